"""Which samples of a picture a preview holds, and reading them in flat memory.

Every picture counts as (channels, z, y, x) here: a flat one has one slice, and a signal one row too.
"""

from collections.abc import Sequence
from math import ceil, prod

import numpy as np

from restorecli.parameters import Array, Shape
from restorecli.report.pixels import Pixels, Region, blocks, read

# Samples of each layer, which the frames that are shown share.
FULL_SIZE_SAMPLES = 2**20  # a picture up to this size is kept whole
CROP_SAMPLES = 3 * 2**18  # of a larger one, all its crops together
OVERVIEW_SAMPLES = 2**21
LONGEST_OVERVIEW = 1024  # on a side
LONGEST_SIGNAL_OVERVIEW = 2**16
LONGEST_SIDE = 16384  # a browser's canvas may be no longer

MOST_CHANNELS = 12
MOST_FRAMES = 120
FRAME_SAMPLES = 2**16  # the least that a frame's overview deserves; four times as many for a stack
DEEPEST_CROP = 24


def spread(count: int, most: int) -> list[int]:
    """Evenly spaced indices, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def shown_frames(count: int, shape: Shape) -> list[int]:
    """`shape` is that of the first frame, with its channels."""
    deserved = min(prod(shape), FRAME_SAMPLES * (4 if len(shape) > 3 else 1))
    return spread(count, min(MOST_FRAMES, OVERVIEW_SAMPLES // deserved))


def sides_of(pixels: Pixels) -> Shape:
    return (1, 1, *pixels.shape[1:])[-3:]


def fits_whole(sides: Shape, room: int) -> bool:
    return prod(sides) <= room and (max(sides) <= LONGEST_SIDE or sides[:2] == (1, 1))


def overview_steps(sides: Shape, room: int, longest: int = LONGEST_OVERVIEW) -> Shape:
    """The slices to step over, and the size of a bin. A stack keeps a slice for every four bins along its side."""
    depth, height, width = sides
    if depth == height == 1:
        return 1, 1, ceil(width / min(room, LONGEST_SIGNAL_OVERVIEW))
    skip, size = ceil(depth / longest), ceil(max(height, width) / longest)
    while prod(counts := (ceil(depth / skip), ceil(height / size), ceil(width / size))) > max(room, 1):
        if counts[0] > 1 and 4 * counts[0] > max(counts[1:]):
            skip += 1
        else:
            size += 1
    return skip, min(size, height), min(size, width)


def crop_sides(sides: Shape, room: int) -> Shape:
    """As near to square as the picture allows."""
    depth = max(1, min(sides[0], DEEPEST_CROP, round((room / 16) ** (1 / 3))))
    side = max(1, int((room / depth) ** 0.5))
    height = min(sides[1], max(side, room // depth // sides[2]), LONGEST_SIDE)
    width = min(sides[2], max(1, room // depth // height))
    return depth, height, width if sides[:2] == (1, 1) else min(width, LONGEST_SIDE)


def full_size(pixels: Pixels, channels: Sequence[int], region: Region) -> Array:
    sizes = [cut.stop - cut.start for cut in region]
    result = None
    for block in blocks((pixels.shape[0], *sizes)):
        moved = tuple(slice(at.start + cut.start, at.start + cut.stop) for at, cut in zip(region, block, strict=True))
        values = _read(pixels, channels, moved)
        result = np.empty((len(channels), *sizes), values.dtype) if result is None else result
        result[:, *block] = values
    assert result is not None
    return result


def overview(pixels: Pixels, channels: Sequence[int], steps: Shape) -> Array:
    """Every so many slices, each as the means of bins. Samples alone would lose most of a frame's stars."""
    sides = sides_of(pixels)
    result = np.empty((len(channels), *(ceil(side / step) for side, step in zip(sides, steps, strict=True))), "f4")
    for index, z in enumerate(range(0, sides[0], steps[0])):
        for block in blocks((pixels.shape[0], *sides[1:]), steps[1:]):
            rows, columns = (slice(cut.start // n, ceil(cut.stop / n)) for cut, n in zip(block, steps[1:], strict=True))
            plane = _read(pixels, channels, (slice(z, z + 1), *block))[:, 0]
            with np.errstate(over="ignore"):
                result[:, index, rows, columns] = binned(plane, steps[1:])
    return result


def binned(values: Array, steps: Shape) -> Array:
    """Means of the finite values in bins along the last two axes. The last bins may be smaller."""
    if steps == (1, 1):
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        sums = _sums(values, steps)
        if np.isfinite(sums).all():
            lengths = zip(values.shape[-2:], steps, strict=True)
            rows, columns = (np.minimum(length - np.arange(0, length, step), step) for length, step in lengths)
            return sums / np.outer(rows, columns).astype(sums.dtype)
        known = np.isfinite(values)
        return _sums(np.where(known, values, 0), steps) / _sums(known.astype(values.dtype), steps)


def _sums(values: Array, steps: Shape) -> Array:
    for axis, step in zip((-2, -1), steps, strict=True):
        lines = np.moveaxis(values, axis, 0)
        sums = lines[::step].copy("K")
        for start in range(1, min(step, len(lines))):
            sums[: len(lines[start::step])] += lines[start::step]
        values = np.moveaxis(sums, 0, axis)
    return values


def _read(pixels: Pixels, channels: Sequence[int], region: Region) -> Array:
    values = read(pixels, region[4 - len(pixels.shape) :])
    values = values if len(channels) == len(values) else values[list(channels)]
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    return values.reshape(len(channels), *(cut.stop - cut.start for cut in region))
