"""Pictures that are read a block at a time, so that their size does not matter."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, Protocol, TypeAlias

import numpy as np

from restorecli.images import Picture
from restorecli.parameters import Array, Shape

Region: TypeAlias = tuple[slice, ...]

BLOCK_SAMPLES = 2**18
THINNEST_CUT = 48  # a thinner block would be mostly margin


class Pixels(Protocol):
    """An array of shape (channels, *spatial), or a view of a file that slices like one."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, index: Any, /) -> Any: ...


@dataclass(frozen=True)
class FramePixels:
    """One frame of an open picture."""

    picture: Picture
    frame: int = 0

    @property
    def shape(self) -> Shape:
        return self.picture.frames[self.frame].shape

    def __getitem__(self, index: Region) -> Array:
        return self.picture.read(self.frame, index[1:], np.float64)[index[0]]


def read(pixels: Pixels, region: Region) -> Array:
    """Every channel of a spatial region."""
    return np.asarray(pixels[(slice(0, pixels.shape[0]), *region)])


def blocks(shape: Shape, multiples: Shape = ()) -> Iterator[Region]:
    """Spatial regions that cover a picture once. Rows stay whole if they can, since files store them so.

    Along each axis they start at `multiples`, if those are given.
    """
    channels, *spatial = shape
    size = list(spatial)
    for axis in range(len(size)):
        while channels * prod(size) > BLOCK_SAMPLES and size[axis] > THINNEST_CUT:
            size[axis] = (size[axis] + 1) // 2
    for axis, multiple in enumerate(multiples):
        size[axis] += -size[axis] % multiple
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(spatial, size, strict=True)
    ]
    return product(*cuts)
