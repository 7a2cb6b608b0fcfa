"""Potentials of single entries that are one-sided or bounded (Chaux et al. 2007, examples 4.9 to 4.16)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Lt

from restorecli.errors import ParameterError
from restorecli.kernels.shrink import positive_root
from restorecli.parameters import Array, Exponent, NonNegative, Positive
from restorecli.potentials.base import Quadratic, Separable, Step
from restorecli.potentials.roots import increasing_root


def _minus_log(t: Array) -> Array:
    return np.where(t > 0, -np.log(np.where(t > 0, t, 1)), np.inf)


def check_order(low: Step, high: Step) -> None:
    if np.any(low > high):
        raise ParameterError("`min` is above `max`; swap them")


@dataclass(frozen=True)
class Support(Separable):
    """Σ `max` t for t ≥ 0 and `min` t below: the support function of an interval, whose prox thresholds by side.

    An end that is left out forbids that sign.
    """

    min: float = -np.inf
    max: float = np.inf

    def __post_init__(self) -> None:
        check_order(self.min, self.max)

    def densities(self, x: Array) -> Array:
        return x * np.where(x > 0, self.max, np.where(x < 0, self.min, 0))

    def prox(self, x: Array, step: Step) -> Array:
        return x - np.clip(x, step * self.min, step * self.max)

    @property
    def keeps_zeros(self) -> bool:
        return self.min <= 0 <= self.max

    @property
    def even(self) -> bool:
        return self.min == -self.max


def exponential(omega: Positive = 1.0) -> Support:
    """Σ `omega` t, for t ≥ 0."""
    return Support(max=omega)


@dataclass(frozen=True, eq=False)
class Parabola(Separable):
    """Σ curvature t²/2 + slope t: a perturbation that is a term of its own."""

    curvature: float
    slope: Step

    def densities(self, x: Array) -> Array:
        return (self.curvature / 2 * x + self.slope) * x

    def prox(self, x: Array, step: Step) -> Array:
        return (x - step * self.slope) / (1 + step * self.curvature)

    def gradient(self, x: Array) -> Array:
        return self.curvature * x + self.slope

    @property
    def lipschitz(self) -> float | None:
        return self.curvature or None

    @property
    def quadratic(self) -> Quadratic | None:
        return Quadratic(self.curvature, -self.slope / self.curvature) if self.curvature else None


class Barrier(Separable):
    """A potential that is infinite at the edge of its domain."""

    @property
    def barrier(self) -> bool:
        return True


@dataclass(frozen=True)
class Gamma(Barrier):
    """Σ `omega` t − `kappa` log t, for t > 0."""

    omega: NonNegative
    kappa: Positive

    def densities(self, x: Array) -> Array:
        return self.omega * x + self.kappa * _minus_log(x)

    def prox(self, x: Array, step: Step) -> Array:
        return positive_root(x - step * self.omega, step * self.kappa)


def burg() -> Gamma:
    """Σ −log t, for t > 0: Burg's entropy."""
    return Gamma(0.0, 1.0)


@dataclass(frozen=True)
class Chi(Barrier):
    """Σ t²/2 − `kappa` log t, for t > 0."""

    kappa: Positive

    def densities(self, x: Array) -> Array:
        return x * x / 2 + self.kappa * _minus_log(x)

    def prox(self, x: Array, step: Step) -> Array:
        return positive_root(x / (1 + step), step * self.kappa / (1 + step))


@dataclass(frozen=True)
class Triangular(Barrier):
    """Σ −log(1 − t/`min`) below 0 and −log(1 − t/`max`) above, for `min` < t < `max`."""

    min: Annotated[float, Lt(0)]
    max: Positive

    def _end(self, x: Array) -> Array:
        return np.where(x > 0, self.max, -self.min).astype(x.dtype)

    def densities(self, x: Array) -> Array:
        return _minus_log(1 - np.abs(x) / self._end(x))

    def prox(self, x: Array, step: Step) -> Array:
        size, end = np.abs(x), self._end(x)
        root = 2 * np.maximum(size * end - step, 0) / (size + end + np.sqrt((size - end) ** 2 + 4 * step))
        return np.copysign(np.minimum(root, np.nextafter(end, 0)), x)

    @property
    def keeps_zeros(self) -> bool:
        return True

    @property
    def even(self) -> bool:
        return self.min == -self.max


