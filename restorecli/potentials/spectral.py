"""Sets and quadratics defined on the unitary DFT x̂.

Pictures are real, so a condition at one frequency also binds its mirror image.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.fourier import frequencies, from_spectrum, to_spectrum
from restorecli.kernels.sums import inner, total
from restorecli.operators.base import Space
from restorecli.parameters import Array, NonNegative, Spectrum
from restorecli.potentials.asymmetric import check_order
from restorecli.potentials.base import ConvexSet, Potential, Step
from restorecli.potentials.roots import increasing_root


@dataclass(frozen=True)
class Ring:
    """Radial frequencies from `min` to `max` cycles a sample, both included."""

    min: NonNegative = 0.0
    max: NonNegative = np.inf

    def __post_init__(self) -> None:
        check_order(self.min, self.max)


FrequencyBand: TypeAlias = Ring | Spectrum
ALL_FREQUENCIES = Ring()


def _halves(full: Array, domain: Space) -> tuple[Array, Array]:
    """An array in `fftn` order at the frequencies of `rfftn`, and at their mirror images."""
    if full.shape[-domain.ndim :] != domain.spatial:
        raise ParameterError(f"the spectrum has shape {full.shape[-domain.ndim :]}; the picture has {domain.spatial}")
    count = domain.spatial[-1] // 2 + 1
    return full[..., :count], np.roll(np.flip(full, domain.axes), 1, domain.axes)[..., :count]


def _radii(domain: Space) -> Array:
    return np.sqrt(sum(line**2 for line in frequencies(domain.spatial)))


def _membership(band: FrequencyBand, domain: Space) -> tuple[Array, Array]:
    """Whether each frequency of `rfftn`, and its mirror image, is in the band."""
    if isinstance(band, Ring):
        radii = _radii(domain)
        inside = (radii >= band.min - 1e-12) & (radii <= band.max + 1e-12)
        return inside, inside
    return _halves(band != 0, domain)


class SpectralSet(ConvexSet):
    domain: Space
    band: FrequencyBand

    def __post_init__(self) -> None:
        self._sides  # noqa: B018 - a band of the wrong size fails when built, not when solved

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        return _membership(self.band, self.domain)

    @abstractmethod
    def _project(self, spectrum: Array, unit: float) -> Array:
        """The projection, on a spectrum that is `unit` times the unitary one."""

    def project(self, x: Array) -> Array:
        spectrum = to_spectrum(x, self.domain.ndim)
        projected = self._project(spectrum, float(np.sqrt(np.prod(self.domain.spatial))))
        return from_spectrum(projected.astype(spectrum.dtype, copy=False), self.domain.spatial)


@dataclass(frozen=True, eq=False)
class FourierModulus(SpectralSet):
    """|x̂| ≤ `max` on `band`."""

    domain: Space
    max: NonNegative
    band: FrequencyBand = ALL_FREQUENCIES

    def _project(self, spectrum: Array, unit: float) -> Array:
        size, limit = np.abs(spectrum), self.max * unit
        over = (self._sides[0] | self._sides[1]) & (size > limit)
        return spectrum * np.divide(limit, size, out=np.ones_like(size), where=over)


@dataclass(frozen=True, eq=False)
class FourierEnergy(SpectralSet):
    """Σ |x̂|² ≤ `max` over `band`."""

    domain: Space
    max: NonNegative
    band: FrequencyBand = ALL_FREQUENCIES

    def _project(self, spectrum: Array, unit: float) -> Array:
        here, mirrored = self._sides
        both, one = here & mirrored, here ^ mirrored
        # A column of `rfftn` stands for two of `fftn`, unless it is its own mirror image.
        doubled = 2 * np.arange(spectrum.shape[-1]) % self.domain.spatial[-1] != 0
        energy = np.abs(spectrum) ** 2 * (1 + doubled).astype(np.float32)
        whole, half = total(energy * both) / unit**2, total(energy * one) / (2 * unit**2)
        if whole + half <= self.max:
            return spectrum
        if self.max == 0:
            return spectrum * ~(both | one)

        def slack(price: Array) -> tuple[Array, Array]:
            first, second = 1 / (1 + 2 * price), 1 / (1 + price)
            return self.max - whole * first**2 - half * second**2, 4 * whole * first**3 + 2 * half * second**3

        excess = np.sqrt(np.array([(whole + half) / self.max])) - 1
        price = float(increasing_root(slack, excess / 2, excess)[0])
        return spectrum / (1 + price * (2 * both + one)).astype(energy.dtype)


@dataclass(frozen=True, eq=False)
class FourierPhase(SpectralSet):
    """On `band`, x̂ is a non-negative multiple of exp(i `phase`)."""

    domain: Space
    phase: Spectrum
    band: FrequencyBand = ALL_FREQUENCIES

    def __post_init__(self) -> None:
        self._direction  # noqa: B018

    @cached_property
    def _direction(self) -> Array:
        """The ray at each frequency; zero where the phases of a mirrored pair disagree."""
        (here, mirrored), (phase, opposite) = self._sides, _halves(self.phase, self.domain)
        ray, other = np.exp(1j * phase), np.exp(-1j * opposite)
        return np.where(here & mirrored & (np.abs(ray - other) > 1e-3), 0, np.where(here, ray, other))

    def _project(self, spectrum: Array, unit: float) -> Array:
        along = np.maximum((spectrum * self._direction.conj()).real, 0)
        return np.where(self._sides[0] | self._sides[1], along * self._direction, spectrum)


@dataclass(frozen=True, eq=False)
class FourierQuadratic(Potential):
    """Σ w |x̂|² over `band`, where w is `weights` × (radial frequency)^(2 `order`)."""

    domain: Space
    weights: NonNegative | Spectrum = 1.0
    order: NonNegative = 0.0
    band: FrequencyBand = ALL_FREQUENCIES

    def __post_init__(self) -> None:
        if self._curvature.min() < 0:
            raise ParameterError("`weights` has negative entries, which is not convex")

    @cached_property
    def _curvature(self) -> Array:
        here, mirrored = _membership(self.band, self.domain)
        weights = _halves(self.weights, self.domain) if isinstance(self.weights, np.ndarray) else [self.weights] * 2
        return (here * weights[0] + mirrored * weights[1]) * _radii(self.domain) ** (2 * self.order)

    def _filter(self, x: Array, response: Array) -> Array:
        return from_spectrum(to_spectrum(x, self.domain.ndim) * response.astype(x.dtype), self.domain.spatial)

    def value(self, x: Array) -> float:
        return inner(x, self.gradient(x)) / 2

    def prox(self, x: Array, step: Step) -> Array:
        return self._filter(x, 1 / (1 + step * self._curvature))

    def gradient(self, x: Array) -> Array:
        return self._filter(x, self._curvature)

    @property
    def lipschitz(self) -> float:
        return float(self._curvature.max())
