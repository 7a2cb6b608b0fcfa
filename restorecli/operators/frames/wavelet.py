"""Wavelet bases, and unions of their shifts."""

import functools
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod, sqrt
from typing import Annotated

import numpy as np
from annotated_types import Len

from restorecli.errors import ParameterError
from restorecli.operators.base import Operator, Space
from restorecli.operators.frames.filters import Bank, Levels, WaveletName, wavelet_bank
from restorecli.operators.frames.pyramid import analyse, practical_reach, pyramid_bands, synthesise
from restorecli.operators.geometry import frame_geometry, with_geometry
from restorecli.parameters import Array, Shape

LANCZOS_STEPS = 30
NORM_MARGIN = 1.005  # covers what Lanczos and the coarse grid of frequencies miss


@with_geometry(frame_geometry)
@dataclass(frozen=True)
class Wavelet(Operator):
    """The periodic wavelet transform, orthonormal or biorthogonal, with PyWavelets' names and coefficients."""

    domain: Space
    wavelet: WaveletName = "sym4"
    levels: Levels = 4

    @cached_property
    def banks(self) -> tuple[Bank, ...]:
        return (wavelet_bank(self.wavelet),) * self.levels

    @cached_property
    def rolls(self) -> tuple[Shape, ...]:
        return ((0,) * self.domain.ndim,)

    @cached_property
    def codomain(self) -> Space:
        return Space(self.domain.shape, self.domain.ndim, pyramid_bands(self.domain, self.levels))

    def forward(self, x: Array) -> Array:
        return analyse(x, self.banks, self.domain.ndim)

    def adjoint(self, y: Array) -> Array:
        return synthesise(y, self.banks, self.domain.ndim)

    @property
    def norm(self) -> float:
        if self.gram is not None:
            return sqrt(self.gram)
        return biorthogonal_norm(self.wavelet, self.levels, self.rolls, self.domain.spatial)

    @property
    def gram(self) -> float | None:
        return 1.0 if self.banks[0].orthonormal else None

    @property
    def cogram(self) -> float | None:
        return self.gram

    @property
    def alignment(self) -> Shape:
        return (2**self.levels,) * self.domain.ndim

    @property
    def reach(self) -> Shape:
        return practical_reach(self.banks[0], self.levels, self.domain.ndim)


@dataclass(frozen=True)
class ShiftedWavelet(Wavelet):
    """The wavelet transforms of the picture rolled by each of `shifts`, stacked and not normalised.

    A shift is one number an axis, or one for all. The default is every combination of 0 and 1.
    """

    shifts: Annotated[tuple[int | tuple[int, ...], ...], Len(1, 256)] | None = None

    def __post_init__(self) -> None:
        ndim = self.domain.ndim
        for shift in self.rolls:
            if len(shift) != ndim:
                raise ParameterError(
                    f"the shift {list(shift)} does not fit a {ndim}-D picture; give one number an axis"
                )

    @cached_property
    def rolls(self) -> tuple[Shape, ...]:
        ndim = self.domain.ndim
        if self.shifts is None:
            return tuple(product((0, 1), repeat=ndim))
        return tuple((shift,) * ndim if isinstance(shift, int) else tuple(shift) for shift in self.shifts)

    @cached_property
    def codomain(self) -> Space:
        shape = (len(self.rolls), *self.domain.shape)
        return Space(shape, self.domain.ndim, pyramid_bands(self.domain, self.levels))

    def forward(self, x: Array) -> Array:
        out = np.empty((len(self.rolls), *x.shape), x.dtype)
        for member, shift in zip(out, self.rolls, strict=True):
            analyse(np.roll(x, shift, self.domain.axes), self.banks, self.domain.ndim, member)
        return out

    def adjoint(self, y: Array) -> Array:
        total = np.zeros(y.shape[1:], y.dtype)
        for member, shift in zip(y, self.rolls, strict=True):
            total += np.roll(synthesise(member, self.banks, self.domain.ndim), [-s for s in shift], self.domain.axes)
        return total

    @property
    def gram(self) -> float | None:
        return float(len(self.rolls)) if self.banks[0].orthonormal else None

    @property
    def cogram(self) -> float | None:
        return self.gram if len(self.rolls) == 1 else None


def biorthogonal_norm(wavelet: str, levels: int, shifts: tuple[Shape, ...], spatial: Shape) -> float:
    """‖W‖, measured on a small picture that stands for one of any size.

    W* W commutes with shifts by 2^levels, so its eigenvalues are smooth functions of one frequency for
    each such period in the picture. A few periods sample them, and a line of many shows what those miss.
    """
    period = 2**levels
    counts = [-(-length // period) for length in spatial]
    few = next((count for count in (8, 4) if (count * period) ** len(spatial) <= 2**14), 2)
    norm = NORM_MARGIN * _lanczos_norm(wavelet, levels, shifts, tuple(period * min(count, few) for count in counts))
    for count, along in zip(counts, zip(*shifts, strict=True), strict=True):
        if count > few:
            fine, coarse = (_lanczos_norm(wavelet, levels, along, (period * n,)) for n in (64, few))
            norm *= max(fine / coarse, 1)
    return norm


@functools.lru_cache(maxsize=64)
def _lanczos_norm(wavelet: str, levels: int, shifts: tuple[int | Shape, ...], shape: Shape) -> float:
    frame = ShiftedWavelet(Space((1, *shape), len(shape)), wavelet, levels, shifts)
    vector, previous = np.random.default_rng(0).standard_normal(shape), np.zeros(shape)
    vector /= np.linalg.norm(vector)
    diagonal, below = [], [0.0]
    for _ in range(min(LANCZOS_STEPS, prod(shape))):
        image = frame.adjoint(frame.forward(vector))
        diagonal.append(np.vdot(vector, image))
        image -= diagonal[-1] * vector + below[-1] * previous
        below.append(float(np.linalg.norm(image)))
        if below[-1] < 1e-9:
            break
        vector, previous = image / below[-1], vector
    return sqrt(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(below[1:-1], -1))[-1])
