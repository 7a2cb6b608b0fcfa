"""The recipe's `blur`: a PSF made ready, with the boundary that it asks for."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Annotated, Literal, TypeAlias

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.operators.base import Operator, Space
from restorecli.operators.blur import Bordered, PeriodicBlur, mirrored, reflected_blur
from restorecli.operators.geometry import Geometry, Parameters, Placement, PointSpread, with_geometry
from restorecli.operators.psf.resampling import shifted, softened, stacked, turned_round, zoomed
from restorecli.operators.selection import per_axis
from restorecli.operators.varying_blur import VaryingBlur
from restorecli.parameters import Array, Count, Flag, Kernel, Nested, NonNegative, Repairs, Shape

Psf: TypeAlias = Kernel | Annotated[Array, Nested("psf")]
Zoom: TypeAlias = Annotated[float, Ge(0.05), Le(20)]
Nudge: TypeAlias = Annotated[float, Ge(-2), Le(2)]
Spot: TypeAlias = Annotated[float, Ge(0), Le(10)]
WIDE = 16  # a PSF whose radius is larger gets a margin for all but a NEGLIGIBLE share of it
NEGLIGIBLE = 1e-3
LEAST_DETAIL = 0.02  # the share of the PSF's squares that may lie past the margin


def per_channel(psfs: tuple[Psf, ...]) -> Array:
    """One of the `psfs` for each channel."""
    return stacked(list(psfs))[:, 0]


def grid(shape: tuple[Count, ...], psfs: Kernel | tuple[Psf, ...]) -> Array:
    """A blur that changes across the field: PSFs at the centres of `shape` equal cells, interpolated between them.

    `psfs` lists them row by row, or is one file that holds them as a stack or side by side.
    """
    count = prod(shape)
    if isinstance(psfs, np.ndarray):
        sizes = psfs.shape[1:]
        if len(psfs) == count:
            cells = list(psfs[:, None])
        elif len(sizes) == len(shape) and not any(size % parts for size, parts in zip(sizes, shape, strict=True)):
            steps = [size // parts for size, parts in zip(sizes, shape, strict=True)]
            corners = (zip(cell, steps, strict=True) for cell in np.ndindex(shape))
            cells = [psfs[:, *(slice(i * step, (i + 1) * step) for i, step in corner)] for corner in corners]
        else:
            raise ParameterError(f"a file of shape {psfs.shape} is neither a stack nor a mosaic of {shape} PSFs")
    else:
        cells = list(psfs)
    if len(cells) != count or cells[0].ndim - 1 != len(shape):
        raise ParameterError(f"`shape` needs one number a spatial axis, whose product is the {len(cells)} PSFs given")
    stack = stacked(cells)
    return stack.reshape(*shape, *stack.shape[1:])


def _pedestal(psf: Array) -> float:
    """The level of the border, along the axes that are long enough to have one."""
    inside = np.zeros(psf.shape, bool)
    inside[tuple(slice(1, -1) if size > 4 else slice(None) for size in psf.shape)] = True
    border = psf[~inside]
    level = float(np.median(border)) if border.size else 0.0
    if not (border.size and np.median(np.abs(border - level)) < 0.35 * level and psf.max() > 3 * level):
        return 0.0
    # Light out of focus reaches the border of a stack too, but not that of its focal plane.
    focal_plane = psf[np.unravel_index(psf.argmax(), psf.shape)[0]]
    return 0.0 if psf.ndim == 3 and min(psf.shape) > 4 and _pedestal(focal_plane) < level / 2 else level


def _offsets(psf: Array, centre: str) -> list[float]:
    """How far the `peak` or the `centroid` lies from index n // 2."""
    if centre == "peak":
        place = np.array(np.unravel_index(np.argmax(psf), psf.shape), float)
    else:
        light = np.maximum(psf - _pedestal(psf), 0)
        place = np.tensordot(np.indices(psf.shape), light, psf.ndim) / (light.sum() or 1.0)
    return [float(at - size // 2) for at, size in zip(place, psf.shape, strict=True)]


def _extent(slices: Array, share: float) -> int:
    """The distance from the middle row beyond which lies at most this share of the total."""
    rings = np.bincount(np.abs(np.arange(len(slices)) - len(slices) // 2), slices.sum(1))
    return int(np.flatnonzero(np.cumsum(rings[::-1])[::-1] > share * rings.sum())[-1])


def _geometry(given: Parameters) -> Geometry:
    return Geometry(on_canvas=given["boundary"] != "reflect", periodic=given["boundary"] == "periodic")


@with_geometry(_geometry)
@dataclass(frozen=True, eq=False)
class Blur(Operator):
    """True convolution with `psf`: a file, a nested list or a model, centred at index n // 2.

    `boundary: unknown` also estimates the scene just outside the frame, then crops; `periodic` and
    `reflect` equal `scipy.ndimage.convolve` in modes `wrap` and `reflect`. The PSF is scaled to sum 1
    unless `normalize: false`. For a measured one, `centre` moves its `peak` or `centroid` to the
    middle, and `background` subtracts a pedestal: a number, or `auto` for the level of its border.

    `origin: corner` reads a PSF that is centred at index 0, `turned: true` turns it by 180°, and `zoom`
    enlarges it, as for one measured with larger pixels. Left out, `origin` and `zoom` follow from the file.

    `nudge` moves it by a fraction of a sample. In a `degradation`, `spot` builds the result from Gaussian spots
    of this deviation, and potentials act on their strengths. Left out, both are set for a stack's default prior.
    """

    domain: Space
    psf: Annotated[Psf, Flag("psf")]
    boundary: Literal["unknown", "periodic", "reflect"] = "unknown"
    normalize: bool = True
    centre: Literal["middle", "peak", "centroid"] = "middle"
    background: NonNegative | Literal["auto"] = 0.0
    origin: Annotated[Literal["middle", "corner"] | None, Repairs("origin")] = None
    turned: bool | None = None
    zoom: Annotated[Zoom | tuple[Zoom, ...] | None, Repairs("zoom")] = None
    nudge: Annotated[Nudge | tuple[Nudge, ...] | None, Repairs("nudge")] = None
    spot: Annotated[Spot | tuple[Spot, ...] | None, Repairs("spot")] = None

    def _prepared(self, psf: Array) -> Array:
        psf = np.fft.fftshift(psf) if self.origin == "corner" else psf
        psf = turned_round(psf) if self.turned else psf
        psf = psf if self.zoom is None else zoomed(psf, per_axis(self.zoom, psf.ndim, "zoom"))
        if self.background:
            psf = np.maximum(psf - (_pedestal(psf) if self.background == "auto" else self.background), 0)
        if not psf.any():
            raise ParameterError("the PSF is all zeros; check the file, and `background` if it is set")
        if self.centre != "middle":
            moves = [round(offset) for offset in _offsets(psf, self.centre)]
            psf = np.pad(psf, [(max(-2 * move, 0), max(2 * move, 0)) for move in moves])
        if self.nudge and any(nudges := per_axis(self.nudge, psf.ndim, "nudge")):
            psf = shifted(psf, nudges)
        if self.spot and any(widths := per_axis(self.spot, psf.ndim, "spot")):
            psf = softened(widths, np.pad(psf, [(round(3 * width),) * 2 for width in widths])[None], "constant")[0]
        if not self.normalize:
            return psf
        if abs(psf.sum()) <= 1e-9 * np.abs(psf).sum():
            raise ParameterError("the PSF sums to zero, so it cannot be scaled to sum 1; set `normalize: false`")
        return psf / psf.sum()

    @cached_property
    def _planes(self) -> Array:
        return np.asarray(self.psf, float).reshape(-1, *self.psf.shape[-self.domain.ndim :])

    @cached_property
    def kernel(self) -> Array:
        """(*grid, channels or 1, *spatial), with no grid axes for a blur that is the same everywhere."""
        ndim, channels = self.domain.ndim, self.domain.channels
        if self.psf.ndim not in (ndim + 1, 2 * ndim + 1):
            raise ParameterError(f"the PSF has {self.psf.ndim - 1} spatial axes and the picture has {ndim}")
        if not np.isfinite(self.psf).all():
            raise ParameterError("the PSF holds NaN or infinity; replace those values with zeros")
        planes = stacked([self._prepared(plane)[None] for plane in self._planes])
        kernel = planes.reshape(*self.psf.shape[:-ndim], *planes.shape[2:])
        first = kernel.take([0], -ndim - 1)
        if np.all(kernel == first):
            return first
        if kernel.shape[-ndim - 1] != channels:
            raise ParameterError(
                f"the PSF has {kernel.shape[-ndim - 1]} channels and the picture has {channels}; give a grey PSF, "
                "or one a channel. If these are slices of a stack, set `axes`"
            )
        return kernel

    @property
    def cells(self) -> Shape:
        """The shape of the grid of PSFs; empty for one that holds everywhere."""
        return self.psf.shape[: -self.domain.ndim - 1]

    @cached_property
    def point_spread(self) -> PointSpread:
        typical, radius = self.kernel.mean(tuple(range(len(self.cells)))), self._radius()
        margin = radius if self.boundary == "unknown" else (0,) * len(radius)
        return PointSpread(typical, radius, margin, self.boundary == "periodic", prod(self.cells) if self.cells else 0)

    @property
    def brightness_gain(self) -> float:
        psf = self.point_spread.psf
        return 1.0 if self.normalize else float(np.abs(psf).sum() / len(psf))

    def _radius(self) -> Shape:
        """Detail needs a margin of its own on each side. Haze has none, so opposite sides can share theirs."""
        margins = []
        for axis in self.domain.axes:
            light = np.abs(np.moveaxis(self.kernel, axis, 0)).reshape(self.kernel.shape[axis], -1)
            whole, haze, detail = _extent(light, 0), _extent(light, NEGLIGIBLE), _extent(light**2, LEAST_DETAIL)
            margins.append(min(whole, max(min(detail, haze), -(-haze // 2), WIDE)))
        return tuple(margins)

    def cautions(self) -> list[str]:
        psf, found = self._planes.mean(0), []
        psf = np.fft.fftshift(psf) if self.origin == "corner" else psf
        level = 0.0 if self.background else _pedestal(psf)
        is_broad = np.count_nonzero(psf < 2 * level) > 2  # not just the two partly covered ends of a streak
        if is_broad and (share := level * psf.size / (psf.sum() or 1.0)) > 0.1:
            found.append(
                f"{share:.0%} of the PSF's light is a flat pedestal, which will be read as haze; "
                "`background: auto` on the blur removes it"
            )
        centroid = _offsets(psf, "centroid")
        if self.centre == "middle" and min(max(map(abs, at)) for at in (centroid, _offsets(psf, "peak"))) > 1.5:
            found.append(
                f"the PSF is off-centre by ({', '.join(f'{offset:.1f}' for offset in centroid)}) samples, which "
                "shifts the result; `centre: centroid` or `centre: peak` on the blur cures that"
            )
        return found

    @cached_property
    def _alone(self) -> Operator:
        corner = (0,) * self.domain.ndim
        return self.placed_at(Placement(float, False, corner, corner, self.domain.spatial))

    def forward(self, x: Array) -> Array:
        return self._alone.forward(x).astype(x.dtype, copy=False)

    def adjoint(self, y: Array) -> Array:
        return self._alone.adjoint(y).astype(y.dtype, copy=False)

    @property
    def norm(self) -> float:
        return self._alone.norm

    def placed_at(self, placement: Placement) -> Operator:
        """Periodic on a canvas, whose margin takes what wraps round. With no canvas, `unknown` reflects."""
        kernel, origin, field = self.kernel.astype(placement.dtype), placement.origin, placement.whole
        wraps = self.boundary == "periodic"
        if self.boundary == "unknown" and placement.on_canvas:
            wraps, origin = True, tuple(start - pad for start, pad in zip(origin, placement.margin, strict=True))
        if not self.cells:
            return PeriodicBlur(self.domain, kernel) if wraps else reflected_blur(self.domain, kernel)
        inside = VaryingBlur(self.domain, kernel, origin, field)
        if wraps:
            return inside
        mirror, crop = mirrored(self.domain, inside.reach)
        outer_origin = tuple(start - pad for start, pad in zip(origin, inside.reach, strict=True))
        return Bordered(self.domain, (mirror, VaryingBlur(mirror.codomain, kernel, outer_origin, field), crop), inside)
