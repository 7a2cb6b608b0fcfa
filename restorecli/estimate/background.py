"""The even background on which a blurred specimen lies.

A wide-field microscope cannot tell how a broad veil of light is spread in depth. A floor at the background settles it.
"""

import numpy as np

from restorecli.parameters import Array

SMOOTHING = (3, 7, 7)  # samples, on the last axes
DARKEST_SHARE, PLACES = 0.002, 24


def smoothed(channel: Array) -> Array:
    from scipy.ndimage import uniform_filter

    return np.asarray(uniform_filter(channel, SMOOTHING[-channel.ndim :]))


def _blurred_at(channel: Array, psf: Array, place: tuple[int, ...]) -> float:
    """With the part of the PSF that stays inside the picture."""
    flipped, parts, kernel = np.flip(psf), [], []
    for at, size, width in zip(place, channel.shape, psf.shape, strict=True):
        start = at - (width - 1 - width // 2)
        parts.append(slice(max(start, 0), min(start + width, size)))
        kernel.append(slice(parts[-1].start - start, parts[-1].stop - start))
    weights = flipped[tuple(kernel)]
    return float((weights * channel[tuple(parts)]).sum() / (weights.sum() or 1.0))


def background_level(channel: Array, psf: Array) -> float:
    """The darkest parts, less the haze in them. Blurring them once more adds about as much haze again."""
    smooth = smoothed(channel)
    dark = np.flatnonzero(smooth <= np.quantile(smooth.ravel()[:: smooth.size // 2**18 + 1 | 1], DARKEST_SHARE))
    dark = dark[np.linspace(0, len(dark) - 1, PLACES).astype(int)]
    level = float(smooth.flat[dark].mean())
    places = zip(*np.unravel_index(dark, smooth.shape), strict=True)
    haze = np.mean([_blurred_at(smooth, psf, place) for place in places]) - level
    return min(level - float(haze), float(smooth.min()))
