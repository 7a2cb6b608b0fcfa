"""The real dual-tree wavelet frame."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import Literal

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.fourier import from_spectrum, to_spectrum
from restorecli.operators.base import Band, Operator, Space
from restorecli.operators.frames.filters import Bank, Levels, OrthonormalName, orthonormal_bank, packet_bank
from restorecli.operators.frames.hilbert import dual_bank, half_sample_response
from restorecli.operators.frames.pyramid import analyse, cell, practical_reach, pyramid_bands, synthesise
from restorecli.operators.geometry import frame_geometry, with_geometry
from restorecli.parameters import Array, Shape

LARGEST_SCALE = 4096
HALF_SAMPLE_REACH = 8


@with_geometry(frame_geometry)
@dataclass(frozen=True)
class DualTree(Operator):
    """Two orthonormal wavelet bases that form a Hilbert pair: a tight frame with ν = 2.

    In 2-D each subband responds to one orientation. `factor: 4` is the M-band version, with four bands
    an axis at each level.
    """

    domain: Space
    wavelet: OrthonormalName = "sym4"
    levels: Levels = 3
    factor: Literal[2, 4] = 2

    def __post_init__(self) -> None:
        if self.factor**self.levels > LARGEST_SCALE:
            raise ParameterError(f"factor^levels may be at most {LARGEST_SCALE}; use fewer levels")

    @cached_property
    def _trees(self) -> tuple[list[Bank], list[Bank]]:
        primal, dual = orthonormal_bank(self.wavelet), dual_bank(self.wavelet)
        if self.factor == 4:
            # The high-pass outputs are a Hilbert pair already, and stay one if both are split alike.
            primal, dual = packet_bank(primal, primal), packet_bank(dual, primal)
        return [primal] * self.levels, [dual] * self.levels

    @cached_property
    def codomain(self) -> Space:
        coarse, *details = pyramid_bands(self.domain, self.levels, self.factor)
        members = (("p", slice(0, 1)), ("m", slice(1, 2)))
        bands = [Band(b.name + suffix, (member, *b.index), b.level) for b in details for suffix, member in members]
        return Space((2, *self.domain.shape), self.domain.ndim, (coarse, *bands))

    def forward(self, x: Array) -> Array:
        out = np.empty((2, *x.shape), x.dtype)
        analyse(x, self._trees[0], self.domain.ndim, out[0])
        analyse(self._moved(x, back=False), self._trees[1], self.domain.ndim, out[1])
        return self._oriented(out)

    def adjoint(self, y: Array) -> Array:
        y = self._oriented(y)
        x = synthesise(y[0], self._trees[0], self.domain.ndim)
        x += self._moved(synthesise(y[1], self._trees[1], self.domain.ndim), back=True)
        return x

    @cached_property
    def _responses(self) -> dict[tuple[np.dtype, bool], Array]:
        return {}

    def _moved(self, x: Array, back: bool) -> Array:
        """`x` advanced by half a sample, or the inverse."""
        spectrum = to_spectrum(x, self.domain.ndim)
        key = spectrum.dtype, back
        if key not in self._responses:
            response = half_sample_response(self.domain.spatial)
            self._responses[key] = (response.conj() if back else response).astype(spectrum.dtype)
        spectrum *= self._responses[key]
        return from_spectrum(spectrum, self.domain.spatial)

    def _oriented(self, trees: Array) -> Array:
        """In 2-D, the sum and difference of the trees' details over √2. This map is its own inverse and adjoint."""
        if self.domain.ndim != 2:
            return trees
        out = np.empty(trees.shape, trees.dtype)
        np.add(trees[0], trees[1], out=out[0])
        np.subtract(trees[0], trees[1], out=out[1])
        out *= sqrt(0.5)
        coarse = cell(self.domain.spatial, self.factor**self.levels)
        out[coarse] = trees[coarse]
        return out

    @property
    def norm(self) -> float:
        return sqrt(2)

    @property
    def gram(self) -> float:
        return 2.0

    @property
    def alignment(self) -> Shape:
        return (self.factor**self.levels,) * self.domain.ndim

    @property
    def reach(self) -> Shape:
        reach = practical_reach(self._trees[1][0], self.levels, self.domain.ndim)
        return tuple(max(length, HALF_SAMPLE_REACH) for length in reach)
