"""The geometry of tiles: cores that cover a picture once, each in a window that adds the margin."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil, prod

import numpy as np

from restorecli.parameters import Array, Shape

Region = tuple[slice, ...]
Stretches = tuple[slice, ...]  # along one axis, in rising order, joined end to end
Window = tuple[Stretches, ...]


@dataclass(frozen=True)
class Tile:
    core: Region
    window: Window
    whole: Shape  # the picture's own shape, on which both are measured

    @staticmethod
    def bare(region: Region, whole: Shape) -> "Tile":
        return Tile(region, tuple((cut,) for cut in region), whole)

    @property
    def is_whole(self) -> bool:
        return extent(self.core) == self.whole

    @property
    def is_last(self) -> bool:
        return tuple(cut.stop for cut in self.core) == self.whole

    @property
    def origin(self) -> Shape:
        """Where the window would start in the picture if it were all one stretch with the core."""
        return tuple(
            core.start - sum(max(0, min(cut.stop, core.start) - cut.start) for cut in stretches)
            for core, stretches in zip(self.core, self.window, strict=True)
        )

    def read(self, read: Callable[[Region], Array], shape: Shape) -> Array:
        """The window, from a picture of the same scene at any scale. An axis of length 1 stays so."""
        window = [
            [_rescaled(cut, old, new) for cut in stretches] if new > 1 else [slice(0, 1)]
            for stretches, old, new in zip(self.window, self.whole, shape, strict=True)
        ]

        def joined(region: Region) -> Array:
            if len(region) == len(window):
                return read(region)
            parts = [joined((*region, cut)) for cut in window[len(region)]]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=len(region) + 1)

        return joined(())

    def crop(self, array: Array) -> tuple[Region, Array]:
        """For a result on the window, at any scale: the core's place in the whole result, and its values."""
        if self.is_whole:
            return everything(array.shape[1:]), array
        places, insides = [], []
        for core, origin, stretches, new in zip(self.core, self.origin, self.window, array.shape[1:], strict=True):
            old = sum(extent(stretches))
            inside = _rescaled(slice(core.start - origin, core.stop - origin), old, new)
            start = _rescaled(core, old, new).start
            places.append(slice(start, start + inside.stop - inside.start))
            insides.append(inside)
        return tuple(places), array[:, *insides]


@dataclass(frozen=True)
class TileGrid:
    """Sizes and margins are multiples of the alignment, and so is the start of every stretch."""

    shape: Shape
    size: Shape  # of a core
    margin: Shape
    alignment: Shape
    periodic: bool = False

    @staticmethod
    def whole(shape: Shape) -> "TileGrid":
        return TileGrid(shape, shape, (0,) * len(shape), (1,) * len(shape))

    @property
    def counts(self) -> Shape:
        return tuple(ceil(length / size) for length, size in zip(self.shape, self.size, strict=True))

    @property
    def largest_window(self) -> Shape:
        return tuple(map(max, self._window_lengths()))

    @property
    def effort(self) -> float:
        """The samples in all windows, over those in the picture."""
        return prod(map(sum, self._window_lengths())) / prod(self.shape)

    def __len__(self) -> int:
        return prod(self.counts)

    def __iter__(self) -> Iterator[Tile]:
        for cuts in product(*map(self._cuts, range(len(self.shape)))):
            yield Tile(tuple(core for core, _ in cuts), tuple(stretches for _, stretches in cuts), self.shape)

    def _window_lengths(self) -> list[list[int]]:
        return [[sum(extent(stretches)) for _, stretches in self._cuts(axis)] for axis in range(len(self.shape))]

    def _cuts(self, axis: int) -> Iterator[tuple[slice, Stretches]]:
        length, size, margin, step = self.shape[axis], self.size[axis], self.margin[axis], self.alignment[axis]
        for start in range(0, length, size):
            core = slice(start, min(start + size, length))
            low, high = start - margin, core.stop + margin
            if self.periodic and (low < 0 or high > length):
                # The picture with a middle stretch left out. Its two ends stay the window's ends, so a blur
                # that wraps and a prior that does not both meet the boundary that they would in the whole.
                near, far = (high, length + low) if low < 0 else (high - length, low)
                near, far = -(-near // step) * step, far // step * step
                yield core, (slice(0, near), slice(far, length)) if near < far else (slice(0, length),)
            else:
                # A last core may be one sample wide, and its window must still hold the kernel.
                low -= margin if high > length and core.stop - start < margin else 0
                yield core, (slice(max(0, low), min(length, high)),)


def everything(shape: Shape) -> Region:
    return tuple(slice(0, length) for length in shape)


def extent(region: Region) -> Shape:
    return tuple(cut.stop - cut.start for cut in region)


def rounded_up(lengths: Shape, steps: Shape) -> Shape:
    return tuple(-(-length // step) * step for length, step in zip(lengths, steps, strict=True))


def _rescaled(cut: slice, old: int, new: int) -> slice:
    """The cut on an axis of length `new`, which is one of length `old` enlarged or subsampled by a whole factor."""
    up, down = -(-new // old), -(-old // new)
    # A length that the factor does not divide is a little short at the far end.
    return slice(-(-cut.start * up // down), min(new, -(-cut.stop * up // down)))


def spread_windows(shape: Shape, size: Shape, alignment: Shape, most: int) -> list[Tile]:
    """Up to `most` windows that do not overlap, spread evenly over the picture."""
    counts = [1] * len(shape)
    while True:
        room = [length / (count + 1) / side for length, count, side in zip(shape, counts, size, strict=True)]
        axis = room.index(max(room))
        if room[axis] < 1 or prod(counts) // counts[axis] * (counts[axis] + 1) > most:
            break
        counts[axis] += 1
    cuts = []
    for length, side, step, count in zip(shape, size, alignment, counts, strict=True):
        starts = (max(0, (2 * index + 1) * length // (2 * count) - side // 2) // step * step for index in range(count))
        cuts.append([slice(start, min(start + side, length)) for start in starts])
    return [Tile.bare(window, shape) for window in product(*cuts)]
