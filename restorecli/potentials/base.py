"""What every convex function and set offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from restorecli.kernels.sums import inner, length, rounding, total
from restorecli.parameters import Array, Index

Step: TypeAlias = float | Array


@dataclass(frozen=True)
class Quadratic:
    """The trait of Σ curvature (t − centre)² / 2, up to a constant."""

    curvature: Step
    centre: Step = 0.0


@dataclass(frozen=True)
class SumOfNorms:
    """The trait of weight × Σ ‖column‖, with x as a matrix of `rows` rows whose `free` slabs are left out."""

    rows: int
    weight: float = 1.0
    free: tuple[Index, ...] = ()


class Potential(ABC):
    """An immutable convex function f. Methods keep the float type, never write to their input, and return
    arrays of their own, which the caller may overwrite.

    Traits default to "not known".
    """

    likelihood_family: ClassVar[str | None] = None  # the density that `fit` reads it as

    @abstractmethod
    def value(self, x: Array) -> float:
        """f(x), which is infinite outside the domain."""

    @abstractmethod
    def prox(self, x: Array, step: Step) -> Array:
        """argmin step f(y) + ‖y − x‖² / 2. `step` is an array only for a `pixelwise` f."""

    def densities(self, x: Array) -> Array:
        """The addends of a `pixelwise` f, with as many axes as x."""
        raise NotImplementedError(f"{type(self).__name__} is not a sum over pixels")

    def gradient(self, x: Array) -> Array:
        """∇f(x), for an f that declares `lipschitz`."""
        raise NotImplementedError(f"{type(self).__name__} is not smooth")

    def dual_prox(self, y: Array, step: float, weight: float = 1.0) -> Array:
        """The prox of the conjugate of weight × f, by Moreau's identity unless a shorter way is known."""
        return y - step * self.prox(y / step, weight / step)

    def tilted_minimiser(self, slope: Array) -> Array:
        """argmin f(x) + ⟨slope, x⟩ for an f with `convexity`: the limit of the prox as its step grows."""
        step = 1 / (float(np.finfo(slope.dtype).eps) * self.convexity)
        return self.prox(-step * slope, step)

    def stiffness(self, x: Array) -> float | None:
        """A typical curvature near x, which seeds the penalty of a splitting; None where x does not tell."""
        if self.is_set:
            return None
        energy = inner(x, x)
        ratio = abs(self.value(x)) / energy if energy else 0.0
        # Rounding alone gives a smooth f this much at a point where it is zero.
        least = (self.lipschitz or 0.0) * rounding(x) ** 2
        return ratio if least < ratio < np.inf else self.lipschitz

    @property
    def convexity(self) -> float:
        """A modulus of strong convexity."""
        return 0.0 if self.quadratic is None else float(np.min(self.quadratic.curvature))

    @property
    def lipschitz(self) -> float | None:
        """A Lipschitz constant of ∇f, where f is smooth."""
        return None

    @property
    def curvature_bound(self) -> Step | None:
        """`lipschitz` entry by entry, where that is known."""
        return self.lipschitz if self.quadratic is None else self.quadratic.curvature

    @property
    def quadratic(self) -> Quadratic | None:
        return None

    @property
    def sum_of_norms(self) -> SumOfNorms | None:
        """Lets a solver fuse the prox with the passes around it."""
        return None

    @property
    def separable(self) -> bool:
        """Whether f is a sum over single entries."""
        return False

    @property
    def pixelwise(self) -> bool:
        """Whether f is a sum over pixels, each with its channels and stack entries."""
        return self.separable

    @property
    def reach(self) -> int | None:
        """How many samples away a pixel still matters to the prox; None where all do, which rules out tiles."""
        return 0 if self.pixelwise else None

    @property
    def is_local(self) -> bool:
        """Whether tiles can be solved apart. A cut or a banding of a local potential is local, with no `reach`."""
        return self.reach is not None

    @property
    def keeps_zeros(self) -> bool:
        """Whether the prox keeps at zero the entries that a mask, a band or a border has blanked."""
        return False

    @property
    def even(self) -> bool:
        """Whether f(−x) = f(x)."""
        return False

    @property
    def is_set(self) -> bool:
        """Whether f is zero on a set and infinite outside it."""
        return False

    @property
    def barrier(self) -> bool:
        """Whether f grows without bound towards the edge of its domain, as −log t does."""
        return False

    @property
    def interval(self) -> tuple[Step, Step] | None:
        """The bounds, where f is a set that bounds each entry."""
        return None


class Pixelwise(Potential):
    """A sum of one function of each pixel."""

    @abstractmethod
    def densities(self, x: Array) -> Array: ...

    def value(self, x: Array) -> float:
        return total(self.densities(x))

    @property
    def pixelwise(self) -> bool:
        return True


class Separable(Pixelwise):
    """A sum of one function of each entry."""

    @property
    def separable(self) -> bool:
        return True


class Even(Separable):
    """A separable function with φ(−t) = φ(t), so that its prox shrinks towards zero."""

    @property
    def even(self) -> bool:
        return True

    @property
    def keeps_zeros(self) -> bool:
        return True


class ConvexSet(Potential):
    """The indicator of a closed convex set."""

    @abstractmethod
    def project(self, x: Array) -> Array: ...

    def prox(self, x: Array, step: Step) -> Array:
        return self.project(x)

    def value(self, x: Array) -> float:
        return 0.0 if length(x - self.project(x)) <= rounding(x) * length(x) else np.inf

    @property
    def is_set(self) -> bool:
        return True
