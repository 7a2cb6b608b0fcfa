"""Statistics of a small window around each sample of a (channels, *spatial) picture."""

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.estimate.noise.impulses import impulse_mask
from restorecli.kernels.means import local_mean
from restorecli.parameters import Array


def local_detail(picture: Array, width: int) -> Array:
    """The mean squared difference between neighbours."""
    squares = sum(np.diff(picture, axis=a, append=picture.take([-1], a)) ** 2 for a in range(1, picture.ndim))
    return np.maximum(local_mean(np.asarray(squares), width), 0) / max(sum(n > 1 for n in picture.shape[1:]), 1)


def without_outliers(picture: Array) -> Array:
    from scipy.ndimage import median_filter

    mended = filled(np.where(impulse_mask(picture), np.nan, picture))
    return np.asarray(median_filter(mended, (1, *[3] * (picture.ndim - 1))))
