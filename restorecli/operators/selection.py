"""Operators that keep some entries and drop the rest. The planner moves them into proxes."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, TypeAlias

import numpy as np

from restorecli.errors import ParameterError
from restorecli.operators.base import Space
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.operators.pointwise import Pointwise
from restorecli.parameters import Array, Count, Flag, Index, MapWithGaps, NonNegative, Repairs, Shape


class Selection(Pointwise):
    """Either a cut, whose output is smaller, or a blanking, which zeroes entries in place."""

    @abstractmethod
    def refill(self, kept: Array, rest: Array) -> Array:
        """An input with the selected entries of the output `kept`, which it may overwrite, and the others of `rest`."""

    @property
    def whole_pixels(self) -> bool:
        """Whether the channels and stack entries of a pixel are all kept or all dropped."""
        return False

    @contextmanager
    def lent(self, x: Array) -> Iterator[Array]:
        """`forward(x)`, valid only inside the block."""
        yield self.forward(x)

    def adjoint(self, y: Array) -> Array:
        return self.forward(y)

    @property
    def norm(self) -> float:
        return 1.0

    @property
    def keeps_positive(self) -> bool:
        return True

    @property
    def gram_diagonal(self) -> Array:
        return self.adjoint(np.ones(self.codomain.shape, np.float32))

    @property
    def cogram_diagonal(self) -> Array | float:
        return self.cogram or self.gram_diagonal


@dataclass(frozen=True, eq=False)
class Cut(Selection):
    """Keeps one slice of each spatial axis."""

    domain: Space
    slices: tuple[slice, ...]

    @cached_property
    def codomain(self) -> Space:
        sizes = (len(range(*part.indices(n))) for part, n in zip(self.slices, self.domain.spatial, strict=True))
        return self.domain.resized(tuple(sizes))

    @property
    def _index(self) -> Index:
        return (..., *self.slices)

    def forward(self, x: Array) -> Array:
        return x[self._index]

    def adjoint(self, y: Array) -> Array:
        x = np.zeros(self.domain.shape, y.dtype)
        x[self._index] = y
        return x

    def refill(self, kept: Array, rest: Array) -> Array:
        x = np.array(rest, kept.dtype, order="C")
        x[self._index] = kept
        return x

    @property
    def cogram(self) -> float:
        return 1.0

    @property
    def window(self) -> tuple[slice, ...]:
        return self.slices

    @property
    def alignment(self) -> Shape:
        return tuple(part.step or 1 for part in self.slices)


def per_axis(values: float | tuple[float, ...], ndim: int, name: str) -> tuple[float, ...]:
    if not isinstance(values, tuple | list):
        return (values,) * ndim
    if len(values) != ndim:
        raise ParameterError(f"`{name}` has {len(values)} values for {ndim} spatial axes; give one, or one an axis")
    return tuple(values)


@with_geometry(lambda given: Geometry(zoom=given["factor"], centred=bool(given["centred"])))
def downsample(
    domain: Space, factor: Annotated[Count | tuple[Count, ...], Flag("zoom")], centred: bool | None = None
) -> Cut:
    """Keeps every `factor`-th sample, from index 0. The unknown is `factor` times the observation's size.

    With `centred: true` it keeps the middle sample of each cell, or the one before the middle. After a `uniform` blur
    of size `factor`, that is the cell's mean, and the result lies over the input as in an image viewer.
    """
    steps = [int(step) for step in per_axis(factor, domain.ndim, "factor")]
    return Cut(domain, tuple(slice((step - 1) // 2 if centred else 0, None, step) for step in steps))


@dataclass(frozen=True, eq=False)
class Mask(Selection):
    """Zeroes the entries where the boolean `keep` is false."""

    domain: Space
    keep: Array

    @property
    def whole_pixels(self) -> bool:
        return all(size == 1 for size in self.keep.shape[: -self.domain.ndim])

    def forward(self, x: Array) -> Array:
        return np.where(self.keep, x, 0)

    def refill(self, kept: Array, rest: Array) -> Array:
        return np.where(self.keep, kept, rest)

    @property
    def kept_entries(self) -> Array:
        return self.keep


Missing: TypeAlias = Literal["black", "white", "transparent", "opaque"]


def mask(
    domain: Space,
    file: Annotated[MapWithGaps, Flag("mask")],
    missing: Annotated[Missing | None, Repairs("sense")] = None,
    threshold: Annotated[NonNegative | None, Repairs("soft edge")] = None,
    opacity: Array | None = None,
) -> Mask:
    """Keeps the pixels where `file` is not zero, and zeroes the rest.

    `missing: white` inverts it, and `transparent` or `opaque` read its alpha. With a `threshold`, the values
    up to it count as zero. Left out, both are set only where the mask plainly needs them.
    """
    if missing in ("transparent", "opaque"):
        if opacity is None:
            raise ParameterError(f"`missing` is {missing}, but the mask has no alpha; set it to black or white")
        file = opacity
    is_lit = np.abs(file) > (threshold or 0)
    return Mask(domain, (~is_lit if missing in ("white", "opaque") else is_lit) & np.isfinite(file))


@dataclass(frozen=True, eq=False)
class Blank(Selection):
    """Zeroes a few `slabs`, such as the last differences of a gradient or the coarse band of a frame."""

    domain: Space
    slabs: tuple[Index, ...]

    @property
    def whole_pixels(self) -> bool:
        return all(slab[0] is ... and len(slab) <= self.domain.ndim + 1 for slab in self.slabs)

    def forward(self, x: Array) -> Array:
        return self.refill(x.copy(), np.broadcast_to(np.zeros((), x.dtype), x.shape))

    @contextmanager
    def lent(self, x: Array) -> Iterator[Array]:
        """Blanks x itself and puts the slabs back afterwards, which saves copying all the rest."""
        x = x if x.flags.writeable else x.copy()
        saved = [x[slab].copy() for slab in self.slabs]
        try:
            for slab in self.slabs:
                x[slab] = 0
            yield x
        finally:
            for slab, values in zip(self.slabs, saved, strict=True):
                x[slab] = values

    def refill(self, kept: Array, rest: Array) -> Array:
        for slab in self.slabs:
            kept[slab] = rest[slab]
        return kept
