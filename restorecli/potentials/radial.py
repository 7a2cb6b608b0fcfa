"""Functions of a distance or of the Euclidean norm (Briceño-Arias and Combettes 2009, propositions 2.1 and 2.2)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.sums import length, rounding
from restorecli.parameters import Array, Exponent, Nested
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.calculus import Envelope
from restorecli.potentials.conjugate import Conjugate
from restorecli.potentials.even import Power
from restorecli.potentials.sets import Ball, SetParameter

FunctionParameter = Annotated[Potential, Nested("potential")]
ORIGIN = Ball(0.0)


@dataclass(frozen=True)
class OfDistance(Potential):
    """φ(d_C(x)) for an even φ."""

    set: Potential
    profile: Potential

    def __post_init__(self) -> None:
        if not (self.profile.even and self.profile.separable):
            raise ParameterError("`function` must be an even function of one number, such as huber or power")

    def _offset(self, x: Array) -> tuple[Array, Array]:
        """x − P x, and its length as an array of one entry."""
        offset = x - self.set.prox(x, 1.0)
        return offset, np.array([length(offset)])

    def value(self, x: Array) -> float:
        return self.profile.value(self._offset(x)[1])

    def _kept(self, distance: Array, step: Step) -> float:
        return float(self.profile.prox(distance, step)[0] / distance[0]) if distance[0] else 0.0

    def prox(self, x: Array, step: Step) -> Array:
        offset, distance = self._offset(x)
        return x - (1 - self._kept(distance, step)) * offset

    def gradient(self, x: Array) -> Array:
        offset, distance = self._offset(x)
        return offset * (float(self.profile.gradient(distance)[0] / distance[0]) if distance[0] else 0.0)

    def stiffness(self, x: Array) -> float | None:
        distance = self._offset(x)[1]
        if distance[0] < rounding(x) * length(x):
            return None  # x is in the set
        return self.lipschitz or self.profile.stiffness(distance)

    @property
    def lipschitz(self) -> float | None:
        return self.profile.lipschitz

    @property
    def keeps_zeros(self) -> bool:
        return self.set.keeps_zeros


@dataclass(frozen=True)
class SupportPlusNorm(OfDistance):
    """σ_C(x) + φ(‖x‖) for an even φ."""

    def value(self, x: Array) -> float:
        return Conjugate(self.set).value(x) + self.profile.value(np.array([length(x)]))

    def prox(self, x: Array, step: Step) -> Array:
        offset, distance = self._offset(x / step)
        return offset * (step * self._kept(step * distance, step))

    @property
    def lipschitz(self) -> None:
        return None


def distance(set: SetParameter, p: Exponent = 2.0, function: FunctionParameter | None = None) -> Potential:
    """(Euclidean distance to `set`)^`p`, or any even `function` of that distance: a constraint made soft."""
    if function is None and p == 2:
        return Envelope(set, 0.5)  # the same function, known to be separable where the set is
    return OfDistance(set, function or Power(p))


def norm(
    p: Exponent = 1.0, function: FunctionParameter | None = None, support: SetParameter | None = None
) -> Potential:
    """‖x‖^`p`, or any even `function` of the Euclidean norm; `support` adds the support function of a set."""
    profile = function or Power(p)
    return OfDistance(ORIGIN, profile) if support is None else SupportPlusNorm(support, profile)
