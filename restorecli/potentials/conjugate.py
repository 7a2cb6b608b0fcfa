"""The Fenchel conjugate of a potential, from that potential's prox alone."""

from dataclasses import dataclass

import numpy as np

from restorecli.kernels.sums import inner, length
from restorecli.parameters import Array
from restorecli.potentials.base import Step
from restorecli.potentials.calculus import Derived

MOST_ROUNDS, LEAST_GROWTH = 9, 1e3  # of the step, which so spans 24 decades or more


@dataclass(frozen=True, eq=False)
class Conjugate(Derived):
    """f*(x) = sup ⟨x, y⟩ − f(y)."""

    def _tangent(self, x: Array) -> tuple[Array, Array, Array]:
        """A point within rounding of x, a subgradient y of f* there, and where x is too far outside the domain.

        For any step s, y = prox of s f at s x is a subgradient at x − y / s, so Fenchel's equality gives the
        value there. The step grows until that offset is negligible, which it never is outside the domain.
        """
        size = float(np.abs(x).max()) if self.separable else length(x)
        allowed = (1e-6 if x.dtype == np.float32 else 1e-8) * (size or 1.0)
        x, step = x.astype(np.float64), np.ones(x.shape if self.separable else ())
        for _ in range(MOST_ROUNDS):
            slope = self.base.prox(step * x, step if self.separable else float(step))
            offset = slope / step
            excess = (np.abs(offset) if self.separable else np.array(length(offset))) / allowed
            if not np.any(excess > 1):
                break
            step = np.where(excess > 1, np.maximum(10 * excess, LEAST_GROWTH) * step, step)
        return x - offset, slope, excess > 1

    def value(self, x: Array) -> float:
        point, slope, outside = self._tangent(x)
        if outside.any():
            return np.inf
        return inner(point, slope) - (0.0 if self.base.is_set else self.base.value(slope))

    def densities(self, x: Array) -> Array:
        point, slope, outside = self._tangent(x)
        return np.where(outside, np.inf, point * slope - (0.0 if self.base.is_set else self.base.densities(slope)))

    def prox(self, x: Array, step: Step) -> Array:
        return x - step * self.base.prox(x / step, 1 / step)

    def gradient(self, x: Array) -> Array:
        return self.base.tilted_minimiser(-x)

    @property
    def lipschitz(self) -> float | None:
        return 1 / self.base.convexity if self.base.convexity else None

    @property
    def barrier(self) -> bool:
        return False  # not known: it depends on how f grows, not on its edges

    @property
    def pixelwise(self) -> bool:
        return self.separable

    @property
    def keeps_zeros(self) -> bool:
        return self.base.keeps_zeros

    @property
    def even(self) -> bool:
        return self.base.even
