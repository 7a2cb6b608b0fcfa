"""What LibRaw has unpacked, as upright counts and the facts that develop them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from restorecli.parameters import Array
from restorecli.sensor.demosaicing import Pattern, filter_map
from restorecli.sensor.development import Sensor
from restorecli.sensor.srgb import XYZ_OF_SRGB

SECOND_GREEN = 3
PATCH_SIDE, MOST_PATCHES = 16, 1600
# Many sensors clip below the level that their files state. It shows as a heap of samples just under the highest.
LEAST_WHITE, HEAP_WIDTH, HEAP_SHARE = 0.6, 0.004, 2e-5
NO_BALANCE = "the file states no white balance, so that of daylight was used"
NO_COLOURS = "the camera's colours are not known, so they look dull; convert the file to DNG, or update rawpy"


def upright(array: Array, flip: int) -> Array:
    """For (channels, height, width). LibRaw's bits mirror the columns, mirror the rows, and then transpose."""
    array = array[:, :: -1 if flip & 2 else 1, :: -1 if flip & 1 else 1]
    return array.mT if flip & 4 else array


def has_plain_layout(raw: Any) -> bool:
    """Whether its pixels are square, lie in rows, and are grey or red, green and blue."""
    sizes, is_rgb = raw.sizes, raw.num_colors == 3 and raw.color_desc.startswith(b"RGB")
    in_rows = raw.raw_image_visible.shape[:2] == (sizes.height, sizes.width)
    return bool(in_rows and sizes.pixel_aspect == 1 and (is_rgb or raw.num_colors == 1))


def counts_and_sensor(raw: Any) -> tuple[Array, int, Sensor, list[str]]:
    """The samples as (1 or 3, height, width), the one black level that they share, the sensor, and warnings."""
    visible, flip, channels = raw.raw_image_visible, raw.sizes.flip, raw.num_colors
    stored = np.array(visible[None] if visible.ndim == 2 else np.moveaxis(visible[..., :channels], -1, 0))
    blacks, highest, pattern = np.array(raw.black_level_per_channel), stored.max(), None
    white = _white_level(raw, stored, int(highest), int(blacks.max()))
    if visible.ndim == 2 and channels == 3:
        # Site by site, since rawpy's own pattern starts in the margin, and is wrong there for X-Trans.
        period, top, left = len(raw.raw_pattern), raw.sizes.top_margin, raw.sizes.left_margin
        filters = np.array([[raw.raw_color(top + y, left + x) for x in range(period)] for y in range(period)])
        parts = [(stored[0, y::period, x::period], blacks[kind]) for (y, x), kind in np.ndenumerate(filters)]
        pattern = _upright_pattern(np.where(filters == SECOND_GREEN, 1, filters), visible.shape, flip)
    else:
        parts = list(zip(stored, blacks, strict=False))
    black = int(max(own for _, own in parts))
    for part, own in parts:
        if own < black:
            part[...] = np.minimum(part, 65535 - (black - own)) + np.uint16(black - own)
    stored = upright(stored, flip)
    (balance, unbalanced), (colours, uncalibrated) = _balance(raw), _colours(raw)
    patches = np.array(list(_patches(stored, pattern)), np.float32) - black
    sensor = Sensor(pattern, float(max(white - black, 1)), balance, colours, patches)
    return stored, black, sensor, [NO_BALANCE] * unbalanced + [NO_COLOURS] * uncalibrated


def _upright_pattern(filters: Array, shape: tuple[int, ...], flip: int) -> Pattern:
    period = len(filters)
    corner = filter_map(tuple(map(tuple, filters)), tuple(period + size % period for size in shape))
    return tuple(map(tuple, upright(corner[None], flip)[0, :period, :period].tolist()))


def _white_level(raw: Any, stored: Array, highest: int, black: int) -> int:
    stated = min([raw.white_level, *(level for level in raw.camera_white_level_per_channel or () if level > black)])
    samples = stored[:, ::5].ravel()
    count = max(round(HEAP_SHARE * len(samples)), 8)
    if highest - black < LEAST_WHITE * (stated - black) or len(samples) <= 4 * count:
        return int(stated)
    # By rank, since a few stuck pixels may lie above the heap.
    ranks = len(samples) - 4 * count, len(samples) - count
    low, high = np.partition(samples, ranks)[list(ranks)].tolist()
    is_heap = high - low <= HEAP_WIDTH * (high - black) and low - black >= LEAST_WHITE * (stated - black)
    return int(min(stated, low - HEAP_WIDTH * (low - black)) if is_heap and high < stated else stated)


def _balance(raw: Any) -> tuple[Array, bool]:
    """And whether it is a guess."""
    if raw.num_colors == 1:
        return np.ones(1), False
    shot, daylight = np.array(raw.camera_whitebalance[:3]), np.array(raw.daylight_whitebalance[:3])
    factors = next(one for one in (shot, daylight, np.ones(3)) if np.isfinite(one).all() and one.min() > 0)
    return factors / factors.min(), factors is not shot


def _colours(raw: Any) -> tuple[Array, bool]:
    """The file's own matrix, or else that which LibRaw knows for the camera; and whether there is neither."""
    if raw.num_colors == 1:
        return np.eye(1), False
    if raw.color_matrix[0, 0] > 0:
        return np.array(raw.color_matrix[:, :3], float), False
    of_srgb = raw.rgb_xyz_matrix[:3] @ XYZ_OF_SRGB
    if np.linalg.matrix_rank(of_srgb) < 3:
        return np.eye(3), True
    return np.linalg.inv(of_srgb / of_srgb.sum(1, keepdims=True)), False  # balanced white stays white


def _lattices(stored: Array, pattern: Pattern | None) -> list[Array]:
    """The finest regular grids that lie under one filter, since a coarser one takes more of the scene for noise."""
    if pattern is None:
        return list(stored)
    filters, period = np.array(pattern), len(pattern)
    for step in (step for step in range(2, period + 1) if period % step == 0):
        if sites := [(y, x) for y, x in np.ndindex(step, step) if np.ptp(filters[y::step, x::step]) == 0]:
            break
    return [stored[0, y::step, x::step] for y, x in sites]


def _patches(stored: Array, pattern: Pattern | None) -> Iterator[Array]:
    lattices = _lattices(stored, pattern)
    size = np.min([lattice.shape for lattice in lattices], axis=0)
    sides, most = np.minimum(size, PATCH_SIDE), round((MOST_PATCHES / len(lattices)) ** 0.5)
    tops, lefts = (
        np.linspace(0, length - side, min(length // side, most)).astype(int)
        for length, side in zip(size, sides, strict=True)
    )
    for lattice in lattices:
        yield from (lattice[top : top + sides[0], left : left + sides[1]] for top in tops for left in lefts)
