"""Rules that make one potential from another (Combettes and Wajs 2005, §2.6)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorecli.kernels.sums import length, total
from restorecli.parameters import Array
from restorecli.potentials.base import Potential, Quadratic, Step, SumOfNorms


@dataclass(frozen=True, eq=False)
class Derived(Potential):
    """A potential made from `base` that is a sum over the same entries or pixels."""

    base: Potential

    def value(self, x: Array) -> float:
        return total(self.densities(x))

    @property
    def separable(self) -> bool:
        return self.base.separable

    @property
    def pixelwise(self) -> bool:
        return self.base.pixelwise

    @property
    def is_local(self) -> bool:
        return self.reach is not None or self.base.is_local

    @property
    def barrier(self) -> bool:
        return self.base.barrier


@dataclass(frozen=True, eq=False)
class Weighted(Derived):
    """weight × f. A weight that is an array, positive everywhere, needs a `pixelwise` f."""

    weight: Step

    def value(self, x: Array) -> float:
        return super().value(x) if isinstance(self.weight, np.ndarray) else self.weight * self.base.value(x)

    def densities(self, x: Array) -> Array:
        return self.weight * self.base.densities(x)

    def prox(self, x: Array, step: Step) -> Array:
        return self.base.prox(x, step * self.weight)

    def dual_prox(self, y: Array, step: float, weight: float = 1.0) -> Array:
        if isinstance(self.weight, np.ndarray):
            return super().dual_prox(y, step, weight)
        return self.base.dual_prox(y, step, weight * self.weight)

    def gradient(self, x: Array) -> Array:
        return self.weight * self.base.gradient(x)

    def stiffness(self, x: Array) -> float | None:
        stiffness = self.base.stiffness(x)
        return stiffness and stiffness * float(np.mean(self.weight))

    @property
    def lipschitz(self) -> float | None:
        return self.base.lipschitz and self.base.lipschitz * float(np.max(self.weight))

    @property
    def convexity(self) -> float:
        return self.base.convexity * float(np.min(self.weight))

    @property
    def quadratic(self) -> Quadratic | None:
        form = self.base.quadratic
        return form and Quadratic(form.curvature * self.weight, form.centre)

    @property
    def sum_of_norms(self) -> SumOfNorms | None:
        form = self.base.sum_of_norms
        return (
            None if not form or isinstance(self.weight, np.ndarray) else replace(form, weight=form.weight * self.weight)
        )

    @property
    def keeps_zeros(self) -> bool:
        return self.base.keeps_zeros

    @property
    def even(self) -> bool:
        return self.base.even


def weighted(potential: Potential, weight: Step) -> Potential:
    unchanged = potential.is_set or (not isinstance(weight, np.ndarray) and weight == 1)
    return potential if unchanged else Weighted(potential, weight)


@dataclass(frozen=True, eq=False)
class Affine(Derived):
    """f((x − shift) / scale)."""

    shift: Step = 0.0
    scale: float = 1.0

    def _inward(self, x: Array) -> Array:
        return (x - self.shift) / self.scale

    def value(self, x: Array) -> float:
        return self.base.value(self._inward(x))

    def densities(self, x: Array) -> Array:
        return self.base.densities(self._inward(x))

    def prox(self, x: Array, step: Step) -> Array:
        return self.shift + self.scale * self.base.prox(self._inward(x), step / self.scale**2)

    def gradient(self, x: Array) -> Array:
        return self.base.gradient(self._inward(x)) / self.scale

    def stiffness(self, x: Array) -> float | None:
        stiffness = self.base.stiffness(self._inward(x))
        return stiffness and stiffness / self.scale**2

    @property
    def lipschitz(self) -> float | None:
        return self.base.lipschitz and self.base.lipschitz / self.scale**2

    @property
    def quadratic(self) -> Quadratic | None:
        form = self.base.quadratic
        return form and Quadratic(form.curvature / self.scale**2, self.shift + self.scale * form.centre)

    @property
    def interval(self) -> tuple[Step, Step] | None:
        if self.base.interval is None:
            return None
        low, high = (self.shift + self.scale * end for end in self.base.interval)
        return (low, high) if self.scale > 0 else (high, low)

    @property
    def is_set(self) -> bool:
        return self.base.is_set

    @property
    def keeps_zeros(self) -> bool:
        return self.base.keeps_zeros and not np.any(self.shift)

    @property
    def even(self) -> bool:
        return self.base.even and not np.any(self.shift)


@dataclass(frozen=True, eq=False)
class Perturbed(Derived):
    """f(x) + Σ curvature (t − centre)² / 2 + slope t. A curvature that is an array needs a `separable` f."""

    form: Quadratic
    slope: Step = 0.0

    def _extra(self, x: Array) -> Array:
        return self.form.curvature * (x - self.form.centre) ** 2 / 2 + self.slope * x

    def value(self, x: Array) -> float:
        return self.base.value(x) + total(self._extra(x))

    def densities(self, x: Array) -> Array:
        return self.base.densities(x) + self._extra(x)

    @cached_property
    def _pull(self) -> Step:
        return self.form.curvature * self.form.centre - self.slope

    def prox(self, x: Array, step: Step) -> Array:
        damping = 1 + step * self.form.curvature
        return self.base.prox((x + step * self._pull) / damping, step / damping)

    def gradient(self, x: Array) -> Array:
        return self.base.gradient(x) + self.form.curvature * x - self._pull

    def stiffness(self, x: Array) -> float | None:
        return (self.base.stiffness(x) or 0.0) + float(np.mean(self.form.curvature)) or None

    @property
    def lipschitz(self) -> float | None:
        return self.base.lipschitz and self.base.lipschitz + float(np.max(self.form.curvature))

    @cached_property
    def convexity(self) -> float:
        return self.base.convexity + float(np.min(self.form.curvature))

    @property
    def pixelwise(self) -> bool:
        return self.separable

    @property
    def keeps_zeros(self) -> bool:
        return self.base.keeps_zeros and not np.any(self._pull)


@dataclass(frozen=True, eq=False)
class Clipped(Derived):
    """A `separable` f on the box `bounds`: in one dimension the prox of the sum is the clipped prox."""

    bounds: Potential

    def densities(self, x: Array) -> Array:
        return self.base.densities(x) + self.bounds.densities(x)

    def prox(self, x: Array, step: Step) -> Array:
        return self.bounds.prox(self.base.prox(x, step), step)

    def stiffness(self, x: Array) -> float | None:
        return self.base.stiffness(x)

    @property
    def convexity(self) -> float:
        return self.base.convexity


@dataclass(frozen=True, eq=False)
class Envelope(Derived):
    """The Moreau envelope of index ρ: min f(y) + ‖x − y‖² / 2ρ."""

    index: float

    def value(self, x: Array) -> float:
        nearest = self.base.prox(x, self.index)
        cost = 0.0 if self.base.is_set else self.base.value(nearest)
        return cost + length(x - nearest) ** 2 / (2 * self.index)

    def densities(self, x: Array) -> Array:
        nearest = self.base.prox(x, self.index)
        cost = self.base.densities(nearest)
        shared = tuple(axis for axis, size in enumerate(cost.shape) if size == 1)
        return cost + np.sum((x - nearest) ** 2, shared, keepdims=True) / (2 * self.index)

    def prox(self, x: Array, step: Step) -> Array:
        return x + step / (step + self.index) * (self.base.prox(x, step + self.index) - x)

    def gradient(self, x: Array) -> Array:
        return (x - self.base.prox(x, self.index)) / self.index

    def stiffness(self, x: Array) -> float | None:
        """The base's, in series with a spring of 1 / ρ. A soft set has none, like a hard one."""
        stiffness = self.base.stiffness(x)
        return stiffness and 1 / (1 / stiffness + self.index)

    @property
    def lipschitz(self) -> float:
        return 1 / self.index

    @property
    def barrier(self) -> bool:
        return False

    @property
    def keeps_zeros(self) -> bool:
        return self.base.keeps_zeros

    @property
    def even(self) -> bool:
        return self.base.even
