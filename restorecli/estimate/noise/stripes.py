"""Offsets that a sensor adds to whole columns or rows."""

import numpy as np

from restorecli.kernels.means import local_mean
from restorecli.parameters import Array

BANDS = 4  # of rows, which must all show the same stripes
SHORTEST_BAND, FEWEST_COLUMNS, MOST_COLUMNS = 8, 32, 1024
EVEN = 3.5  # the greatest step down a column where the scene is even, in deviations of the noise
EDGE = 5.0  # times the median step between columns
AGREEMENT = 0.38  # the mean correlation between the finest stripes of two bands
MOST_KURTOSIS = 8.0  # a few strong lines belong to the scene
STRONGEST = 3.0  # in deviations of the noise; stronger ones may be a bar code, unless the picture is blurred
MOST_PEAK = 20.0  # the strongest frequency over the median one; a grating has more
SMOOTHING = 17  # frequencies


def _deviation(plane: Array) -> float:
    """The deviation of the pixels' own noise, in which no stripe has a part."""
    bends = np.abs(np.diff(np.diff(plane, axis=0), axis=1))
    bends = bends[np.isfinite(bends)]
    return float(1.48 / 2 * np.median(bends)) if bends.size else 0.0


def _steps(rows: Array, deviation: float) -> Array:
    """The typical step from each column to the next, where the scene is even: the mean of the middle half."""
    slopes = np.abs(np.diff(rows, axis=0, prepend=rows[1:2], append=rows[-2:-1]))
    even = np.where(np.maximum(slopes[1:], slopes[:-1]) <= EVEN * deviation, rows, np.nan)
    steps = np.diff(even, axis=1)
    if np.isfinite(steps).any():  # an edge along the column is no stripe either
        steps[np.abs(steps) > EDGE * np.nanmedian(np.abs(steps))] = np.nan
    steps.sort(axis=0)  # NaN sorts last
    count = np.isfinite(steps).sum(0)
    rank = np.arange(len(steps))[:, None]
    middle = (rank >= count // 4) & (rank < count - count // 4)
    return np.asarray(np.where(middle, steps, 0).sum(0, dtype=np.float64) / np.maximum(middle.sum(0), 1))


def has_column_stripes(plane: Array, blurred: bool) -> bool:
    """Whether every column has a random offset of its own, from top to bottom."""
    if plane.shape[0] < BANDS * SHORTEST_BAND or plane.shape[1] < FEWEST_COLUMNS:
        return False
    beside = max(plane.shape[1] - MOST_COLUMNS, 0) // 2
    plane = np.ascontiguousarray(plane[:: len(plane) // 512 + 1, beside : beside + MOST_COLUMNS])
    deviation = _deviation(plane)
    bends = np.diff([_steps(band, deviation) for band in np.array_split(plane, BANDS)])
    limit = 3 * np.median(np.abs(bends))  # what is left of the scene's edges must not hide the agreement
    if not bends.clip(-limit, limit).std(1).all():
        return False
    if np.corrcoef(bends.clip(-limit, limit))[np.triu_indices(BANDS, 1)].mean() < AGREEMENT:
        return False
    common = bends.mean(0)
    power = np.abs(np.fft.rfft(common))[len(common) // 4 :] ** 2
    if np.mean(common**4) > MOST_KURTOSIS * np.mean(common**2) ** 2 or power.max() > MOST_PEAK * np.median(power):
        return False
    strength = common.std() / 6**0.5
    # Steps that a blur has smoothed are alike in neighbouring columns; those of white stripes alternate.
    is_white = np.corrcoef(common[1:], common[:-1])[0, 1] < -0.5
    return bool(is_white and deviation > 0 and (blurred or strength < STRONGEST * deviation))


def column_offsets(plane: Array) -> Array:
    """By Wiener's filter, for white stripes. At low frequencies the scene outweighs them, and is left alone."""
    steps = _steps(plane, _deviation(plane))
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
