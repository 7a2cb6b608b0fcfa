"""Tell noise from fine detail that covers a whole picture, such as print, a halftone or a weave."""

from math import sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.parameters import Array

BLOCK, QUIETEST = 16, 0.2
# A Gaussian has 3, and compression raises that a little. Waves and two-level patterns have less, and strokes far more.
KURTOSIS = (2.3, 5.0)
MOST_ANISOTROPY = 6.0
REGION, PATCH, MOST_REGIONS = 32, 6, 36
LEAST_EIGENVALUES = 6
GAP, GAP_QUANTILE, GAP_SHARE = 4, 0.02, 0.4  # of white noise's variance, 2% of the squares of this side show under 40%
LOUD = 0.04  # the share of the picture's variance from which seeming noise may be detail
OVERSTATED = 2.25  # the ratio of variances from which a lower estimate overrules that of the flat blocks


def _squares(tiles: Array, side: int) -> Array:
    """The whole squares of the last two axes that miss no sample."""
    planes = tiles.reshape(-1, *tiles.shape[-2:])
    squares = sliding_window_view(planes, (side, side), (1, 2))[:, ::side, ::side].reshape(-1, side, side)
    return squares[np.isfinite(squares).all((1, 2))]


def variance_under_detail(tiles: Array, claimed: float) -> float | None:
    """The noise's variance, if what the flattest blocks show, `claimed`, is mostly the picture's own detail."""
    if tiles.ndim < 3 or claimed < LOUD * np.nanvar(tiles):
        return None
    found = [_under_waves(tiles), None if looks_like_noise(tiles) else _between_strokes(tiles)]
    least = min((variance for variance in found if variance is not None), default=claimed)
    return max(least, 0.0) if OVERSTATED * least < claimed else None


def _between_strokes(tiles: Array) -> float | None:
    """From the quietest of squares so small that they fit between letters."""
    if min(tiles.shape[-2:]) < BLOCK:
        return None
    variances = _squares(tiles, GAP).var((1, 2), ddof=1)
    if not len(variances):
        return None
    level = float(np.quantile(variances, GAP_QUANTILE)) / GAP_SHARE
    return float(np.median(variances[variances <= 2 * level]))


def looks_like_noise(tiles: Array) -> bool:
    """Whether the differences between neighbours are Gaussian and alike in both directions, where they are weakest."""
    if tiles.ndim < 3 or min(tiles.shape[-2:]) < BLOCK:
        return True
    blocks = _squares(tiles, BLOCK)
    steps = np.stack([np.diff(blocks, axis=1), np.diff(blocks, axis=2).swapaxes(1, 2)])
    steps -= steps.mean((2, 3), keepdims=True)
    energy = np.mean(steps**2, (2, 3))
    total = energy.mean(0)
    if not (varied := np.flatnonzero(total > 0)).size:
        return True
    quiet = varied[np.argsort(total[varied])[: max(int(QUIETEST * len(varied)), 4)]]
    kurtosis = np.median(np.mean(steps[:, quiet] ** 4, (0, 2, 3)) / total[quiet] ** 2)
    weaker, stronger = np.sort(energy[:, quiet], axis=0)
    return bool(KURTOSIS[0] < kurtosis < KURTOSIS[1] and np.median(stronger - MOST_ANISOTROPY * weaker) < 0)


def _under_waves(tiles: Array) -> float | None:
    """That of white noise, from the directions that the patches of a small region leave empty (Chen et al. 2015)."""
    if min(tiles.shape[-2:]) < REGION or not len(regions := _squares(tiles, REGION)):
        return None
    regions = regions[:: len(regions) // MOST_REGIONS + 1]
    patches = sliding_window_view(regions, (PATCH, PATCH), (1, 2)).reshape(len(regions), -1, PATCH**2)
    patches = patches - patches.mean(1, keepdims=True)
    least = np.linalg.eigvalsh(patches.mT @ patches / patches.shape[1])[:, :LEAST_EIGENVALUES].mean(1)
    # Of pure noise, the least eigenvalues lie a little above the edge of the Marchenko-Pastur law.
    edge = (1 - sqrt(PATCH**2 / patches.shape[1])) ** 2
    return float(np.quantile(least, 0.3)) / (1.1 * edge)
