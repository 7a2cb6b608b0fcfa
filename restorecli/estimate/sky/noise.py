"""The noise of a frame of the sky: its deviation on the sky itself, and its growth with the light above that."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from restorecli.estimate.filling import filled
from restorecli.estimate.sky.floor import LEAST_WIDTH, sky_floor
from restorecli.parameters import Array

SKY_SHARE = 0.3  # the darkest part of a frame counts as its sky
FEWEST = 150  # samples in a band of brightness
MOST_SAMPLES = 2**20
BRIGHT = 10.0  # deviations above the sky: light that should show its photon noise
MOST_CORRELATION = 3.0  # of the deviation at a spacing of two pixels over that at one; beyond it is the scene's
DARKEST, CROWDING = 0.05, 1.25  # the share in which a crowded frame shows its noise, and a margin for chance
MOST_GAIN, USUAL_GAIN = 2.0, 0.05  # of the sky's deviation: half a photon of noise in a pixel, and twenty
SIGNIFICANT = 2.0  # standard errors
LEAST_NOISE = 1e-5  # of the frame's range, for one that was drawn without any


@dataclass(frozen=True)
class SkyNoise:
    """The variance is `sigma`² + `gain` × (light − `level`)."""

    level: float
    sigma: float
    gain: float
    most_gain: float  # the greatest that the data allow; infinite if nothing is bright enough to tell
    shows_gain: bool = False  # if not, `gain` is only a usual one


def _fine_detail(plane: Array, step: int) -> Array:
    """Second differences along both axes, scaled to keep white noise. Little of a blurred scene passes them."""
    taps = np.zeros(2 * step + 1)
    taps[::step] = np.array([1, -2, 1]) / np.sqrt(6)
    return np.asarray(ndimage.correlate1d(ndimage.correlate1d(plane, taps, 0, cval=np.nan, mode="constant"), taps, 1))


def _deviation(values: Array) -> float:
    """Of values about zero. Unlike a median, a clipped mean square is not misled by whole numbers."""
    sizes = np.abs(values)
    rough = float(np.quantile(sizes, 0.8)) / 1.2816
    return float(np.sqrt(np.mean(sizes[sizes <= 3 * rough] ** 2))) / 0.9866


def sky_noise(plane: Array, brightness: Array | None = None) -> SkyNoise | None:
    """From one plane, with NaN where it has no data; None if it is too small. `brightness` shows where its sky is."""
    rows = max(MOST_SAMPLES // plane.shape[1], 16)
    middle = slice(start := max(len(plane) - rows, 0) // 2, start + rows)
    plane = plane[middle].astype(float)
    fine, coarse = _fine_detail(plane, 1), _fine_detail(plane, 2)
    usable = np.isfinite(fine) & np.isfinite(coarse)
    usable[:, :2] = usable[:, -2:] = False
    if usable.sum() < 2 * FEWEST:
        return None
    whole = filled(plane[None])[0]
    guide = whole if brightness is None else filled(brightness[None, middle])[0]
    near, around = ndimage.uniform_filter(whole, 3)[usable], ndimage.uniform_filter(guide, 7)[usable]
    fine, coarse, dark = fine[usable], coarse[usable], around <= np.quantile(around, SKY_SHARE)
    least = LEAST_NOISE * float(np.ptp(whole)) or 1.0
    white = max(_deviation(fine[dark]), least)
    # Resampling and stacking leave noise that neighbours share, of which the finest detail shows only a part.
    sigma = float(np.clip(_deviation(coarse[dark]), white, MOST_CORRELATION * white))
    level = float(np.median(near[dark]))
    gain, most = (slope * (sigma / white) ** 2 for slope in _gain(near - level, fine, white, sigma))
    darkest = around <= np.quantile(around, max(DARKEST, min(4 * FEWEST / len(around), SKY_SHARE)))
    below = CROWDING * _lower_spread((whole - sky_floor(whole[None], LEAST_WIDTH)[0])[usable][darkest])
    # Only a crowd of very sharp stars inflates the finest detail. Sparse photons look alike, but pile up at zero.
    is_confused = gain > MOST_GAIN * sigma and np.mean(plane[usable][dark] == plane[usable][dark].min()) < DARKEST
    sigma = min(sigma, max(below, least if is_confused else white))
    if np.isfinite(most) and gain <= MOST_GAIN * sigma:
        return SkyNoise(level, sigma, gain, most, shows_gain=True)
    return SkyNoise(level, sigma, USUAL_GAIN * sigma, most)  # nothing is bright, or all that is bright is sharp


def _lower_spread(values: Array) -> float:
    """A normal law's deviation from its lower side. A crowd of faint stars looks like noise, but only adds light."""
    low, high = np.quantile(values, [0.0228, 0.3085])
    return float(high - low) / 1.5


def _gain(light: Array, fine: Array, white: float, sigma: float) -> tuple[float, float]:
    """The slope of the variance over the light, and its upper bound.

    The cores of stars leak into the finest detail, and only ever add to it. So the band of brightness with the lowest
    bound on the slope is the one to trust.
    """
    order = np.argsort(light)
    light, fine, bands = light[order], fine[order], []
    start = int(np.searchsorted(light, BRIGHT * sigma / 3))
    while len(light) - start >= FEWEST:
        stop = max(int(np.searchsorted(light, 2 * light[start])), start + FEWEST)
        variance, mean = _deviation(fine[start:stop]) ** 2, float(np.median(light[start:stop]))
        error = SIGNIFICANT * variance * np.sqrt(8 / (stop - start))  # neighbouring differences share their pixels
        bands.append(((variance - white**2 + error) / mean, (variance - white**2) / mean))
        start = stop
    if not bands:
        return 0.0, np.inf
    most, gain = min(bands)
    return max(float(gain), 0.0), max(float(most), 0.0)