class OnPositives(Barrier):
    """A smooth potential on t > 0 whose prox is found as a root."""

    @abstractmethod
    def _derivatives(self, t: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def _above_prox(self, x: Array, step: Step) -> Array: ...

    def prox(self, x: Array, step: Step) -> Array:
        wide = x.astype(np.float64)

        def excess(t: Array) -> tuple[Array, Array]:
            slope, curvature = self._derivatives(t)
            return t - wide + step * slope, 1 + step * curvature

        return increasing_root(excess, 0.0, self._above_prox(wide, step)).astype(x.dtype)


@dataclass(frozen=True)
class Weibull(OnPositives):
    """Σ `omega` t^`p` − `kappa` log t, for t > 0."""

    omega: Positive
    kappa: Positive
    p: Exponent

    def densities(self, x: Array) -> Array:
        return self.omega * np.abs(x) ** self.p + self.kappa * _minus_log(x)

    def _derivatives(self, t: Array) -> tuple[Array, Array]:
        pull = self.omega * self.p * t ** (self.p - 1)
        return pull - self.kappa / t, ((self.p - 1) * pull + self.kappa / t) / t

    def _above_prox(self, x: Array, step: Step) -> Array:
        return positive_root(x, step * self.kappa)


@dataclass(frozen=True)
class InverseGaussian(OnPositives):
    """Σ `omega` t + `rho`/t − `kappa` log t, for t > 0: the generalised inverse Gaussian potential."""

    omega: Positive
    kappa: NonNegative
    rho: Positive

    def densities(self, x: Array) -> Array:
        t = np.where(x > 0, x, 1)
        return np.where(x > 0, self.omega * t + self.rho / t - self.kappa * np.log(t), np.inf)

    def _derivatives(self, t: Array) -> tuple[Array, Array]:
        return self.omega - (self.kappa + self.rho / t) / t, (self.kappa + 2 * self.rho / t) / t**2

    def _above_prox(self, x: Array, step: Step) -> Array:
        return positive_root(x, step * self.kappa) + np.cbrt(step * self.rho)


@dataclass(frozen=True)
class Pearson(Barrier):
    """Σ −`kappa_min` log(t − `min`) − `kappa_max` log(`max` − t), between the two: Pearson's type I potential."""

    min: float
    max: float
    kappa_min: Positive
    kappa_max: Positive

    def __post_init__(self) -> None:
        if self.min >= self.max:
            raise ParameterError("`min` must be below `max`")

    def densities(self, x: Array) -> Array:
        return self.kappa_min * _minus_log(x - self.min) + self.kappa_max * _minus_log(self.max - x)

    def prox(self, x: Array, step: Step) -> Array:
        # Solve for the distance to the nearer end, which keeps its digits however small it is.
        wide, width = x.astype(np.float64), self.max - self.min
        lower = (self.min + self.max) / 2 - wide + 2 * step * (self.kappa_max - self.kappa_min) / width > 0
        near, far = np.where(lower, self.kappa_min, self.kappa_max), np.where(lower, self.kappa_max, self.kappa_min)
        inward = np.where(lower, wide - self.min, self.max - wide)

        def excess(t: Array) -> tuple[Array, Array]:
            rest = width - t
            return t - inward + step * (far / rest - near / t), 1 + step * (far / rest**2 + near / t**2)

        gap = increasing_root(excess, 0.0, np.full(x.shape, width / 2))
        low, high = x.dtype.type(self.min), x.dtype.type(self.max)
        root = np.where(lower, self.min + gap, self.max - gap).astype(x.dtype)
        return np.clip(root, np.nextafter(low, high), np.nextafter(high, low))
