"""The cosine transform of blocks."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated

from annotated_types import Ge, Le

from restorecli.operators.base import Band, Operator, Space
from restorecli.operators.frames.filters import cosine_bank
from restorecli.operators.frames.pyramid import COARSE, analyse, cell, synthesise
from restorecli.operators.geometry import frame_geometry, with_geometry
from restorecli.parameters import Array, Shape


@with_geometry(frame_geometry)
@dataclass(frozen=True)
class BlockDCT(Operator):
    """The orthonormal DCT-II of blocks `size` samples a side, which suits texture. Each frequency is one subband."""

    domain: Space
    size: Annotated[int, Ge(2), Le(64)] = 8

    @cached_property
    def codomain(self) -> Space:
        bands = []
        for place in product(range(self.size), repeat=self.domain.ndim):
            name = "f" + "_".join(map(str, place)) if any(place) else COARSE
            octave = ((self.size - 1) // max(*place, 1)).bit_length()  # 1 for the upper half of the frequencies
            bands.append(Band(name, cell(self.domain.spatial, self.size, place), octave, coarse=not any(place)))
        return Space(self.domain.shape, self.domain.ndim, tuple(bands))

    def forward(self, x: Array) -> Array:
        return analyse(x, [cosine_bank(self.size)], self.domain.ndim)

    def adjoint(self, y: Array) -> Array:
        return synthesise(y, [cosine_bank(self.size)], self.domain.ndim)

    @property
    def norm(self) -> float:
        return 1.0

    @property
    def gram(self) -> float:
        return 1.0

    @property
    def cogram(self) -> float:
        return 1.0

    @property
    def alignment(self) -> Shape:
        return (self.size,) * self.domain.ndim

    @property
    def reach(self) -> Shape:
        return (self.size - 1,) * self.domain.ndim
