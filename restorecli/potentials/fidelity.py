"""How far a degraded estimate u is from an observation z."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorecli.kernels.blend import blend
from restorecli.kernels.shrink import poisson_prox, positive_root
from restorecli.kernels.sums import length
from restorecli.parameters import Array
from restorecli.potentials.base import ConvexSet, Counting, Quadratic, Separable, Step
from restorecli.potentials.calculus import Derived
from restorecli.potentials.even import shrink


@dataclass(frozen=True, eq=False)
class SquaredError(Separable):
    """Σ precision (u − z)² / 2."""

    observed: Array
    precision: Step

    def densities(self, x: Array) -> Array:
        return self.precision / 2 * (x - self.observed) ** 2

    def prox(self, x: Array, step: Step) -> Array:
        kept = 1 / (1 + step * self.precision)
        if isinstance(kept, np.ndarray):
            return self.observed + kept * (x - self.observed)
        return blend(x, kept, self.observed, 1 - kept)

    def gradient(self, x: Array) -> Array:
        return self.precision * (x - self.observed)

    def tilted_minimiser(self, slope: Array) -> Array:
        if isinstance(self.precision, np.ndarray):
            return self.observed - slope / self.precision
        return blend(slope, -1 / self.precision, self.observed, 1.0)

    def stiffness(self, x: Array) -> float:
        return float(np.mean(self.precision))

    @property
    def lipschitz(self) -> float:
        return float(np.max(self.precision))

    @property
    def quadratic(self) -> Quadratic:
        return Quadratic(self.precision, self.observed)


@dataclass(frozen=True, eq=False)
class KullbackLeibler(Separable):
    """Σ (v − counts + counts log(counts / v)) / gain at v = u + shift ≥ 0: Poisson's likelihood, zero at its best."""

    counts: Array
    gain: Step
    shift: Step = 0.0

    def densities(self, x: Array) -> Array:
        mean, known = x + self.shift, self.counts > 0
        inside = np.where(known, mean > 0, mean >= 0)
        ratio = np.divide(self.counts, mean, out=np.ones_like(mean), where=known & inside)
        return np.where(inside, (mean - self.counts + self.counts * np.log(ratio)) / self.gain, np.inf)

    def prox(self, x: Array, step: Step) -> Array:
        step = step / self.gain
        if isinstance(step, np.ndarray) or isinstance(self.shift, np.ndarray):
            return positive_root(x + (self.shift - step), step * self.counts) - self.shift
        return poisson_prox(x, self.counts, step, self.shift)

    def gradient(self, x: Array) -> Array:
        mean = np.add(x, self.shift, dtype=x.dtype)
        np.maximum(mean, self._least_mean, out=mean)
        return np.divide(np.subtract(1, np.divide(self.counts, mean, out=mean), out=mean), self.gain, out=mean)

    @cached_property
    def _least_mean(self) -> float:
        """An FFT's rounding can take a mean near zero below it."""
        return 8 * float(np.finfo(self.counts.dtype).eps) * (float(self.counts.mean()) or 1.0)

    @property
    def counting(self) -> Counting:
        return Counting(1 / self.gain, -self.shift)

    @cached_property
    def _typical_variance(self) -> float:
        gain = float(np.mean(self.gain))
        return gain * (float(self.counts.mean()) or gain)

    def stiffness(self, x: Array) -> float:
        return 1 / self._typical_variance


@dataclass(frozen=True, eq=False)
class AbsoluteError(Separable):
    """Σ |u − z| / scale."""

    observed: Array
    scale: Step

    def densities(self, x: Array) -> Array:
        return np.abs(x - self.observed) / self.scale

    def prox(self, x: Array, step: Step) -> Array:
        return self.observed + shrink(x - self.observed, step / self.scale)

    def stiffness(self, x: Array) -> float:
        scale = float(np.mean(self.scale))
        return 1 / (scale * (float(self.observed.std()) / 4 or scale))


@dataclass(frozen=True, eq=False)
class ErrorBall(ConvexSet):
    """‖u − z‖ ≤ radius over the `known` entries. Where z is at the `ceiling`, only a u below it is an error."""

    observed: Array
    known: Array
    radius: float
    ceiling: Step = np.inf

    def project(self, x: Array) -> Array:
        error = (x - self.observed) * self.known
        if np.any(self.ceiling < np.inf):
            np.minimum(error, 0, out=error, where=self.observed >= self.ceiling)
        size = length(error)
        return x - error * (1 - self.radius / size if size > self.radius else 0.0)


@dataclass(frozen=True, eq=False)
class Saturated(Derived):
    """A separable fidelity where exceeding `ceiling`, infinite except at saturated pixels, costs nothing."""

    ceiling: Array

    def densities(self, x: Array) -> Array:
        return self.base.densities(np.minimum(x, self.ceiling))

    def prox(self, x: Array, step: Step) -> Array:
        return np.where(x > self.ceiling, x, self.base.prox(x, step))

    def gradient(self, x: Array) -> Array:
        return self.base.gradient(np.minimum(x, self.ceiling))

    def stiffness(self, x: Array) -> float | None:
        return self.base.stiffness(x)

    @property
    def lipschitz(self) -> float | None:
        return self.base.lipschitz

    @property
    def curvature_bound(self) -> Step | None:
        return self.base.curvature_bound

    @property
    def counting(self) -> Counting | None:
        return self.base.counting

    @property
    def is_set(self) -> bool:
        return self.base.is_set
