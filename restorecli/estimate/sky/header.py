"""Test what a file states of its noise against its pixels. Cards outlive stacking, and may be mere settings."""

import numpy as np
from scipy import ndimage

from restorecli.estimate.filling import filled
from restorecli.estimate.sky.noise import MOST_GAIN, SkyNoise, sky_noise
from restorecli.parameters import Array

GAIN_ABOVE, GAIN_BELOW = 1.4, 3.0  # the measured gain errs upwards, since sharp stars look like noise
MOST_ELECTRONS = 1e3  # of noise on the sky
READ_NOISE_ABOVE = 1.15
LEAST_RANGE, MOST_EXCESS = 20.0, 1.5  # saturation is this many deviations above the sky, and not far under the peak
SAME_VARIANCE = 1.3  # an extension within this factor of the data is taken as it is
MOST_FLAGGED, BRIGHTEST = 0.3, 0.01


def allows_gain(noise: SkyNoise, gain: float) -> bool:
    """`gain` is in units of the file an electron."""
    least = noise.gain / GAIN_BELOW if noise.shows_gain else noise.sigma / MOST_ELECTRONS
    return least <= gain <= min(GAIN_ABOVE * noise.most_gain, MOST_GAIN * noise.sigma)


def allows_read_noise(noise: SkyNoise, deviation: float) -> bool:
    return deviation <= READ_NOISE_ABOVE * noise.sigma


def allows_saturation(picture: Array, level: float) -> bool:
    """Flat-fielding lifts saturated pixels a little past the level, but a sum of frames goes far beyond it."""
    values = picture[np.isfinite(picture)]
    if not values.size:
        return False
    low, sky = np.quantile(values, [0.16, 0.5])
    return bool(sky + LEAST_RANGE * (sky - low) < level and values.max() <= MOST_EXCESS * level)


def variance_factor(plane: Array, variance: Array) -> float | None:
    """What makes a variance agree with the noise of the sky. A map of weights has only the right proportions."""
    deviations = np.sqrt(np.where((variance > 0) & (variance < np.inf), variance, np.nan))
    if not np.isfinite(deviations * plane).any():
        return None
    ground = ndimage.uniform_filter(filled(plane[None])[0], 15)
    noise = sky_noise((plane - ground) / deviations, brightness=plane)
    if noise is None:
        return None
    return 1.0 if 1 / SAME_VARIANCE < noise.sigma**2 < SAME_VARIANCE else noise.sigma**2


def flagged_pixels(picture: Array, quality: Array | None, variance: Array | None) -> Array | None:
    """Those with a flag or with no weight. Flags that cover much of the frame, or its sources, mean something else."""
    flagged = np.zeros(picture.shape, bool)
    if variance is not None and (weighted := (variance > 0) & (variance < np.inf)).any():
        flagged |= ~weighted
    if quality is not None and np.isfinite(picture).any():
        flags = quality != 0
        if np.mean(quality == 1) > 1 - MOST_FLAGGED:  # 1 for good
            flags = quality != 1
        broad = ndimage.median_filter(filled(picture), 3, axes=(1, 2)) if flags.any() else picture
        if (
            flags.any()
            and flags.mean() <= MOST_FLAGGED
            and flags[broad >= np.quantile(broad, 1 - BRIGHTEST)].mean() < 0.5
        ):
            flagged |= flags
    return flagged if flagged.any() else None
