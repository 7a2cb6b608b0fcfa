"""Linear demosaicing for any periodic pattern of red, green and blue filters.

The weights are those of kriging: the best linear guess for a picture whose brightness is rough and whose colour is
much smoother. Measured samples come back unchanged.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.parameters import Array, Shape

Pattern = tuple[tuple[int, ...], ...]  # the channel at each site of one square period

REACH = 3  # pixels beyond a period that count for it
# From `python -m benchmarks.raw --fit`.
ROUGHNESS = 1.4  # the mean squared difference of two pixels grows as this power of their distance
COLOUR_SHARE = 0.1  # that of colour, over that of brightness
BAND_PIXELS = 2**16


def filter_map(pattern: Pattern, shape: Shape) -> Array:
    """The channel that each pixel measures."""
    rows, columns = (np.arange(size) % len(pattern) for size in shape)
    return np.array(pattern, np.uint8)[rows][:, columns]


def sampled(picture: Array, pattern: Pattern) -> Array:
    """What a sensor measures of a (3, height, width) picture."""
    period, mosaic = len(pattern), np.empty(picture.shape[1:], picture.dtype)
    for (row, column), channel in np.ndenumerate(pattern):
        mosaic[row::period, column::period] = picture[channel, row::period, column::period]
    return mosaic


@cache
def _weights(pattern: Pattern, roughness: float, colour_share: float) -> Array:
    """From the samples round a period to its three channels."""
    period = len(pattern)
    near = np.indices((period + 2 * REACH,) * 2).reshape(2, -1) - REACH
    known = np.eye(3)[np.array(pattern)[*near % period]]
    channels, *places = np.indices((3, period, period)).reshape(3, -1)
    wanted = np.eye(3)[channels]

    def covariance(others: Array, colours: Array) -> Array:
        distances = np.linalg.norm(near[:, :, None] - others[:, None], axis=0)
        return np.asarray(-(distances**roughness) * (1 + colour_share * (known @ colours.T - 1 / 3)))

    # The last three equations keep a flat picture of any colour as it is.
    system = np.block([[covariance(near, known), known], [known.T, np.zeros((3, 3))]])
    return np.linalg.solve(system, np.vstack([covariance(np.array(places), wanted), wanted.T]))[:-3]


def _continued(size: int, period: int) -> Array:
    """Indices that reach past both ends, where the nearest pixel under the same filter stands in."""
    places = np.arange(-REACH, size + -size % period + REACH)
    beyond = np.maximum(-((size - 1 - places) // period), 0) + np.minimum(places // period, 0)
    return np.clip(places - period * beyond, 0, size - 1)


def demosaiced(mosaic: Array, pattern: Pattern) -> Array:
    """(3, height, width) from one plane of floats that starts with a whole period."""
    period, (height, width) = len(pattern), mosaic.shape
    weights = _weights(pattern, ROUGHNESS, COLOUR_SHARE).astype(mosaic.dtype)
    padded = mosaic[_continued(height, period)][:, _continued(width, period)]
    windows = sliding_window_view(padded, (period + 2 * REACH,) * 2)[::period, ::period]
    down, across = windows.shape[:2]
    result, step = np.empty((3, down, period, across, period), mosaic.dtype), BAND_PIXELS // (period * width) + 1
    for top in range(0, down, step):
        cells = windows[top : top + step].reshape(-1, len(weights)) @ weights
        result[:, top : top + step] = cells.reshape(-1, across, 3, period, period).transpose(2, 0, 3, 1, 4)
    return result.reshape(3, down * period, across * period)[:, :height, :width]
