"""Convolution with a point-spread function of shape (channels or 1, *spatial), centred at index n // 2."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np

from restorecli.kernels.fourier import friendly_size, from_spectrum, to_spectrum
from restorecli.kernels.pruned_fourier import convolved_in, correlated_from
from restorecli.operators.algebra import Chain
from restorecli.operators.base import Operator, Space
from restorecli.operators.selection import Cut
from restorecli.parameters import Array, Shape


@lru_cache(maxsize=2)
def _cached_transfer(values: bytes, dtype: str, shape: Shape, spatial: Shape) -> Array:
    psf = np.frombuffer(values, dtype).reshape(shape)
    places = [(np.arange(n) - n // 2) % size for n, size in zip(shape[1:], spatial, strict=True)]
    wrapped = np.zeros((shape[0], *spatial), dtype)
    np.add.at(wrapped, np.ix_(np.arange(shape[0]), *places), psf)
    return to_spectrum(wrapped, len(spatial))


def transfer_function(psf: Array, spatial: Shape) -> Array:
    """The spectrum of a PSF wrapped onto a grid. Pictures of one size share it, so it must not be written to."""
    return _cached_transfer(psf.tobytes(), psf.dtype.str, psf.shape, spatial)


def half_widths(psf: Array, ndim: int) -> Shape:
    return tuple(n // 2 for n in psf.shape[-ndim:])


@dataclass(frozen=True, eq=False)
class PeriodicBlur(Operator):
    domain: Space
    psf: Array

    @cached_property
    def response(self) -> Array:
        return transfer_function(self.psf, self.domain.spatial)

    def forward(self, x: Array) -> Array:
        spectrum = to_spectrum(x, self.domain.ndim)
        spectrum *= self.response
        return from_spectrum(spectrum, self.domain.spatial)

    def adjoint(self, y: Array) -> Array:
        spectrum = to_spectrum(y, self.domain.ndim)
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self.response
        return from_spectrum(np.conjugate(spectrum, out=spectrum), self.domain.spatial)

    @property
    def gram_spectrum(self) -> Array:
        return self.response.real**2 + self.response.imag**2

    @cached_property
    def norm(self) -> float:
        return float(np.abs(self.psf).reshape(len(self.psf), -1).sum(1).max())

    @property
    def keeps_positive(self) -> bool:
        return bool(self.psf.min() >= 0)

    @property
    def shift_invariant(self) -> bool:
        return True

    @property
    def reach(self) -> Shape:
        return half_widths(self.psf, self.domain.ndim)

    def seen_through(self, cut: Operator) -> Operator:
        return CutBlur(self.domain, (self, cut), self, cut.window or ())


@dataclass(frozen=True, eq=False)
class CutBlur(Chain):
    """A blur and then a cut, with FFTs that skip what the cut drops."""

    blur: PeriodicBlur | None = None
    kept: tuple[slice, ...] = ()

    def forward(self, x: Array) -> Array:
        assert self.blur
        return convolved_in(self.kept, x, self.blur.response)

    def adjoint(self, y: Array) -> Array:
        assert self.blur
        return correlated_from(self.kept, y, self.blur.response, self.domain.spatial)


@dataclass(frozen=True, eq=False)
class Mirror(Operator):
    """Extends by reflection, `before` samples ahead of each axis and up to the sizes `extended`."""

    domain: Space
    before: Shape
    extended: Shape

    @property
    def codomain(self) -> Space:
        return self.domain.resized(self.extended)

    @cached_property
    def _sources(self) -> list[Array]:
        axes = zip(self.domain.spatial, self.before, self.extended, strict=True)
        return [np.pad(np.arange(n), (before, size - n - before), "symmetric") for n, before, size in axes]

    def forward(self, x: Array) -> Array:
        for axis, sources in zip(self.domain.axes, self._sources, strict=True):
            x = x.take(sources, axis)
        return x

    def adjoint(self, y: Array) -> Array:
        for axis, sources, before, n in zip(
            self.domain.axes, self._sources, self.before, self.domain.spatial, strict=True
        ):
            lines = y.swapaxes(0, axis)
            folded = lines[before : before + n].copy(order="K")
            for outside in (*range(before), *range(before + n, len(sources))):
                folded[sources[outside]] += lines[outside]
            y = folded.swapaxes(0, axis)
        return y

    @property
    def keeps_positive(self) -> bool:
        return True

    @property
    def gram_diagonal(self) -> Array:
        return reduce(np.multiply.outer, [np.bincount(sources).astype(np.float32) for sources in self._sources])

    @property
    def norm(self) -> float:
        return float(np.sqrt(np.prod([np.bincount(sources).max() for sources in self._sources])))

    @property
    def reach(self) -> Shape:
        return (0,) * self.domain.ndim


@dataclass(frozen=True, eq=False)
class Bordered(Chain):
    """A blur of the mirrored picture, cropped again. Away from the border it is `inside`."""

    inside: Operator | None = None

    @property
    def gram_estimate(self) -> Array | float:
        return self.norm**2 if self.inside is None else self.inside.gram_estimate

    @property
    def factors(self) -> tuple[Operator, ...]:
        return (self,)


def mirrored(domain: Space, margin: Shape) -> tuple[Mirror, Cut]:
    """The extension by `margin` to a quick FFT size, and the crop that undoes it."""
    sizes = tuple(friendly_size(n + 2 * pad) for n, pad in zip(domain.spatial, margin, strict=True))
    mirror = Mirror(domain, margin, sizes)
    return mirror, Cut(
        mirror.codomain, tuple(slice(pad, pad + n) for n, pad in zip(domain.spatial, margin, strict=True))
    )


def reflected_blur(domain: Space, psf: Array) -> Operator:
    mirror, crop = mirrored(domain, half_widths(psf, domain.ndim))
    return Bordered(domain, (mirror, PeriodicBlur(mirror.codomain, psf), crop), PeriodicBlur(domain, psf))
