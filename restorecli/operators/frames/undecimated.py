"""The wavelet transform without decimation."""

from dataclasses import dataclass
from functools import cached_property, reduce
from math import sqrt

import numpy as np

from restorecli.kernels.filterbank import Phases, Polyphase, filter_for
from restorecli.kernels.fourier import frequencies
from restorecli.operators.base import Band, Operator, Space
from restorecli.operators.frames.filters import Levels, WaveletName, wavelet_bank
from restorecli.operators.frames.pyramid import COARSE, details, practical_reach
from restorecli.operators.geometry import frame_geometry, with_geometry
from restorecli.parameters import Array, Shape


@with_geometry(frame_geometry)
@dataclass(frozen=True)
class UndecimatedWavelet(Operator):
    """The shift-invariant wavelet frame: every subband at full size, for pictures of any size.

    It equals `pywt.swtn` with `norm=True`, so an orthonormal wavelet gives a tight frame with ν = 1.
    """

    domain: Space
    wavelet: WaveletName = "sym4"
    levels: Levels = 3

    @cached_property
    def codomain(self) -> Space:
        bands = [Band(COARSE, (slice(0, 1), ...), self.levels, coarse=True)]
        for member, (name, level, _) in enumerate(details(self.domain.ndim, self.levels), 1):
            bands.append(Band(name, (slice(member, member + 1), ...), level))
        return Space((len(bands), *self.domain.shape), self.domain.ndim, tuple(bands))

    @cached_property
    def _splits(self) -> list[Polyphase]:
        """For each level, finest first, the filters with their taps spread by that level's scale."""
        bank = wavelet_bank(self.wavelet)
        whole, halves, phases = Phases(1, "packed"), Phases(2, "stacked"), np.zeros(bank.length, int)
        return [Polyphase(whole, halves, bank.taps / sqrt(2), phases, bank.offsets << i) for i in range(self.levels)]

    @cached_property
    def _merges(self) -> list[Polyphase]:
        return [split.transposed() for split in self._splits]

    def forward(self, x: Array) -> Array:
        kernel, count = filter_for(x.size), 2**self.domain.ndim
        out = np.empty((self.codomain.shape[0], *x.shape), x.dtype)
        stop, coarse = len(out), np.ascontiguousarray(x)
        for split in self._splits:
            # A level's approximation lands just before its details, where the next level overwrites it.
            level = out[stop - count : stop]
            part = coarse.copy() if self.domain.ndim == 1 else coarse
            for axis in reversed(self.domain.axes):
                target = level if axis == -self.domain.ndim else np.empty((2, *part.shape), x.dtype)
                kernel(part, split, axis, target)
                part = target
            stop, coarse = stop - count + 1, level[0]
        return out

    def adjoint(self, y: Array) -> Array:
        kernel, count = filter_for(y[0].size), 2**self.domain.ndim - 1
        part = y[:1]
        for start, merge in zip(range(1, len(y), count), reversed(self._merges), strict=True):
            part = np.ascontiguousarray(np.concatenate((part, y[start : start + count])))
            for axis in self.domain.axes:
                target = np.empty((len(part) // 2, *y.shape[1:]), y.dtype)
                kernel(part, merge, axis, target)
                part = target
        return part[0]

    @property
    def norm(self) -> float:
        return sqrt(np.max(self.gram_spectrum))

    @property
    def gram(self) -> float | None:
        return 1.0 if wavelet_bank(self.wavelet).orthonormal else None

    @cached_property
    def gram_spectrum(self) -> Array | float:
        if self.gram is not None:
            return self.gram
        bank, lines = wavelet_bank(self.wavelet), frequencies(self.domain.spatial)
        spectrum: Array | float = 1.0
        for level in reversed(range(self.levels)):
            powers = [np.abs(bank.response(2 ** (level + 1) * np.pi * axis)) ** 2 / 2 for axis in lines]
            coarse = reduce(np.multiply.outer, [power[0] for power in powers])
            total = reduce(np.multiply.outer, [power.sum(axis=0) for power in powers])
            spectrum = total + coarse * (spectrum - 1)
        return spectrum

    @property
    def shift_invariant(self) -> bool:
        return True

    @property
    def reach(self) -> Shape:
        return practical_reach(wavelet_bank(self.wavelet), self.levels, self.domain.ndim)
