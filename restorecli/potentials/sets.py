"""Convex sets in space."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.sums import inner, length, total
from restorecli.operators.base import Space
from restorecli.parameters import Array, Nested, NonNegative, PixelMap, Positive
from restorecli.potentials.asymmetric import check_order
from restorecli.potentials.base import ConvexSet, Potential, Step

SetParameter = Annotated[Potential, Nested("set")]
MOST_SWEEPS = 500


@dataclass(frozen=True, eq=False)
class Box(ConvexSet):
    """`min` ≤ t ≤ `max`; either may be left out."""

    min: float | PixelMap = -np.inf
    max: float | PixelMap = np.inf

    def __post_init__(self) -> None:
        check_order(self.min, self.max)

    def project(self, x: Array) -> Array:
        return np.clip(x, self.min, self.max, dtype=x.dtype)

    def densities(self, x: Array) -> Array:
        return np.where(np.isclose(self.project(x), x, rtol=8 * np.finfo(x.dtype).eps, atol=0), 0, np.inf)

    @property
    def interval(self) -> tuple[Step, Step]:
        return self.min, self.max

    @property
    def separable(self) -> bool:
        return True

    @property
    def keeps_zeros(self) -> bool:
        return bool(np.all(self.min <= 0) and np.all(self.max >= 0))

    @property
    def even(self) -> bool:
        return bool(np.all(self.min == -self.max))


def equal(value: float | PixelMap) -> Box:
    """t = `value`."""
    return Box(value, value)


def uniform(omega: Positive) -> Box:
    """|t| ≤ `omega`: the potential of the uniform distribution."""
    return Box(-omega, omega)


@dataclass(frozen=True)
class Mean(ConvexSet):
    level: float

    def project(self, x: Array) -> Array:
        return x + (self.level - total(x) / x.size)


def mean(value: float) -> Mean:
    """The mean is `value`."""
    return Mean(value)


class Centred(ConvexSet):
    """A set that reversing the sign of any entry maps to itself."""

    @property
    def keeps_zeros(self) -> bool:
        return True

    @property
    def even(self) -> bool:
        return True


@dataclass(frozen=True)
class Ball(Centred):
    """‖x‖ ≤ `radius`."""

    radius: NonNegative

    def project(self, x: Array) -> Array:
        size = length(x)
        return x * (self.radius / size if size > self.radius else 1.0)


@dataclass(frozen=True)
class L1Ball(Centred):
    """Σ |t| ≤ `radius`."""

    radius: NonNegative

    def project(self, x: Array) -> Array:
        # Michelot's method: the threshold only rises, and each pass drops the entries below it.
        active, threshold = np.abs(x).ravel(), 0.0
        while active.size:
            threshold = max(threshold, (total(active) - self.radius) / active.size)
            survivors = active[active > threshold]
            if survivors.size == active.size:
                break
            active = survivors
        return x - np.clip(x, -threshold, threshold)


@dataclass(frozen=True, eq=False)
class HalfSpace(ConvexSet):
    """⟨`normal`, x⟩ ≤ `max`; with the default normal, a bound on the sum."""

    max: float
    normal: float | PixelMap = 1.0

    def __post_init__(self) -> None:
        if not np.any(self.normal):
            raise ParameterError("`normal` is zero everywhere; a half-space needs a direction")

    def project(self, x: Array) -> Array:
        normal = np.broadcast_to(np.asarray(self.normal, x.dtype), x.shape)
        return x - max(inner(normal, x) - self.max, 0.0) / inner(normal, normal) * normal


@dataclass(frozen=True)
class Symmetric(ConvexSet):
    """x equals x reversed on every spatial axis."""

    domain: Space

    def project(self, x: Array) -> Array:
        return (x + np.flip(x, self.domain.axes)) / 2


@dataclass(frozen=True)
class Intersection(ConvexSet):
    """The members of all the `sets`, for use inside `distance`. Its projection iterates (Dykstra's method)."""

    sets: tuple[SetParameter, ...]

    def project(self, x: Array) -> Array:
        corrections, point = [np.zeros_like(x) for _ in self.sets], x.copy()
        rounding = 10 * float(np.finfo(x.dtype).eps)
        for _ in range(MOST_SWEEPS):
            moved = 0.0
            for index, member in enumerate(self.sets):
                before, shifted = point, point + corrections[index]
                point = member.prox(shifted, 1.0)
                corrections[index] = shifted - point
                moved += length(point - before)
            if moved <= rounding * length(point):
                break
        return point
