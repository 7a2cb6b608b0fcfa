"""PSFs given by diffraction. Lengths are in micrometres."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, sqrt
from typing import Annotated, TypeAlias

import numpy as np
from annotated_types import Ge, Le, Lt

from restorecli.errors import ParameterError
from restorecli.operators.psf.grid import Grid, Size, Spacing, Width, normalised, pixel_sums, positions
from restorecli.parameters import Array, Span

AIRY_ZERO = 3.8317059702075125  # the first zero of J₁
RINGS = 8  # the lateral extent of a default kernel, in radii of the first dark ring
LOBES = 4  # its axial extent, in distances to the first dark point on the axis
HAZE_RINGS = 40  # the most that it is widened for haze; what spreads further is as good as an even background
MOST_PLANES = 64  # on each side of the focus, for the same reason
POINTS_A_RING = 24  # radial samples out to the first dark ring
MOST_RADII, MOST_ANGLES = 4000, 3000

Aperture: TypeAlias = Annotated[float, Ge(1e-3), Le(2), Span(0.1, 1.5, 0.9)]
RefractiveIndex: TypeAlias = Annotated[float, Ge(1), Le(3), Span(1.3, 1.56, 1.515)]
Wavelength: TypeAlias = Annotated[float, Ge(0.01), Le(20_000), Span(0.3, 1.2, 0.52)]
Depth: TypeAlias = Annotated[float, Ge(0), Le(2000), Span(0, 60, 0)]


def airy(
    grid: Grid,
    radius: Annotated[Width, Span(1, 20, 3)] | None = None,
    na: Aperture | None = None,
    wavelength: Wavelength | None = None,
    obstruction: Annotated[float, Ge(0), Lt(1), Span(0, 0.6, 0)] = 0,
    spacing: Spacing | None = None,
    size: Size | None = None,
) -> Array:
    """The diffraction pattern of a round aperture, whose first dark ring is `radius` samples from the centre.

    In place of `radius`, give the numerical aperture `na` and the `wavelength`. `obstruction` is the share
    of a telescope's diameter that its secondary mirror hides. In a stack, it blurs each plane alone.
    """
    from scipy.special import j1

    if radius is not None and na is None and wavelength is None:
        pitch = (1 / radius,) * grid.ndim
    elif radius is None and na is not None and wavelength is not None:
        pitch = tuple(step / _ring_radius(na, _micrometres(wavelength)) for step in grid.voxel(spacing))
    else:
        raise ParameterError("airy needs either radius (in samples), or na and wavelength")

    def intensity(rings: Array) -> Array:
        v = np.maximum(AIRY_ZERO * rings, 1e-9)
        return ((j1(v) - obstruction * j1(obstruction * v)) / v) ** 2

    shape = grid.shape(size, (0, *(RINGS / step for step in pitch[-2:]))[-grid.ndim :])
    kernel = np.zeros(shape)
    plane = kernel[shape[0] // 2] if grid.ndim == 3 else kernel
    plane[...] = pixel_sums(intensity, shape[-2:], pitch[-2:], POINTS_A_RING * max(pitch[-2:]))
    return normalised(kernel)


def widefield(
    grid: Grid,
    na: Aperture,
    wavelength: Wavelength,
    refractive_index: RefractiveIndex | None = None,
    sample_index: RefractiveIndex | None = None,
    depth: Depth = 0,
    spacing: Spacing | None = None,
    size: Size | None = None,
) -> Array:
    """A wide-field fluorescence microscope of numerical aperture `na`, at the emission `wavelength` (µm or nm).

    `refractive_index` is the immersion medium's: by default air below `na` 1, and oil from there. A source `depth`
    µm into a medium of another `sample_index` has spherical aberration. `spacing` (µm) defaults to the file's.
    """
    lens = Objective.of(na, wavelength, refractive_index, sample_index, depth)
    return _widefield_kernel(lens, Stack.around(lens, grid, spacing, size, cone=True)).copy()


@lru_cache(maxsize=4)
def _widefield_kernel(lens: "Objective", stack: "Stack") -> Array:
    """Every picture, tile and estimate asks for the same one, and it takes a while to draw."""
    return stack.drawn(lens.intensity(lens.focus() + stack.heights, stack.radii()))


def confocal(
    grid: Grid,
    na: Aperture,
    wavelength: Wavelength,
    excitation: Wavelength | None = None,
    pinhole: Annotated[float, Ge(0.01), Le(20), Span(0.3, 8, 1)] = 1,
    refractive_index: RefractiveIndex | None = None,
    sample_index: RefractiveIndex | None = None,
    depth: Depth = 0,
    spacing: Spacing | None = None,
    size: Size | None = None,
) -> Array:
    """A confocal microscope: the `excitation` spot times the emission that passes a `pinhole`, in Airy units.

    `excitation` defaults to the emission `wavelength`. The other parameters are those of `widefield`.
    """
    lens = Objective.of(na, wavelength, refractive_index, sample_index, depth)
    stack = Stack.around(lens, grid, spacing, size, cone=False)
    hole = pinhole * lens.ring
    heights, radii = lens.focus() + stack.heights, stack.radii(beyond=hole)
    # The part of each circle around the source that lies in a pinhole centred at each radius.
    circle, centre = np.maximum(radii, radii[1] / 8), np.maximum(radii, 1e-9)[:, None]
    arcs = circle * np.arccos(np.clip((circle**2 + centre**2 - hole**2) / (2 * circle * centre), -1, 1))
    arcs += 1e-12 * np.eye(len(radii))  # a pinhole finer than the grid reads one point
    detected = lens.intensity(heights, radii) @ (arcs / arcs.sum(axis=1, keepdims=True)).T
    laser = replace(lens, wavelength=_micrometres(excitation or wavelength))
    return stack.drawn(laser.intensity(heights, radii) * detected)


def _micrometres(wavelength: float) -> float:
    """No light microscope works at 100 µm, so a number that large is in nanometres."""
    return wavelength / 1000 if wavelength >= 100 else wavelength


def _ring_radius(na: float, wavelength: float) -> float:
    return AIRY_ZERO / (2 * np.pi) * wavelength / na


@dataclass(frozen=True)
class Objective:
    """An aplanatic lens, in the vectorial theory of Richards and Wolf (1959), averaged over polarisations.

    A mismatched sample adds the path difference of Gibson and Lanni (1991).
    """

    na: float
    wavelength: float
    immersion: float
    sample: float
    depth: float

    @classmethod
    def of(
        cls, na: float, wavelength: float, immersion: float | None, sample: float | None, depth: float
    ) -> "Objective":
        immersion = immersion or (1.0 if na < 1 else 1.515)
        if na >= immersion:
            raise ParameterError(
                f"na ({na:g}) must be below refractive_index ({immersion:g}); air is 1, water 1.33 and oil 1.515"
            )
        sample = sample or immersion
        # Rays beyond the critical angle do not leave a source that lies inside the sample.
        return cls(min(na, sample) if depth else na, _micrometres(wavelength), immersion, sample, depth)

    @property
    def ring(self) -> float:
        return _ring_radius(self.na, self.wavelength)

    @property
    def lobe(self) -> float:
        """The distance along the axis from the focus to the first dark point."""
        return self.wavelength / (self.immersion - sqrt(self.immersion**2 - self.na**2))

    def focus(self) -> float:
        """The height at which the source looks brightest."""
        if self.depth == 0 or self.sample == self.immersion:
            return 0.0
        paraxial = -self.depth * self.immersion / self.sample
        heights = paraxial + np.linspace(-1, 1, 2001) * (0.5 * self.depth + self.lobe)
        return float(heights[self.intensity(heights, np.zeros(1)).argmax()])

    def intensity(self, heights: Array, radii: Array) -> Array:
        """The image of a point, shaped (height, radius)."""
        from scipy.special import j0, j1, roots_legendre

        k, widest = 2 * np.pi / self.wavelength, np.arcsin(self.na / self.immersion)

        def path(theta: Array, height: Array) -> Array:
            inside = np.sqrt(np.maximum(self.sample**2 - (self.immersion * np.sin(theta)) ** 2, 0))
            return np.multiply.outer(height, self.immersion * np.cos(theta)) + self.depth * inside

        swing = np.ptp(path(np.linspace(0, widest, 32), heights), axis=1).max() + self.na * radii[-1]
        count = 32 + ceil(0.6 * k * swing)
        if count > MOST_ANGLES:
            raise ParameterError("this PSF spans too many wavelengths; check spacing and depth (µm), or set size")
        nodes, weights = roots_legendre(count)
        theta = widest * (nodes + 1) / 2
        sine, cosine = np.sin(theta), np.cos(theta)
        waves = weights * np.sqrt(cosine) * sine * np.exp(1j * k * path(theta, heights))
        v = np.maximum(k * self.immersion * np.outer(sine, radii), 1e-9)
        zeroth, first = j0(v), j1(v)
        fields = ((1 + cosine, zeroth), (sqrt(2) * sine, first), (1 - cosine, 2 * first / v - zeroth))
        return np.sum([np.abs((waves * factor) @ bessel) ** 2 for factor, bessel in fields], axis=0)


@dataclass(frozen=True)
class Stack:
    """Where a microscope's PSF is sampled. A picture with fewer than three axes is the focal plane."""

    shape: tuple[int, ...]
    voxel: tuple[float, ...]
    step: float  # between radii

    @classmethod
    def around(cls, lens: Objective, grid: Grid, spacing: Spacing | None, size: Size | None, cone: bool) -> "Stack":
        """`cone` makes the kernel hold the light that spreads away from the focus, as far as the stack goes."""
        voxel, height = grid.voxel(spacing), LOBES * lens.lobe
        width = RINGS * lens.ring
        if cone and grid.ndim == 3:
            slope = min(np.tan(np.arcsin(lens.na / lens.immersion)), 1.5)
            depth = min(grid.whole[0] - 1.001, MOST_PLANES) * voxel[0] if grid.whole else 0.0
            height, width = max(height, depth), max(width, height * slope, min(depth * slope, HAZE_RINGS * lens.ring))
        extents = (height, width, width)[-grid.ndim :]
        shape = grid.shape(size, (extent / step for extent, step in zip(extents, voxel, strict=True)))
        return cls(shape, voxel, lens.ring / POINTS_A_RING)

    @property
    def heights(self) -> Array:
        return positions(self.shape[0]) * self.voxel[0] if len(self.shape) == 3 else np.zeros(1)

    def radii(self, beyond: float = 0) -> Array:
        corner = np.linalg.norm((np.array(self.shape[-2:]) // 2 + 0.5) * self.voxel[-2:])
        count = ceil((corner + beyond) / self.step) + 2
        if count > MOST_RADII:
            raise ParameterError("this PSF spans too many wavelengths; check spacing (µm), or set a smaller size")
        return self.step * np.arange(count)

    def drawn(self, profiles: Array) -> Array:
        """The kernel whose planes have these radial profiles, integrated over each pixel."""

        def interpolated(radius: Array) -> Array:
            index = (radius / self.step).astype(int)
            share = radius / self.step - index
            return profiles[:, index] * (1 - share) + profiles[:, index + 1] * share

        fineness = max(self.voxel[-2:]) / self.step / 2
        sums = pixel_sums(interpolated, self.shape[-2:], self.voxel[-2:], fineness, len(profiles))
        return normalised(sums.reshape(self.shape))
