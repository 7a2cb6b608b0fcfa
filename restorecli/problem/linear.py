"""Linear expressions of several variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import hypot
from typing import TypeAlias

import numpy as np

from restorecli.operators.algebra import Chain, added, chain, joint_alignment
from restorecli.operators.base import Operator, Space
from restorecli.operators.pointwise import Scale
from restorecli.parameters import Array, Shape

Point: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Linear:
    """outer(Σᵢ partsᵢ xᵢ). With one variable, its part is the identity and `outer` is the whole map."""

    parts: Mapping[str, Chain]
    outer: Chain

    @staticmethod
    def variable(name: str, space: Space) -> "Linear":
        return Linear({name: Chain(space)}, Chain(space))

    @staticmethod
    def sum_of(parts: Mapping[str, Chain]) -> "Linear":
        name, first = next(iter(parts.items()))
        if len(parts) == 1:
            return Linear.variable(name, first.domain).then(first)
        return Linear(parts, Chain(first.codomain))

    @property
    def space(self) -> Space:
        return self.outer.codomain

    @property
    def variables(self) -> dict[str, Space]:
        return {name: part.domain for name, part in self.parts.items()}

    @property
    def sole_variable(self) -> str | None:
        return next(iter(self.parts)) if len(self.parts) == 1 else None

    @property
    def bare_variable(self) -> str | None:
        """The variable's name, where the expression is just that variable."""
        return None if self.outer.links else self.sole_variable

    def route(self, name: str) -> Chain:
        """All that is applied to one variable."""
        return chain(self.parts[name].domain, self.parts[name], self.outer)

    def then(self, *operators: Operator) -> "Linear":
        return Linear(self.parts, chain(self.outer.domain, self.outer, *operators))

    def scaled(self, factor: float) -> "Linear":
        return self.then(Scale(self.space, factor))

    def __add__(self, other: "Linear") -> "Linear":
        routes = {name: self.route(name) for name in self.parts}
        for name in other.parts:
            routes[name] = added(routes[name], other.route(name)) if name in routes else other.route(name)
        return Linear.sum_of(routes)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other.scaled(-1.0)

    def forward(self, x: Point) -> Array:
        first, *others = (part.forward(x[name]) for name, part in self.parts.items())
        return self.outer.forward(sum(others, first))

    def adjoint(self, y: Array) -> dict[str, Array]:
        shared = self.outer.adjoint(y)
        return {name: part.adjoint(shared) for name, part in self.parts.items()}

    @property
    def norms(self) -> dict[str, float]:
        return {name: part.norm * self.outer.norm for name, part in self.parts.items()}

    @property
    def norm(self) -> float:
        return hypot(*self.norms.values())

    @property
    def cogram_diagonal(self) -> Array | float | None:
        """d where Σᵢ Lᵢ Lᵢ* multiplies entry by entry by d."""
        diagonals = [self.route(name).cogram_diagonal for name in self.parts]
        known = [diagonal for diagonal in diagonals if diagonal is not None]
        return sum(known[1:], known[0]) if len(known) == len(diagonals) else None

    @property
    def keeps_positive(self) -> bool:
        return all(self.route(name).keeps_positive for name in self.parts)

    @property
    def stationary(self) -> bool:
        """Whether L* L commutes with shifts, so that it is a small matrix at each frequency."""
        links, _ = self.outer.without_isometries()
        if links and links[-1].gram_spectrum is not None:
            links.pop()
        return all(operator.shift_invariant for operator in (*links, *self.parts.values()))

    @property
    def alignment(self) -> Shape:
        return joint_alignment([self.route(name) for name in self.parts], self.space.ndim)

    @property
    def reach(self) -> Shape | None:
        reaches = [self.route(name).reach for name in self.parts]
        return None if None in reaches else tuple(np.array(reaches).max(0).tolist())


def accumulate(total: dict[str, Array], addend: Point) -> None:
    """total += addend, never writing to an array that may be shared."""
    for name, value in addend.items():
        total[name] = total[name] + value if name in total else value
