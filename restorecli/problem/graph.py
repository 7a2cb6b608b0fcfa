"""The one form of every problem: minimise Σₖ fₖ(Σᵢ Lₖᵢ xᵢ)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from restorecli.operators.base import Band, Space
from restorecli.parameters import Array
from restorecli.potentials.base import Potential
from restorecli.potentials.calculus import Envelope, weighted
from restorecli.potentials.composed import Banded
from restorecli.problem.linear import Linear, Point
from restorecli.problem.noise import Noise


@dataclass(frozen=True, eq=False)
class Term:
    """weight × potential(linear), or the Moreau envelope of that.

    `name` is unique. Terms that come from one entry of a recipe share its `source` and its `weight`.
    """

    name: str
    potential: Potential
    linear: Linear
    weight: float = 1.0
    envelope: float | None = None
    source: str = ""

    @cached_property
    def function(self) -> Potential:
        function = weighted(self.potential, self.weight)
        return function if self.envelope is None else Envelope(function, self.envelope)

    def with_function(self, function: Potential, linear: Linear) -> "Term":
        """The same term, written with another function of another expression."""
        return Term(self.name, function, linear, source=self.source)


@dataclass(frozen=True, eq=False)
class Observation:
    """data ≈ linear(x), with `noise`. NaN marks missing pixels."""

    name: str
    data: Array
    linear: Linear
    noise: Noise
    psf: Array | None = None  # of all its blurs together, as (channels or 1, *spatial)

    @property
    def long_axes(self) -> int:
        """The number of spatial axes with more than one sample."""
        return sum(size > 1 for size in self.data.shape[1:])

    @property
    def as_recorded(self) -> "Observation":
        """In its file's units, where it has been turned into light."""
        recording = self.noise.recording
        return replace(self, data=recording.values, noise=recording.noise) if recording else self

    def thinned(self, most: int) -> Array:
        """At most this many evenly spread samples of each channel, as (channels, samples)."""
        return self.data.reshape(len(self.data), -1)[:, :: self.data[0].size // most + 1 | 1]

    @cached_property
    def term(self) -> Term:
        return Term(self.name, self.noise.potential(self.data), self.linear, source=self.name)


@dataclass(frozen=True)
class FreeWeight:
    """A weight left to the estimators: that of the recipe entry `source`, or of one of its subbands."""

    source: str
    band: Band | None = None


class Gauge(Protocol):
    """The scale of a problem in which a few samples, such as bright stars, outweigh all the rest."""

    def watched(self, x: Point) -> Array:
        """What the tolerance is about, in place of the results."""

    def penalty(self, term: Term) -> float:
        """The first penalty of a term that is split off."""


@dataclass(frozen=True, eq=False)
class Problem:
    observations: tuple[Observation, ...]
    priors: tuple[Term, ...]
    start: Point  # a first guess, which also sets the float type; variables left out start at zero
    results: Mapping[str, Linear] = field(default_factory=dict)  # what the tolerance is about; by default the variables
    gauge: Gauge | None = None

    @property
    def terms(self) -> list[Term]:
        return [observation.term for observation in self.observations] + [term for term in self.priors if term.weight]

    @cached_property
    def variables(self) -> dict[str, Space]:
        expressions = [*self.results.values(), *(observation.linear for observation in self.observations)]
        expressions += [term.linear for term in self.priors]
        return {name: space for linear in expressions for name, space in linear.variables.items()}

    @property
    def dtype(self) -> np.dtype:
        return next(iter(self.start.values())).dtype

    def completed(self, point: Point) -> dict[str, Array]:
        """A value for every variable: from `point` where it fits, else from the first guess, else zero."""
        known = {**self.start, **{n: x for n, x in point.items() if n in self.variables}}
        return {
            name: known[name]
            if name in known and known[name].shape == space.shape
            else np.zeros(space.shape, self.dtype)
            for name, space in self.variables.items()
        }

    def evaluate(self, x: Point) -> dict[str, Array]:
        return {name: linear.forward(x) for name, linear in self.results.items()} or dict(x)

    def with_weights(self, weights: Mapping[FreeWeight, float]) -> "Problem":
        def turned(term: Term) -> Term:
            mine = {free.band: float(value) for free, value in weights.items() if free.source == term.source}
            if bands := {band.name: value for band, value in mine.items() if band}:
                assert isinstance(term.potential, Banded)
                term = replace(term, potential=term.potential.reweighted(bands))
            return replace(term, weight=mine[None]) if None in mine else term

        return replace(self, priors=tuple(map(turned, self.priors)))
