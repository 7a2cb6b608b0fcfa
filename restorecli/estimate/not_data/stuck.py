"""Hot, dead and flickering sites of a colour mosaic. Demosaicing would spread each into a coloured dot."""

import numpy as np

from restorecli.parameters import Array
from restorecli.sensor.demosaicing import Pattern, filter_map

WINDOW = 5
DEVIATIONS = 4.0
ALONE = 2.0  # times any other in the window; a lens spreads a point of the scene over the next sites too


def without_stuck_sites(mosaic: Array, deviations: Array, pattern: Pattern) -> tuple[Array, Array]:
    """The plane with each such site at the mean of its colour nearby, and where they are."""
    from scipy.ndimage import maximum_filter, uniform_filter

    filters, expected = filter_map(pattern, mosaic.shape), np.empty_like(mosaic)
    for channel in range(3):
        own = (filters == channel).astype(mosaic.dtype)
        total, count = (
            WINDOW**2 * uniform_filter(part, WINDOW, mode="constant") - part for part in (own * mosaic, own)
        )
        np.copyto(expected, np.where(count > 0.5, total / np.maximum(count, 1), mosaic), where=own > 0)
    excess, around = np.abs(mosaic - expected), np.arange(WINDOW**2).reshape(WINDOW, -1) != WINDOW**2 // 2
    stuck = (excess > DEVIATIONS * deviations) & (excess > ALONE * maximum_filter(excess, footprint=around))
    return np.where(stuck, expected, mosaic), stuck
