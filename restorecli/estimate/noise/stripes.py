"""Offsets that a sensor adds to whole columns or rows."""

import numpy as np

from restorecli.estimate.windows import local_mean
from restorecli.parameters import Array

BANDS = 4  # of rows, which must all show the same stripes
SHORTEST_BAND, FEWEST_COLUMNS = 8, 32
AGREEMENT = 0.5  # the least correlation between the finest stripes of any two bands
MOST_KURTOSIS = 8.0  # a few strong lines belong to the scene
STRONGEST = (
    3.0  # in deviations of the pixels' own noise; stronger ones may be a bar code, unless the picture is blurred
)
MOST_PEAK = 12.0  # the strongest frequency over the median one; a grating has more
SMOOTHING = 17  # frequencies


def _steps(rows: Array) -> Array:
    """The typical step from each column to the next: the mean of the middle half, which the scene's edges miss."""
    steps = np.sort(np.diff(rows, axis=1), axis=0)  # NaN sorts last
    count = np.isfinite(steps).sum(0)
    rank = np.arange(len(steps))[:, None]
    middle = (rank >= count // 4) & (rank < count - count // 4)
    return np.asarray(np.where(middle, steps, 0).sum(0, dtype=np.float64) / np.maximum(middle.sum(0), 1))


def has_column_stripes(plane: Array, blurred: bool) -> bool:
    """Whether every column has a random offset of its own, from top to bottom."""
    if plane.shape[0] < BANDS * SHORTEST_BAND or plane.shape[1] < FEWEST_COLUMNS:
        return False
    plane = plane[:: len(plane) // 512 + 1]
    bends = np.diff([_steps(band) for band in np.array_split(plane, BANDS)])
    if not bends.std(1).all() or np.corrcoef(bends).min() < AGREEMENT:
        return False
    common = bends.mean(0)
    power = np.abs(np.fft.rfft(common))[len(common) // 4 :] ** 2
    if np.mean(common**4) > MOST_KURTOSIS * np.mean(common**2) ** 2 or power.max() > MOST_PEAK * np.median(power) * 2:
        return False
    grain = 1.48 / 2 * np.nanmedian(np.abs(np.diff(np.diff(plane, axis=0), axis=1)))
    strength = common.std() / 6**0.5
    # Steps that a blur has smoothed are alike in neighbouring columns; those of white stripes alternate.
    is_white = np.corrcoef(common[1:], common[:-1])[0, 1] < -0.55
    return bool(is_white and grain > 0 and (blurred or strength < STRONGEST * grain))


def column_offsets(plane: Array) -> Array:
    """By Wiener's filter, for white stripes. At low frequencies the scene outweighs them, and is left alone."""
    steps = _steps(plane)
    limit = 4 * 1.48 * np.median(np.abs(steps))  # a larger step is an edge of the scene
    profile = np.concatenate([[0], np.cumsum(steps.clip(-limit, limit))])
    spectrum = np.fft.rfft(np.concatenate([profile, profile[::-1]]))
    spectrum[0] = 0
    power = np.abs(spectrum) ** 2
    white = power[len(power) // 2 :].mean()
    # The scene's power rises steeply, so logarithms are averaged. That of a χ² of one degree has the mean −1.27.
    usual = np.exp(local_mean(np.log(power[None, 1:] + 1e-9 * white + 1e-300), SMOOTHING)[0] + 1.27)
    spectrum[1:] *= white / np.maximum(np.maximum(usual, power[1:] / MOST_PEAK), white + 1e-300)
    return np.fft.irfft(spectrum)[: len(profile)].astype(plane.dtype)
