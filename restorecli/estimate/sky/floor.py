"""The local sky: a smooth surface that lies just under the data, and passes beneath the stars."""

import numpy as np
from scipy import ndimage

from restorecli.parameters import Array

WINDOW = 8.0  # full widths of the PSF; `python -m benchmarks.sky --fit` rates 5 alike, but that flattens dark lanes
LEAST_WIDTH, MOST_WINDOW = 2.0, 41  # in samples


def core_width(psf: Array | None) -> float:
    """The diameter of a disk with the area in which a (channels, *spatial) PSF is over half its peak."""
    if psf is None:
        return LEAST_WIDTH
    light = psf.mean(0)
    return max(LEAST_WIDTH, 1.13 * float(np.count_nonzero(light > light.max() / 2) ** (1 / light.ndim)))


def smoothed(picture: Array, sigma: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(picture, sigma, mode="nearest", axes=range(1, picture.ndim)))


def _window(width: float) -> int:
    return min(2 * int(WINDOW * width / 2) + 1, MOST_WINDOW)


def _least_nearby(picture: Array, width: float) -> Array:
    quiet = smoothed(picture, max(width / 3, 1.0))
    return np.asarray(ndimage.minimum_filter(quiet, _window(width), mode="nearest", axes=range(1, picture.ndim)))


def sky_floor(picture: Array, width: float) -> Array:
    """The least of the lightly smoothed (channels, *spatial) picture nearby, for stars of this full width.

    On an empty sky it is about half a deviation of the noise under the sky's level.
    """
    floor, half = _least_nearby(picture, width), 2 * (_window(width) // 4) + 1
    # Averaging over no more than the same window keeps the surface under the data.
    for _ in range(2):
        floor = ndimage.uniform_filter(floor, half, mode="nearest", axes=range(1, picture.ndim))
    return floor


def without_stars(picture: Array, width: float) -> Array:
    """What is too broad to be a star: an opening of the lightly smoothed picture, smoothed again."""
    least = _least_nearby(picture, width)
    return smoothed(ndimage.maximum_filter(least, _window(width), mode="nearest", axes=range(1, picture.ndim)), width)
