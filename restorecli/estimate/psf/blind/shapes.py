"""Blurs of a set shape. A few numbers are found more exactly than a free kernel, and from texture too."""

from math import atan2, ceil, degrees, hypot

import numpy as np
from scipy import ndimage

from restorecli.estimate.psf.numbers import NEAR, WIDE, distance_from, least
from restorecli.estimate.psf.spectrum import Spectrum
from restorecli.operators.psf import Grid
from restorecli.operators.psf.shapes import gaussian, motion
from restorecli.parameters import Array, Span

SMALLEST_RADIUS, LARGEST_RADIUS, RADII = 1.2, 11.0, 32  # that are tried on one spectrum
SHORTEST_LINE, DIPS = 4, 6
SIGMAS = Span(0.5, 12.0, 1.0)


def disk(radius: float) -> Array:
    """With a rim of one pixel. Much quicker to draw than the model's exact areas, and as good a guess."""
    places = np.arange(-ceil(radius), ceil(radius) + 1)
    kernel = np.clip(radius + 0.5 - np.hypot(places[:, None], places), 0, 1)
    return np.asarray(kernel / kernel.sum(), np.float32)


def likely_radius(spectrum: Spectrum, widest: int) -> float:
    radii = np.geomspace(SMALLEST_RADIUS, min(LARGEST_RADIUS, widest), RADII).tolist()
    return float(min(radii, key=lambda radius: spectrum.misfit(disk(radius))))


def fitted_disk(spectrum: Spectrum, radius: float) -> Array:
    def drawn(shares: tuple[float, ...]) -> Array:
        return disk(radius * (0.5 + shares[0]))

    return drawn(least(spectrum.misfit, drawn, (0.5,), NEAR[:2]))


def line(down: float, across: float) -> Array:
    return motion(Grid(2), max(hypot(down, across), 1), degrees(atan2(-down, across))).astype(np.float32)


def likely_reach(spectrum: Spectrum, widest: int) -> Array:
    """From one end of a straight streak to the other, down and across."""
    dips = spectrum.cepstrum()
    lags = np.indices(dips.shape) - np.reshape(dips.shape, (2, 1, 1)) // 2
    lengths = np.hypot(*lags)
    is_dip = (dips == ndimage.minimum_filter(dips, 3)) & (lengths >= SHORTEST_LINE) & (lengths <= 2 * widest)
    scores = np.where(is_dip & (lags[0] >= 0), dips * np.sqrt(lengths), np.inf)
    deepest = lags.reshape(2, -1).T[np.argsort(scores, None)[:DIPS]]
    return np.asarray(min(deepest, key=lambda reach: spectrum.misfit(line(*reach))))


def fitted_line(spectrum: Spectrum, reach: Array) -> Array:
    def drawn(shares: tuple[float, ...]) -> Array:
        return line(*(reach + 20 * (np.array(shares) - 0.5)))

    return drawn(least(spectrum.misfit, drawn, (0.5, 0.5), NEAR[:1]))


def bell_like(kernel: Array) -> Array:
    """The Gaussian that blurs most nearly as it does."""

    def drawn(shares: tuple[float, ...]) -> Array:
        return gaussian(Grid(2), SIGMAS.at(shares[0])).astype(np.float32)

    return drawn(least(distance_from(kernel), drawn, (0.5,), WIDE[:2]))
