"""The forms in which algorithms take a problem, and what they yield."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import NamedTuple, Protocol

import numpy as np

from restorecli.kernels.blend import blend
from restorecli.kernels.sums import inner
from restorecli.parameters import Array
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.composed import step_like
from restorecli.problem import Point, Term
from restorecli.problem.linear import accumulate


class Pair(Protocol):
    """A point near a term's L x, and a subgradient of its function there. Either may be worked out when read."""

    @property
    def point(self) -> Array: ...

    @property
    def dual(self) -> Array: ...


class Held(NamedTuple):
    """A pair that is already at hand."""

    point: Array
    dual: Array


@dataclass(frozen=True)
class Iterate:
    """`pairs` and `penalties` follow the form's `terms`. `pairs` is valid until the next iterate is asked for."""

    x: Point
    pairs: Callable[[], Iterable[Pair]]
    penalties: Sequence[float] = ()


@dataclass(frozen=True)
class Start:
    """Where to begin. `duals` and `penalties` are by term name, for the terms that have them."""

    x: Point
    duals: Mapping[str, Array] = field(default_factory=dict)
    penalties: Mapping[str, float] = field(default_factory=dict)

    def dual(self, term: Term) -> Array:
        known, shape = self.duals.get(term.name), term.linear.space.shape
        return (
            known if known is not None and known.shape == shape else np.zeros(shape, next(iter(self.x.values())).dtype)
        )


@dataclass(frozen=True)
class Controls:
    """The numbers that a recipe may set by hand. A list holds its last value for ever."""

    steps: tuple[float, ...] = ()
    relaxations: tuple[float, ...] = ()
    weights: Mapping[str, float] = field(default_factory=dict)


def schedule(values: Sequence[float], default: float) -> Iterator[float]:
    return chain(values, repeat(values[-1] if values else default))


class LinearStep(Protocol):
    @property
    def exact(self) -> bool: ...

    @property
    def description(self) -> str: ...

    def solve(self, penalties: Sequence[float], targets: Iterable[Array], x: Point) -> tuple[Point, Iterator[Array]]:
        """argmin of the folded quadratics + Σₖ ρₖ ‖Lₖ x − targetₖ‖² / 2, and each Lₖ x; `x` is a first guess."""


@dataclass(frozen=True)
class Splitting:
    """Each term has an auxiliary variable; `linear_step` holds the quadratics and projects onto the graph."""

    terms: Sequence[Term]
    folded: Sequence[Term]
    linear_step: LinearStep


@dataclass(frozen=True)
class Saddle:
    """`direct` holds a function of each variable that has one; the other `terms` are dualised."""

    terms: Sequence[Term]
    direct: Mapping[str, Term]

    def function_of(self, name: str) -> Potential | None:
        return self.direct[name].function if name in self.direct else None

    def pull(self, duals: Iterable[Array]) -> dict[str, Array]:
        """Σₖ Lₖ* dualₖ, for the variables that it touches."""
        total: dict[str, Array] = {}
        for term, dual in zip(self.terms, duals, strict=True):
            accumulate(total, term.linear.adjoint(dual))
        return total


@dataclass(frozen=True)
class Composite:
    """A smooth sum, and `terms` that are tight and mutually orthogonal, with L L* = `gains`, so share one prox."""

    terms: Sequence[Term]
    gains: Sequence[Step]
    smooth: Sequence[Term]
    lipschitz: float
    floors: Mapping[str, Step] = field(default_factory=dict)  # the least value of each variable whose light is counted

    def gradient(self, x: Point) -> dict[str, Array]:
        total: dict[str, Array] = {}
        for term in self.smooth:
            accumulate(total, term.linear.adjoint(term.function.gradient(term.linear.forward(x))))
        return total

    def _shrunk(self, x: Point, step: float) -> Iterator[tuple[Term, Array, Array, Step]]:
        for term, gain in zip(self.terms, self.gains, strict=True):
            image = term.linear.forward(x)
            gain = step_like(gain, image)
            yield term, image, term.function.prox(image, step * gain), gain

    def prox(self, x: Point, step: float) -> Point:
        """Briceño-Arias et al. 2011, propositions 3.5 and 3.9."""
        result = dict(x)
        for term, image, shrunk, gain in self._shrunk(x, step):
            if name := term.linear.bare_variable:
                result[name] = shrunk
            else:
                accumulate(result, term.linear.adjoint((shrunk - image) / gain))
        return result

    def descent(self, x: Point, step: float) -> Point:
        return moved(x, -step, self.gradient(x))

    def iterate(self, x: Point) -> Iterate:
        def pairs() -> Iterator[Pair]:
            step = 1 / self.lipschitz
            for _, image, shrunk, gain in self._shrunk(self.descent(x, step), step):
                yield Held(shrunk, (image - shrunk) / (step * gain))

        return Iterate(x, pairs)


def moved(x: Point, amount: float, direction: Point) -> Point:
    """x + amount × direction, where `direction` may leave variables out."""
    return {
        name: blend(value, 1.0, direction[name], amount) if name in direction else value for name, value in x.items()
    }


def towards(x: Point, amount: float, y: Point) -> Point:
    """x + amount (y − x)."""
    return y if amount == 1 else {name: blend(value, 1 - amount, y[name], amount) for name, value in x.items()}


def turned_back(ahead: Iterable[Array], new: Iterable[Array], old: Iterable[Array]) -> bool:
    """Whether the last step opposed the momentum, which calls for a restart (O'Donoghue and Candès 2015)."""
    return sum(inner(a - n, n - o) for a, n, o in zip(ahead, new, old, strict=True)) > 0
