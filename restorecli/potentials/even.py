"""Even potentials of single entries (Chaux et al. 2007, examples 4.3 to 4.8)."""

from dataclasses import dataclass

import numpy as np

from restorecli.kernels.shrink import positive_root, soft_threshold
from restorecli.parameters import Array, Exponent, NonNegative, Positive
from restorecli.potentials.base import Even, Quadratic, Step, SumOfNorms
from restorecli.potentials.roots import cubic_ratio, increasing_root


def shrink(x: Array, threshold: Step) -> Array:
    if isinstance(threshold, np.ndarray):
        return x - np.clip(x, -threshold, threshold)
    return soft_threshold(x, threshold)


def power_prox(x: Array, step: Step, p: float) -> Array:
    """The t with t + step p sign(t) |t|^(p − 1) = x."""
    if p == 1:
        return shrink(x, step)
    c = step * p
    if p == 2:
        return x / (1 + c)
    size = np.abs(x)
    if p == 1.5:
        root = 2 * size / np.maximum(c + np.sqrt(c * c + 4 * size), np.finfo(x.dtype).tiny)
        size = root * root
    elif p == 3:
        size = 2 * size / (1 + np.sqrt(1 + 4 * c * size))
    elif abs(p - 4 / 3) < 1e-9:
        root = size * cubic_ratio(c, size)
        size = root * root * root
    elif p == 4:
        size = size * cubic_ratio(1.0, size * c**0.5)
    else:
        size = _general_power_root(size.astype(np.float64), c, p)
    return np.copysign(size.astype(x.dtype, copy=False), x)


def _general_power_root(size: Array, c: Step, p: float) -> Array:
    def excess(t: Array) -> tuple[Array, Array]:
        pull = c * t ** (p - 1)
        return t + pull - size, 1 + (p - 1) * pull / t

    # One of the two addends makes up at least half of `size`, and neither more than all of it.
    with np.errstate(all="ignore"):
        low, high = (np.fmin(part, (part / c) ** (1 / (p - 1))) for part in (size / 2, size))
    return np.where(size > 0, increasing_root(excess, low, high), 0)


@dataclass(frozen=True)
class L1(Even):
    """Σ |t|: the Laplace potential, which promotes sparsity."""

    likelihood_family = "l1"

    def densities(self, x: Array) -> Array:
        return np.abs(x)

    def prox(self, x: Array, step: Step) -> Array:
        return shrink(x, step)

    def dual_prox(self, y: Array, step: float, weight: float = 1.0) -> Array:
        return np.clip(y, -weight, weight)

    @property
    def sum_of_norms(self) -> SumOfNorms:
        return SumOfNorms(1)


@dataclass(frozen=True)
class Power(Even):
    """Σ |t|^`p`: the generalised Gaussian potential; `p: 2` is the Gaussian one."""

    likelihood_family = "power"

    p: Exponent = 2.0

    def densities(self, x: Array) -> Array:
        return np.abs(x) ** self.p

    def prox(self, x: Array, step: Step) -> Array:
        return power_prox(x, step, self.p)

    def gradient(self, x: Array) -> Array:
        return 2 * x

    @property
    def lipschitz(self) -> float | None:
        return 2.0 if self.p == 2 else None

    @property
    def quadratic(self) -> Quadratic | None:
        return Quadratic(2.0) if self.p == 2 else None


@dataclass(frozen=True)
class Huber(Even):
    """Σ t²/2 up to |t| = `delta`, then `delta` (|t| − `delta`/2)."""

    likelihood_family = "huber"

    delta: Positive

    def densities(self, x: Array) -> Array:
        slope = self.gradient(x)
        return slope * (x - slope / 2)

    def prox(self, x: Array, step: Step) -> Array:
        return np.copysign(np.maximum(np.abs(x) / (1 + step), np.abs(x) - step * self.delta), x)

    def gradient(self, x: Array) -> Array:
        return np.clip(x, -self.delta, self.delta)

    @property
    def lipschitz(self) -> float:
        return 1.0


@dataclass(frozen=True)
class MaxEntropy(Even):
    """Σ `omega` |t| + `tau` t² + `kappa` |t|^`p`."""

    likelihood_family = "max_entropy"

    omega: NonNegative
    tau: NonNegative = 0.0
    kappa: NonNegative = 0.0
    p: Exponent = 1.5

    def densities(self, x: Array) -> Array:
        size = np.abs(x)
        return self.omega * size + self.tau * size**2 + self.kappa * size**self.p

    def prox(self, x: Array, step: Step) -> Array:
        damping = 1 + 2 * self.tau * step
        shrunk = shrink(x, step * self.omega) / damping
        return power_prox(shrunk, step * self.kappa / damping, self.p) if self.kappa else shrunk


@dataclass(frozen=True)
class SmoothedLaplace(Even):
    """Σ `omega` |t| − log(1 + `omega` |t|)."""

    likelihood_family = "smoothed_laplace"

    omega: Positive

    def densities(self, x: Array) -> Array:
        size = self.omega * np.abs(x)
        return size - np.log1p(size)

    def prox(self, x: Array, step: Step) -> Array:
        size = np.abs(x)
        return np.copysign(positive_root(size - step * self.omega - 1 / self.omega, size / self.omega), x)

    def gradient(self, x: Array) -> Array:
        return self.omega**2 * x / (1 + self.omega * np.abs(x))

    @property
    def lipschitz(self) -> float:
        return self.omega**2
