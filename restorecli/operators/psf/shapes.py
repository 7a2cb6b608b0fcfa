"""PSFs given by a shape, in samples."""

from functools import reduce
from math import cos, radians, sin, sqrt
from typing import Annotated, TypeAlias

import numpy as np
from annotated_types import Ge, Gt, Le

from restorecli.operators.psf.grid import LONGEST, Grid, Side, Size, Width, normalised, pixel_sums, positions
from restorecli.parameters import Array, Extent, Span

Deviation: TypeAlias = Annotated[float, Ge(0), Le(LONGEST), Extent(), Span(0.3, 20, 3)]
BoxSide: TypeAlias = Annotated[Side, Span(1, 61, 9)]
FullWidth: TypeAlias = Annotated[Width, Span(0.8, 30, 4)]
Angle: TypeAlias = Annotated[float, Ge(-360), Le(360), Span(-90, 90, 45)]
Beta: TypeAlias = Annotated[float, Gt(1), Le(100), Span(1.5, 10, 3)]


def gaussian(grid: Grid, sigma: Deviation | tuple[Deviation, ...], size: Size | None = None) -> Array:
    """A Gaussian of standard deviation `sigma` samples, one number or one an axis. It ends at 4 `sigma`, or `size`."""
    sigmas = grid.per_axis("sigma", sigma)
    shape = grid.shape(size, (int(4 * s + 0.5) for s in sigmas))
    lines = [np.exp(-0.5 * (positions(n) / max(s, 1e-3)) ** 2) for n, s in zip(shape, sigmas, strict=True)]
    return normalised(reduce(np.multiply.outer, lines))


def uniform(grid: Grid, size: BoxSide | tuple[BoxSide, ...]) -> Array:
    """The mean over a box of `size` samples, one number or one an axis."""
    return normalised(np.ones(grid.shape(size)))


def motion(grid: Grid, length: Annotated[Width, Span(1, 120, 40)], angle: Angle = 0) -> Array:
    """A straight streak of `length` samples, at `angle` degrees anticlockwise from the rows as displayed.

    Each pixel weighs the length of streak that falls in it.
    """
    direction = (0.0, -sin(radians(angle)), cos(radians(angle)))[-grid.ndim :] if grid.ndim > 1 else (1.0,)
    shape = grid.shape(None, (max(abs(step) * length / 2 - 0.5 - 1e-9, 0) for step in direction))
    enters, leaves = np.full(shape, -length / 2), np.full(shape, length / 2)
    for centres, step in zip(np.ix_(*map(positions, shape)), direction, strict=True):
        if centres.size > 1:
            enters = np.maximum(enters, centres / step - 0.5 / abs(step))
            leaves = np.minimum(leaves, centres / step + 0.5 / abs(step))
    return normalised(np.maximum(leaves - enters, 0))


def disk(grid: Grid, radius: Annotated[Width, Span(0.5, 50, 15)]) -> Array:
    """Defocus: a disk of `radius` samples, a ball in 3-D. Each pixel weighs its share of the disk."""
    shape = grid.shape(None, (max(radius - 0.5, 0),) * grid.ndim)
    if max(shape) == 1:
        return np.ones(shape)
    return normalised(pixel_sums(lambda distance: distance <= radius, shape, (1,) * grid.ndim, 16 + 64 / radius))


def moffat(grid: Grid, fwhm: FullWidth | tuple[FullWidth, ...], beta: Beta = 3, size: Size | None = None) -> Array:
    """Astronomical seeing: (1 + r²/α²)^−`beta`, with a full width at half maximum of `fwhm` samples.

    It ends where 0.5 % of the light is left outside, at most 8 `fwhm` from the centre, or at `size`.
    """
    widths = grid.per_axis("fwhm", fwhm)
    alpha = 0.5 / sqrt(2 ** (1 / beta) - 1)  # in units of fwhm
    extent = min(alpha * sqrt(200 ** (1 / max(beta - 1, 0.1)) - 1), 8)
    shape = grid.shape(size, (extent * width for width in widths))
    squares = sum(np.ix_(*((positions(n) / (alpha * width)) ** 2 for n, width in zip(shape, widths, strict=True))))
    return normalised((1 + np.asarray(squares)) ** -beta)
