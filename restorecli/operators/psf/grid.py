"""The samples on which a PSF model is drawn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod
from typing import Annotated, TypeAlias, TypeVar

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.file_facts import Optics
from restorecli.parameters import Array, Extent, Shape
from restorecli.room import require_room

LONGEST = 8193
LARGEST = 2**24
EVALUATIONS = 2**25  # sub-samples are thinned to about this many in all

T = TypeVar("T")
Side: TypeAlias = Annotated[int, Ge(1), Le(LONGEST), Extent()]
Size: TypeAlias = Side | tuple[Side, ...]
Width: TypeAlias = Annotated[float, Ge(1e-3), Le(LONGEST), Extent()]
Pitch: TypeAlias = Annotated[float, Ge(1e-4), Le(1e4)]
Spacing: TypeAlias = Pitch | tuple[Pitch, ...]


@dataclass(frozen=True)
class Grid:
    """What the picture tells a model: its spatial axes, and their sample size in µm if the file states one."""

    ndim: int
    spacing: tuple[float, ...] | None = None
    whole: Shape | None = None  # the picture's sizes, also for a tile
    optics: tuple[Optics, ...] = ()

    def per_axis(self, name: str, value: T | Sequence[T]) -> tuple[T, ...]:
        if not isinstance(value, Sequence):
            return (value,) * self.ndim
        if len(value) != self.ndim:
            raise ParameterError(
                f"{name} has {len(value)} values but the picture is {self.ndim}-D; give one number, or one an axis"
            )
        return tuple(value)

    def voxel(self, spacing: Spacing | None) -> tuple[float, ...]:
        """The recipe's spacing, or else the file's."""
        known = self.spacing if spacing is None else spacing
        if known is None:
            axes = ", ".join("zyx"[-self.ndim :])
            raise ParameterError(f"the pixel size is not known; add spacing: [{axes}], in micrometres, to the PSF")
        return self.per_axis("spacing", known)

    def shape(self, size: Size | None, radii: Iterable[float] = ()) -> Shape:
        """The given size, or else the odd one that holds `radii`."""
        shape = tuple(2 * ceil(radius) + 1 for radius in radii) if size is None else self.per_axis("size", size)
        if max(shape) > LONGEST or prod(shape) > LARGEST:
            raise ParameterError(
                f"this PSF would be {' × '.join(map(str, shape))} samples, over the limit of {LONGEST} a side "
                f"and {LARGEST:,} in all; check its parameters and their units"
            )
        require_room(f"a PSF of {' × '.join(map(str, shape))} samples", prod(shape))
        return shape


def positions(length: int) -> Array:
    return np.arange(length, dtype=float) - length // 2


def normalised(kernel: Array) -> Array:
    return kernel / kernel.sum()


def pixel_sums(
    profile: Callable[[Array], Array], shape: Shape, pitch: Sequence[float], fineness: float, planes: int = 1
) -> Array:
    """Integrate `profile(radius)` over each sample, at up to `fineness` points a side.

    The profile may return `planes` values for each radius, on a leading axis.
    """
    affordable = int((min(EVALUATIONS / (planes * prod(shape)), 1024)) ** (1 / len(shape)))
    count = max(1, min(ceil(fineness), affordable))
    total: Array = np.zeros(())
    for offset in product((np.arange(count) + 0.5) / count - 0.5, repeat=len(shape)):
        axes = (((positions(n) + shift) * step) ** 2 for n, shift, step in zip(shape, offset, pitch, strict=True))
        total = total + profile(np.sqrt(sum(np.ix_(*axes))))
    return total
