"""Hot and dead pixels under a blur: they stand further from their neighbours than the PSF lets any source do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.parameters import Array

SIGNIFICANT = 7.0  # in deviations of the noise nearby
LEAST_SHARPNESS, PSF_MARGIN = 2.0, 3.0  # a hot pixel is this many times as sharp as the PSF, which may be too wide
BRIGHT = 0.3  # of the PSF's peak; fainter parts never show above the rest
RADIUS = 3  # of the window in which the noise is measured
MOST_CANDIDATES = 0.02  # a larger share of the pixels is a pattern or the noise itself


def hot_pixels(picture: Array, psf: Array) -> Array | None:
    """Each plane is searched alone, since a sensor's fault does not spread along z."""
    if picture.ndim < 3 or min(picture.shape[-2:]) <= 2 * RADIUS:
        return None
    threshold = max(LEAST_SHARPNESS, PSF_MARGIN * _sharpness_of(psf))
    planes = picture.reshape(-1, *picture.shape[-2:])
    mask = np.stack([_towering(plane, threshold) for plane in planes]).reshape(picture.shape)
    return mask if mask.any() else None


def _sharpness(windows: Array) -> Array:
    """For rows of 3 × 3 samples: the centre's lead over its second highest neighbour, over the neighbours' range.

    Leaving out the highest lets a pair of hot pixels, or the track of a cosmic ray, be found too.
    """
    around = np.sort(np.delete(windows, 4, axis=1), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((windows[:, 4] - around[:, -2]) / (around[:, -2] - around[:, 0]))


def _sharpness_of(psf: Array) -> float:
    planes = np.pad(psf.reshape(-1, *psf.shape[-2:]), [(0, 0), (1, 1), (1, 1)])
    windows = sliding_window_view(planes, (3, 3), (1, 2))[planes[:, 1:-1, 1:-1] >= BRIGHT * psf.max()]
    return float(np.nan_to_num(_sharpness(windows.reshape(-1, 9)), posinf=np.inf).max())


@np.errstate(invalid="ignore")  # beside infinite pixels
def _towering(plane: Array, threshold: float) -> Array:
    padded, mask = np.pad(plane, RADIUS, "reflect"), np.zeros(plane.shape, bool)
    inner = padded[RADIUS - 1 : 1 - RADIUS, RADIUS - 1 : 1 - RADIUS]
    lead = plane - (inner[:-2, 1:-1] + inner[2:, 1:-1] + inner[1:-1, :-2] + inner[1:-1, 2:]) / 4
    sizes = np.abs(lead[::2, ::2])
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return mask
    # Among sparse counts the median is that of one photon's neighbours, so a few photons stay below the bar.
    least = SIGNIFICANT * 1.33 * float(np.median(sizes))
    rows, columns = np.nonzero(np.abs(lead) > least)
    if not len(rows) or len(rows) > 5 * MOST_CANDIDATES * plane.size:
        return mask
    signs = np.sign(lead[rows, columns])[:, None, None]
    windows = signs * sliding_window_view(padded, (2 * RADIUS + 1,) * 2)[rows, columns]
    bends = np.abs(np.diff(np.diff(windows, axis=1), axis=2)).reshape(len(rows), -1)
    nearby = 1.48 / 2 * np.median(bends, axis=1)
    cores = windows[:, RADIUS - 1 : RADIUS + 2, RADIUS - 1 : RADIUS + 2].reshape(-1, 9)
    found = (_sharpness(cores) > threshold) & (np.abs(lead[rows, columns]) > SIGNIFICANT * nearby)
    mask[rows[found], columns[found]] = found.sum() <= MOST_CANDIDATES * plane.size
    return mask
