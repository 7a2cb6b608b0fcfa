"""A lazy array with named axes: what every reader gives and every writer takes."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from restorecli.images.faults import FormatError, check_size
from restorecli.images.metadata import Metadata
from restorecli.parameters import Array, Shape

Region: TypeAlias = tuple[slice, ...]
BLOCK_SAMPLES = 1 << 20  # written at a time; each is a float or two on its way
PYRAMID_NOTE = "the input is a pyramid; the output has only its full resolution"


@dataclass(frozen=True)
class Series:
    """Z, Y and X are spatial, S holds a pixel's colour samples, C separate channels, and ? is not yet known.

    Any other letter, and C beside S, is a batch axis.
    """

    shape: Shape
    dtype: np.dtype
    axes: str
    read: Callable[[Region], Array]  # one slice an axis, with explicit ends; the result may be a shared view
    metadata: Metadata = field(default_factory=Metadata)
    alpha: int = 0  # how many of the last samples along S are alpha
    limits: tuple[float, float] | None = None  # where narrower than the type's
    missing: float | None = None  # the stored value of a pixel without data
    streams: bool = True
    held_bytes: int = 0  # what stays in memory once any of it has been read
    decoding_bytes: int = 0  # what a read may take beside that, for a moment, however small its region
    label: str = ""
    notes: tuple[str, ...] = ()
    doubt: str = ""  # why the axes must not be guessed
    joint_time: bool = False  # T counts as the first spatial axis

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def channel_axis(self) -> str:
        return "S" if "S" in self.axes else "C"

    @property
    def channels(self) -> int:
        return self.size(self.channel_axis) - self.alpha

    @property
    def spatial_axes(self) -> str:
        return "T" * self.joint_time + "".join(axis for axis in self.axes if axis in "ZYX")

    @property
    def batch_axes(self) -> str:
        return "".join(axis for axis in self.axes if axis not in self.spatial_axes + self.channel_axis)

    @property
    def frame_order(self) -> str:
        return self.batch_axes + self.channel_axis + self.spatial_axes

    def whole(self) -> Array:
        return self.read(everything(self.shape))


def everything(shape: Shape) -> Region:
    return tuple(slice(0, size) for size in shape)


def extent(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def bounded(region: Region | None, shape: Shape) -> Region:
    """The region with explicit ends; None is the whole."""
    if region is None:
        return everything(shape)
    return tuple(slice(*part.indices(size)[:2]) for part, size in zip(region, shape, strict=True))


def overlap(first: Region, second: Region) -> tuple[Region, Region] | None:
    """Where two regions meet, counted from the corner of each."""
    ends = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True)]
    if any(start >= stop for start, stop in ends):
        return None
    in_first, in_second = (
        tuple(slice(start - part.start, stop - part.start) for (start, stop), part in zip(ends, region, strict=True))
        for region in (first, second)
    )
    return in_first, in_second


def grid(shape: Shape, cell: Shape) -> Iterator[Region]:
    """The cells that cover a shape, in C order."""
    return itertools.product(
        *(
            [slice(at, min(at + step, size)) for at in range(0, size, step)]
            for size, step in zip(shape, cell, strict=True)
        )
    )


def block_regions(shape: Shape) -> Iterator[Region]:
    """Regions of a few megabytes, in C order."""
    room, cell = BLOCK_SAMPLES, []
    for size in reversed(shape):
        cell.append(max(1, min(size, room)))
        room //= size
    return grid(shape, tuple(reversed(cell)))


def blocks(series: Series) -> Iterator[Array]:
    return map(series.read, block_regions(series.shape))


def gathered(series: Series) -> Array:
    """All the samples, with no second copy of them on the way."""
    result = np.empty(series.shape, series.dtype)
    for region in block_regions(series.shape):
        result[region] = series.read(region)
    return result


def decoded_once(shape: Shape, dtype: Any, axes: str, decode: Callable[[], Array], **fields: Any) -> Series:
    """A series that can only be decoded whole, which happens at its first read."""
    check_size(shape)
    pixels, held = cache(lambda: decode().reshape(shape)), math.prod(shape) * np.dtype(dtype).itemsize
    return Series(
        shape, np.dtype(dtype), axes, lambda region: pixels()[region], streams=False, held_bytes=held, **fields
    )


def arranged(series: Series, axes: str) -> Series:
    """The same samples with these axes. Axes of length 1 come and go as needed."""
    if axes == series.axes:
        return series
    if lost := [axis for axis in series.axes if axis not in axes and series.size(axis) > 1]:
        raise FormatError(
            f"this format has no room for the {series.size(lost[0])} samples along {lost[0].upper()}; "
            "set output.format to tiff"
        )
    order = sorted(range(len(series.axes)), key=lambda index: axes.find(series.axes[index]))

    def read(region: Region) -> Array:
        own = tuple(region[axes.index(axis)] if axis in axes else slice(0, 1) for axis in series.axes)
        return series.read(own).transpose(order).reshape(extent(region))

    return replace(series, shape=tuple(map(series.size, axes)), axes=axes, read=read)


def per_pixel(series: Series, convert: Callable[[Array], Array], samples: int, **changes: Any) -> Series:
    """The series after `convert`, which maps (..., samples) arrays and may change the number of samples."""
    source = arranged(series, series.axes.replace("S", "") + "S")

    def read(region: Region) -> Array:
        return convert(source.read((*region[:-1], slice(0, source.shape[-1]))))[..., region[-1]]

    result = replace(source, shape=(*source.shape[:-1], samples), read=read, **changes)
    if samples == 1:
        return arranged(result, result.axes[:-1])
    return arranged(result, series.axes) if "S" in series.axes else result


def upright(series: Series, orientation: int) -> Series:
    """The series as displayed, for an EXIF or TIFF orientation of 1 to 8."""
    flips = {2: "X", 3: "XY", 4: "Y", 5: "", 6: "Y", 7: "XY", 8: "X"}.get(orientation)
    if flips is None or not {"X", "Y"} <= set(series.axes):
        return series
    flipped = tuple(map(series.axes.index, flips))

    def read(region: Region) -> Array:
        mirrored = tuple(
            slice(size - part.stop, size - part.start) if index in flipped else part
            for index, (part, size) in enumerate(zip(region, series.shape, strict=True))
        )
        return np.flip(series.read(mirrored), flipped)

    if orientation < 5:
        return replace(series, read=read)
    swap = str.maketrans("XY", "YX")
    spacing = {axis.translate(swap): length for axis, length in series.metadata.spacing.items()}
    turned = replace(
        series, axes=series.axes.translate(swap), read=read, metadata=replace(series.metadata, spacing=spacing)
    )
    return arranged(turned, series.axes)


def upside_down(series: Series) -> Series:
    return upright(series, 4)


def byte_size(series: Series) -> int:
    return math.prod(series.shape) * series.dtype.itemsize
