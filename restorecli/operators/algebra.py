"""Adjoints, products and sums of operators, with the traits that follow from those of their parts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import lcm, prod
from typing import Any

import numpy as np

from restorecli.operators.base import Operator, Space
from restorecli.operators.pointwise import ChannelMix, Scale
from restorecli.parameters import Array, Shape


def _product(values: Iterable[Any]) -> Any:
    known = list(values)
    return None if any(value is None for value in known) else prod(known, start=1.0)


def joint_alignment(operators: Sequence[Operator], ndim: int) -> Shape:
    alike = [operator for operator in operators if operator.domain.ndim == ndim]
    return tuple(lcm(*(operator.alignment[axis] for operator in alike)) for axis in range(ndim))


def _reaches(operators: Sequence[Operator], ndim: int) -> Array | None:
    reaches = [operator.reach for operator in operators]
    return None if None in reaches else np.array(reaches, int).reshape(-1, ndim)


@dataclass(frozen=True, eq=False)
class Chain(Operator):
    """The `links` applied in order; with none, the identity."""

    domain: Space
    links: tuple[Operator, ...] = ()

    @property
    def codomain(self) -> Space:
        return self.links[-1].codomain if self.links else self.domain

    def forward(self, x: Array) -> Array:
        for link in self.links:
            x = link.forward(x)
        return x

    def adjoint(self, y: Array) -> Array:
        for link in reversed(self.links):
            y = link.adjoint(y)
        return y

    @cached_property
    def norm(self) -> float:
        return float(prod(link.norm for link in self.links))

    @property
    def gram(self) -> float | None:
        return _product(link.gram for link in self.links)

    @property
    def cogram(self) -> float | None:
        return _product(link.cogram for link in self.links)

    @property
    def response(self) -> Array | float | None:
        if len(self.links) == 1:
            return self.links[0].response
        return _product(link.response for link in self.links)

    def without_isometries(self) -> tuple[list[Operator], float]:
        """The links up to the last that changes more than the length, and the gain ν of those after it."""
        links, gain = list(self.links), 1.0
        while links and (gram := links[-1].gram) is not None:
            gain *= gram
            links.pop()
        return links, gain

    @property
    def gram_spectrum(self) -> Array | float | None:
        links, gain = self.without_isometries()
        if any(link.response is None for link in links[:-1]):
            return None
        return _product([gain, *(link.gram_spectrum for link in links)])

    @property
    def gram_diagonal(self) -> Array | float | None:
        links, gain = self.without_isometries()
        return _product([gain, *(link.gram_diagonal for link in links)]) if len(links) <= 1 else None

    @property
    def cogram_diagonal(self) -> Array | float | None:
        return _product([*(link.cogram for link in self.links[:-1]), *(x.cogram_diagonal for x in self.links[-1:])])

    @property
    def gram_estimate(self) -> Array | float:
        return prod(
            (link.gram_estimate if link.domain.shape == self.domain.shape else link.norm**2 for link in self.links),
            start=1.0,
        )

    @property
    def shift_invariant(self) -> bool:
        return all(link.shift_invariant for link in self.links)

    @property
    def mixes_channels(self) -> bool:
        return any(link.mixes_channels for link in self.links)

    @property
    def keeps_positive(self) -> bool:
        return all(link.keeps_positive for link in self.links)

    def diagonal_bound(self, weights: Array | float) -> Array | float:
        for link in reversed(self.links):
            weights = link.diagonal_bound(weights)
        return weights

    @property
    def factors(self) -> tuple[Operator, ...]:
        return tuple(factor for link in self.links for factor in link.factors)

    @property
    def alignment(self) -> Shape:
        return joint_alignment(self.links, self.domain.ndim)

    @property
    def reach(self) -> Shape | None:
        reaches = _reaches(self.links, self.domain.ndim)
        return None if reaches is None else tuple(reaches.sum(0).tolist())


@dataclass(frozen=True, eq=False)
class Adjoint(Operator):
    """L* for `of` = L."""

    domain: Space
    of: Operator

    @property
    def codomain(self) -> Space:
        return self.of.domain

    def forward(self, x: Array) -> Array:
        return self.of.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return self.of.forward(y)

    @property
    def norm(self) -> float:
        return self.of.norm

    @property
    def gram(self) -> float | None:
        return self.of.cogram

    @property
    def cogram(self) -> float | None:
        return self.of.gram

    @property
    def gram_diagonal(self) -> Array | float | None:
        return self.of.cogram_diagonal

    @property
    def cogram_diagonal(self) -> Array | float | None:
        return self.of.gram_diagonal

    @property
    def response(self) -> Array | float | None:
        response = self.of.response
        return np.conj(response) if isinstance(response, np.ndarray) else response

    @property
    def gram_spectrum(self) -> Array | float | None:
        return self.gram if self.of.response is None else self.of.gram_spectrum

    @property
    def shift_invariant(self) -> bool:
        return self.of.shift_invariant

    @property
    def mixes_channels(self) -> bool:
        return self.of.mixes_channels

    @property
    def alignment(self) -> Shape:
        return self.of.alignment

    @property
    def reach(self) -> Shape | None:
        return self.of.reach


@dataclass(frozen=True, eq=False)
class Sum(Operator):
    """The sum of operators between the same two spaces."""

    domain: Space
    addends: tuple[Operator, ...]

    @property
    def codomain(self) -> Space:
        return self.addends[0].codomain

    def forward(self, x: Array) -> Array:
        return sum((addend.forward(x) for addend in self.addends[1:]), self.addends[0].forward(x))

    def adjoint(self, y: Array) -> Array:
        return sum((addend.adjoint(y) for addend in self.addends[1:]), self.addends[0].adjoint(y))

    @property
    def norm(self) -> float:
        return sum(addend.norm for addend in self.addends)

    @property
    def shift_invariant(self) -> bool:
        return all(addend.shift_invariant for addend in self.addends)

    @property
    def mixes_channels(self) -> bool:
        return any(addend.mixes_channels for addend in self.addends)

    @property
    def alignment(self) -> Shape:
        return joint_alignment(self.addends, self.domain.ndim)

    @property
    def reach(self) -> Shape | None:
        reaches = _reaches(self.addends, self.domain.ndim)
        return None if reaches is None else tuple(reaches.max(0).tolist())


def transposed(operator: Operator) -> Operator:
    return Adjoint(operator.codomain, operator)


def chain(domain: Space, *operators: Operator) -> Chain:
    """The operators applied in order, as one flat chain."""
    return Chain(domain, tuple(link for one in operators for link in (one.links if type(one) is Chain else [one])))


def _channel_matrix(operator: Chain) -> Array | None:
    """The matrix of a chain that only scales and mixes channels."""
    matrix = np.eye(operator.domain.channels)
    for link in operator.links:
        if isinstance(link, ChannelMix):
            matrix = link.array @ matrix
        elif isinstance(link, Scale) and isinstance(link.factor, int | float):
            matrix = link.factor * matrix
        else:
            return None
    return matrix


def added(first: Chain, second: Chain) -> Chain:
    """first + second. Channel mixes add into one, so that `x[0] - x[1]` keeps its traits."""
    left, right = _channel_matrix(first), _channel_matrix(second)
    if left is None or right is None:
        return chain(first.domain, Sum(first.domain, (first, second)))
    return chain(first.domain, ChannelMix(first.domain, left + right))
