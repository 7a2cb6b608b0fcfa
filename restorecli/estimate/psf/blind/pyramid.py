"""The picture at each scale, as the few windows that tell most about its blur."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import floor, log

import numpy as np
from PIL import Image
from scipy import ndimage

from restorecli.estimate.filling import filled
from restorecli.estimate.light import LUMA
from restorecli.estimate.not_data.values import clipping_level
from restorecli.estimate.psf.blind.kernels import LEVEL
from restorecli.estimate.psf.blind.window import Window
from restorecli.estimate.psf.spectrum import Spectrum
from restorecli.parameters import Array
from restorecli.problem.tone import ToneCurve

LEAST_SIDE = 16  # of any window
SMALLEST_SIDE = 52  # of a plane at the coarsest level
MOST_LEVELS = 8  # above the picture's own; a blur of 110 pixels is then 7 long
LARGEST_WINDOW, SMALLEST_WINDOW = 416, 256  # a plane with a side over the first is cut into windows near the second
FEWEST_LEVELS, CLEAR = 3, 9.0  # the steepest steps of pure noise are 4 times its deviation
MOST_CELLS = 600
MOST_PIXELS = 240_000  # in the windows of one level


@dataclass(frozen=True, eq=False)
class Plane:
    """A picture, or a part of a large one, as grey light."""

    light: Array  # NaN where it is not data
    clipped: Array

    @classmethod
    def of(
        cls, picture: Array, tone: ToneCurve | None, white: float | None, is_colour: bool, lossy: bool = False
    ) -> "Plane":
        """From (channels, height, width) in the file's values. `white` is the top of an integer file's range."""
        ceiling = clipping_level(picture, white, processed=lossy) if np.isfinite(picture).any() else None
        light = tone.light(picture) if tone else picture
        grey = (LUMA * light).sum(0) if is_colour and len(light) == 3 else light.mean(0)
        grey = grey - np.nanmin(grey) if np.isfinite(grey).any() else grey
        size = np.abs(grey).max(initial=0, where=np.isfinite(grey)) or 1.0
        return cls((grey / size).astype(np.float32), (picture >= (ceiling or np.inf)).mean(0, dtype=np.float32))

    def without_mosaic(self) -> "Plane":
        """A colour filter of 2 × 2 pixels shows at the very highest frequency alone, which this removes."""
        light = self.light
        for axis in (0, 1):
            light = ndimage.convolve1d(light, np.array([-1, 4, 10, 4, -1]) / 16, axis, mode="mirror")
        return Plane(light, ndimage.maximum_filter(self.clipped, 2))

    def shrunk(self, scale: float) -> "Plane":
        if scale == 1:
            return self
        size = [int(side * scale) for side in self.light.shape[::-1]]
        box = (0, 0, *(side / scale for side in size))

        def resized(array: Array, method: Image.Resampling = Image.Resampling.BOX) -> Array:
            return np.asarray(Image.fromarray(array.astype(np.float32)).resize(size, method, box))  # type: ignore[arg-type]

        light = resized(filled(self.light[None])[0], Image.Resampling.LANCZOS)
        if (missing := np.isnan(self.light)).any():
            light = np.where(resized(missing) > 0.25, np.nan, light)
        return Plane(light, resized(self.clipped))


def _window_cuts(length: int) -> list[slice]:
    return _equal_cuts(length, 1 if length <= LARGEST_WINDOW else max(length // SMALLEST_WINDOW, 2))


def _equal_cuts(length: int, count: int) -> list[slice]:
    side = length // count
    return [slice(part * side, (part + 1) * side) for part in range(count)]


def _merit(light: Array, clipped: Array) -> float:
    """The strength of its edges in the direction that has the weakest: an edge says nothing of the blur along it."""
    light = np.sqrt(np.abs(light[::2, ::2]))  # so that a lamp does not outweigh a whole scene
    pairs = (
        light[2:, 1:-1] - light[:-2, 1:-1],
        light[1:-1, 2:] - light[1:-1, :-2],
        light[2:, 2:] - light[:-2, :-2],
        light[2:, :-2] - light[:-2, 2:],
    )
    steps = np.abs(np.nan_to_num(pairs)).reshape(len(pairs), -1)
    strong, usual = np.quantile(steps, [0.97, 0.5], axis=1)
    return float((strong - 2 * usual).min().clip(0) + 0.1 * strong.min()) * (1 - float(clipped.mean())) ** 4


@dataclass(eq=False)
class Pyramid:
    planes: Sequence[Plane]
    _levels: dict[int, list[Window]] = field(default_factory=dict)

    @property
    def side(self) -> int:
        return max(min(plane.light.shape) for plane in self.planes)

    @property
    def top(self) -> int:
        """The coarsest level. Level 0 is the picture."""
        return min(max(floor(log(self.side / SMALLEST_SIDE, LEVEL)), 0), MOST_LEVELS)

    @cached_property
    def bottom(self) -> int:
        """The finest level whose edges stand clear of its noise. A wide blur leaves nothing else on those below."""

        def clarity(window: Window) -> float:
            canvas = window.on_canvas((1, 1))
            return float(np.quantile(np.abs(canvas.gradients), 0.995)) / (canvas.noise or 1e-6)

        levels = range(max(self.top - FEWEST_LEVELS, 0) + 1)
        return next((level for level in levels if clarity(self.windows(level)[0]) > CLEAR), 0)

    def windows(self, level: int) -> list[Window]:
        """The most telling first."""
        if level not in self._levels:
            self._levels[level] = self._chosen(level)
        return self._levels[level]

    def spectrum(self, level: int, segment: int) -> Spectrum:
        return Spectrum([window.with_gaps for window in self.windows(level)], (segment, segment))

    def cells(self, level: int, side: int) -> list[Window]:
        """Small windows from all over the picture."""
        parts = self._parts(level, lambda length: _equal_cuts(length, max(length // side, 1)))
        return _in_one_unit(parts[:: len(parts) // MOST_CELLS + 1])

    def _parts(self, level: int, cuts: Callable[[int], list[slice]]) -> list[Plane]:
        scale = LEVEL**-level
        planes = (plane.shrunk(scale) for plane in self.planes if min(plane.light.shape) * scale >= LEAST_SIDE)
        return [
            Plane(one.light[cut], one.clipped[cut]) for one in planes for cut in product(*map(cuts, one.light.shape))
        ]

    def _chosen(self, level: int) -> list[Window]:
        parts = sorted(self._parts(level, _window_cuts), key=lambda part: -_merit(part.light, part.clipped))
        fitting = np.searchsorted(np.cumsum([part.light.size for part in parts]), MOST_PIXELS, "right")
        return _in_one_unit(parts[: fitting or 1])


def _in_one_unit(parts: Sequence[Plane]) -> list[Window]:
    windows = [Window(filled(part.light[None])[0], np.isfinite(part.light), part.clipped > 0.25) for part in parts]
    canvases = [window.on_canvas((1, 1)) for window in windows]
    squares = sum(np.sum(np.square(canvas.gradients), dtype=float) for canvas in canvases)
    unit = np.float32(np.sqrt(squares / max(sum(canvas.exact.sum() for canvas in canvases), 1)) or 1.0)
    return [replace(window, light=(window.light - window.light.mean()) / unit) for window in windows]
