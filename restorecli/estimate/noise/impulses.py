"""Find impulse noise: samples replaced by values that owe nothing to their neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.estimate.noise.salt import salt_and_pepper
from restorecli.parameters import Array

RADIUS = {1: 4, 2: 2, 3: 1}
CHUNK = 2**19
PROBED = 2**16  # samples
GROSS = 0.2  # of the picture's range
MOST_CORRELATION = 0.15
MOST_CROWDING = 2.0  # the variance of the counts in neighbouring rows, over that of chance


def impulse_mask(observed: Array) -> Array:
    """True at the impulses of a (channels, *spatial) picture that is known to have some; hot pixels too."""
    return np.stack([find_impulses(channel[None], expected=True)[0] for channel in observed])


def find_impulses(tiles: Array, *, expected: bool = False) -> Array:
    """The impulses of (tiles, *spatial): salt and pepper where there is some, else those of random value.

    Impulses fall independently of one another, which print, halftones and other fine detail do not. Where they are
    `expected`, less evidence will do, and failing all else lone bright pixels count.
    """
    known = np.isfinite(tiles)
    mask = np.zeros(tiles.shape, bool)
    if known.sum() < 64:
        return mask
    low, high = tiles[known].min(), tiles[known].max()
    if low == high:
        return mask
    unit = np.where(known, (tiles - low) / (high - low), np.nan).astype(np.float32)
    levels = np.unique(unit[known])
    if 2 < len(levels) < 24 and np.allclose(levels[:3], np.arange(3) * levels[1], atol=1e-4) and levels[1] > 0.03:
        return mask  # a few photons a sample
    mostly_extreme = np.mean((unit == 0) | (unit == 1)) > 0.5
    if mostly_extreme or _is_salted(unit):
        salt = salt_and_pepper(unit)
        if salt[known].all():
            return mask  # a dithered picture, or a code: with no other sample, none is an impulse
        # Sparse photons are white specks too, but never black ones.
        is_plain = not mostly_extreme or (salt & (unit == 0)).any()
        ends = [marks for end in (0, 1) if (marks := salt & (unit == end)).any()]
        if ends and ((expected and mostly_extreme) or (is_plain and all(map(_are_independent, ends)))):
            return salt
    scattered = _has_outliers(unit) and _are_independent(_far_from_median(unit))
    if scattered or expected:
        for where in np.array_split(np.flatnonzero(known), known.sum() // CHUNK + 1):
            mask.flat[where] = _outliers(unit, where, 3.5, 0.04) != 0 if scattered else _hot(unit, where)
    return mask


def _far_from_median(unit: Array) -> Array:
    """In the middle of the picture, the samples that differ grossly from those around them."""
    side = round((PROBED / len(unit)) ** (1 / (unit.ndim - 1)))
    part = unit[:, *(slice(max(size - side, 0) // 2, (size + side) // 2) for size in unit.shape[1:])]
    centre = _quantile(_neighbours(part, np.arange(part.size)), 0.5).reshape(part.shape)
    return np.asarray(np.abs(part - centre) > GROSS)


def _are_independent(marks: Array) -> bool:
    """Whether a mark says next to nothing of its neighbours in the plane, and no row or column has a crowd."""
    share, count = marks.mean(), int(marks.sum())
    if not 0 < share < 1:
        return False
    planes = marks.reshape(-1, *marks.shape[-2:]) if marks.ndim > 2 else marks[:, None]
    chance = 3 / np.sqrt(count)
    for down, across in ((0, 1), (1, 0), (1, 1), (0, 2), (2, 0)):
        here = planes[:, : planes.shape[1] - down, : planes.shape[2] - across]
        if (
            here.any()
            and abs(planes[:, down:, across:][here].mean() - share)
            > MOST_CORRELATION * (1 - share) + chance * share**0.5
        ):
            return False
    lines = (planes.sum((0, axis)) for axis in (1, 2) if min(planes.shape[1:]) > 1)
    return all(np.mean(np.diff(line) ** 2) / 2 < MOST_CROWDING * line.mean() for line in lines)


def _hot(unit: Array, where: Array) -> Array:
    """Whether each sample towers over all its neighbours, as nothing that has passed through optics does."""
    around = _neighbours(unit, where)
    centre = _quantile(around, 0.5)
    highest, lowest = np.fmax.reduce(around, axis=1), np.fmin.reduce(around, axis=1)
    return unit.flat[where] - centre > np.maximum(4 * (highest - lowest), 0.01)


def _probe(where: Array, count: int) -> Array:
    """At most `count` of these indices, spread with no pattern."""
    return where if len(where) <= count else where[np.random.default_rng(0).integers(len(where), size=count)]


def _neighbours(tiles: Array, where: Array) -> Array:
    """The samples around each flat index, one row each, NaN outside the picture."""
    ndim = tiles.ndim - 1
    radius = RADIUS[ndim]
    padded = np.pad(tiles, [(0, 0)] + [(radius, radius)] * ndim, constant_values=np.nan)
    view = sliding_window_view(padded, (2 * radius + 1,) * ndim, axis=tuple(range(1, tiles.ndim)))
    around = view[np.unravel_index(where, tiles.shape)].reshape(len(where), (2 * radius + 1) ** ndim)
    return np.delete(around, around.shape[1] // 2, axis=1)


def _quantile(rows: Array, share: float) -> Array:
    """Of each row, leaving out NaN; much quicker than nanquantile."""
    place = (share * np.isfinite(rows).sum(axis=1)).astype(int)
    return np.take_along_axis(np.sort(rows, axis=1), place[:, None], axis=1)[:, 0]


def _outliers(unit: Array, where: Array, threshold: float, least: float) -> Array:
    """+1 or −1 at the indices whose sample lies far above or below its neighbours and resembles few of them."""
    around, value = _neighbours(unit, where), unit.flat[where]
    centre = _quantile(around, 0.5)
    spread = np.nan_to_num(1.48 * _quantile(np.abs(around - centre[:, None]), 0.5))
    spread = np.maximum(spread, np.quantile(spread[spread > 0], 0.25) if (spread > 0).any() else 0)
    distance = np.abs(value - centre)
    alone = _quantile(np.abs(around - value[:, None]), 0.1) > 0.15 * distance
    surrounded = np.isfinite(around).mean(axis=1) > 0.6
    outlying = surrounded & alone & (distance > threshold * spread) & (distance > least)
    return np.where(outlying, np.sign(value - centre), 0)


def _is_salted(unit: Array) -> bool:
    """Whether the least or the greatest value turns up often, at random, in surroundings that are far from it."""
    for extreme in (0, 1):
        where = np.flatnonzero(unit == extreme)
        if len(where) < max(8, 2e-4 * unit.size):
            continue
        around = np.abs(_neighbours(unit, _probe(where, 2000)) - extreme)
        ordinary = np.where((around > 0) & (around < 1), around, np.nan)
        # With clipped noise, an extreme sample has neighbours that come close to it.
        nearest, middle = _quantile(ordinary, 0.0), _quantile(ordinary, 0.5)
        scattered = (around == 0).mean(axis=1) < 0.06 + 1.5 * len(where) / unit.size
        if np.mean(scattered & (nearest > 0.6 * middle) & (middle > 0.15)) > 0.2:
            return True
    return False


def _has_outliers(unit: Array) -> bool:
    """Whether gross outliers are common. Photons and stars only ever stand above their surroundings."""
    where = _probe(np.flatnonzero(np.isfinite(unit)), 8000)
    signs = _outliers(unit, where, threshold=7, least=0.2)
    above, below = np.sum(signs > 0), np.sum(signs < 0)
    if above + below <= max(4, 0.002 * len(where)) or below <= 0.03 * above:
        return False
    # Impulses fall everywhere; the outliers of a scene gather on its fine detail.
    places = np.unravel_index(where[signs != 0], unit.shape)[1:]
    spreads = [
        np.subtract(*np.quantile(place, [0.75, 0.25])) / size
        for place, size in zip(places, unit.shape[1:], strict=True)
    ]
    return bool(min(spreads) > 0.25)
