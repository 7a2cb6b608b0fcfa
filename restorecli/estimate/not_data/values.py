"""Pixels that their value alone gives away: blank channels, absurd values, and clipped ones."""

import numpy as np

from restorecli.parameters import Array

SAMPLES = 2**16
# How many times further from the median than all the rest an absurd value lies. A real source has wings that fill the
# gap. One negative value beside data that has none, such as −9999, needs less.
ABSURD_GAP, MARKER_GAP = 1000.0, 10.0
SHOULDER = 0.96  # of white: a camera's processing and compression scatter clipped pixels a little below it
FEWEST_CLIPPED = 4
FLAT_TOP, FLAT_TOP_HEIGHT = 3, 100  # samples, and deviations above the sky
PILE_UP = 10  # times as many samples at the greatest value as at each of the next few


def blank_channels(picture: Array) -> Array | None:
    """Channels of one value beside others that vary, as where two stains are saved as RGB."""
    samples = picture.reshape(len(picture), -1)
    is_blank = np.fmax.reduce(samples, 1) == np.fmin.reduce(samples, 1) if len(picture) > 1 else np.zeros(1, bool)
    return is_blank.reshape(-1, *[1] * (picture.ndim - 1)) if is_blank.any() and not is_blank.all() else None


def absurd_values(picture: Array) -> Array | None:
    mask = np.stack([_absurd(channel) for channel in picture])
    return mask if mask.any() else None


def _absurd(channel: Array) -> Array:
    none = np.zeros(channel.shape, bool)
    sample = channel.ravel()[:: channel.size // SAMPLES + 1].astype(np.float64)
    sample = sample[np.isfinite(sample)]
    if len(sample) < 16:
        return none
    low, middle, high = np.quantile(sample, [0.25, 0.5, 0.75], method="nearest")
    lowest, highest = float(np.nanmin(channel)), float(np.nanmax(channel))
    # A marker that fills over a quarter of the picture is one of the quartiles.
    usual = min(spread for spread in (middle - low, high - middle, np.inf) if spread > 0)
    if max(highest - middle, middle - lowest) < MARKER_GAP * usual:
        return none
    with np.errstate(over="ignore"):
        distance = np.abs(channel - channel.dtype.type(middle))
    far = np.unique(np.append(distance[distance > usual], usual)).astype(np.float64)
    gaps = far[1:] / far[:-1]
    if (wide := np.flatnonzero(gaps > ABSURD_GAP)).size:
        return _without_lamps(np.asarray(distance > far[wide[0]]), channel, middle)
    marker = channel == lowest
    is_marker = lowest < 0 and gaps[-1] > MARKER_GAP and middle - lowest > highest - middle
    return marker if is_marker and not np.any((channel < 0) & ~marker) else none


def _without_lamps(far: Array, channel: Array, middle: float) -> Array:
    """A real source, such as the sun, covers neighbouring pixels that differ. A marker repeats, or stands alone."""
    from scipy import ndimage

    labels, count = ndimage.label(far & (channel > middle))
    areas = np.arange(1, count + 1)
    varied = np.asarray(ndimage.minimum(channel, labels, areas) < ndimage.maximum(channel, labels, areas))
    is_wide = np.bincount(labels.ravel())[1:] >= 2**channel.ndim
    return far & ~np.isin(labels, areas[varied & is_wide]) if count else far


def clipping_level(picture: Array, white: float | None, processed: bool) -> float | None:
    """The level from which pixels are only lower bounds: the top of an integer file's range, or a pile-up below it."""
    highest = float(np.nanmax(picture))
    if white is not None and highest >= (level := SHOULDER * white if processed else white):
        share = np.count_nonzero(picture >= level)
        return level if FEWEST_CLIPPED <= share < picture.size else None
    count = np.count_nonzero(picture == highest)
    if count < PILE_UP or count > picture.size / 4:
        return None
    levels, counts = np.unique(picture[picture > (highest + float(np.nanmin(picture))) / 2], return_counts=True)
    # With few levels it is a drawing or sparse counts, in which the greatest value is as true as any.
    return highest if len(levels) > 32 and count > PILE_UP * counts[-9:-1].mean() else None


def flat_top(picture: Array) -> float | None:
    """The level of a frame of the sky at which a single star is cut off. Noise would never repeat so high a value."""
    highest, (low, sky) = float(np.nanmax(picture)), np.nanquantile(picture[..., ::3], [0.16, 0.5])
    is_bright = highest - sky > FLAT_TOP_HEIGHT * (sky - low) > 0
    return highest if is_bright and np.count_nonzero(picture == highest) >= FLAT_TOP else None
