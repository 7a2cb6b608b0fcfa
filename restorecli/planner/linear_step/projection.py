"""The linear step of a splitting, exact wherever traits allow."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorecli.kernels.blend import blend
from restorecli.operators.algebra import Chain
from restorecli.operators.base import Operator
from restorecli.parameters import Array
from restorecli.planner.linear_step.fourier import FourierProjection
from restorecli.planner.linear_step.frequency_matrices import MOST_UNKNOWNS, FrequencyMatrices
from restorecli.planner.linear_step.normal import Block, ConjugateGradients, Division, FourierDivision, Inverse
from restorecli.potentials.base import Quadratic, Step
from restorecli.problem import Linear, Point
from restorecli.problem.linear import accumulate


def _coupled_groups(blocks: Sequence[Block]) -> list[list[int]]:
    groups: list[tuple[set[str], list[int]]] = []
    for index, block in enumerate(blocks):
        names, members = set(block.linear.parts), [index]
        for group in [group for group in groups if group[0] & names]:
            groups.remove(group)
            names, members = names | group[0], group[1] + members
        groups.append((names, members))
    return [sorted(members) for _, members in groups]


def choose_inverse(blocks: Sequence[Block], dtype: np.dtype) -> Inverse:
    variables = {name: space for block in blocks for name, space in block.linear.variables.items()}
    if all(block.diagonal is not None for block in blocks):
        return Division(blocks, variables, dtype)
    if all(block.spectrum is not None for block in blocks):
        return FourierDivision(blocks, variables, dtype)
    if all(block.stationary for block in blocks) and len({space.spatial for space in variables.values()}) == 1:
        matrices = FrequencyMatrices(blocks, variables, dtype)
        if len(matrices.unknowns) <= MOST_UNKNOWNS:
            return matrices
    return ConjugateGradients(blocks, variables, dtype)


def _synthesis(name: str, blocks: Sequence[Block]) -> Operator | None:
    """The S with S S* = ν I through which alone a variable is seen, apart from terms on the variable itself.

    S must act on that variable alone: in S(x − y) it also acts on y, so it cannot be taken away for x.
    """
    mine = [block for block in blocks if name in block.linear.parts]
    own = [block for block in mine if block.linear.bare_variable]
    others = [block.linear for block in mine if block not in own]
    routes = [(linear.outer if linear.sole_variable else linear.parts[name]).links for linear in others]
    if not own or not routes or not all(routes) or any(isinstance(block.curvature, np.ndarray) for block in own):
        return None
    first = routes[0][0]
    worthwhile = first.cogram is not None and not first.shift_invariant
    return first if worthwhile and all(route[0] is first for route in routes) else None


def _seen_after(block: Block, name: str, synthesis: Operator) -> Block:
    """The block, with the variable standing for S of itself."""
    linear, space = block.linear, synthesis.codomain
    if name not in linear.parts:
        return block
    if linear.bare_variable:
        return Block(Linear.variable(name, space), block.curvature / (synthesis.cogram or 1.0))
    if linear.sole_variable:
        return replace(block, linear=Linear.variable(name, space).then(*linear.outer.links[1:]))
    return replace(
        block, linear=replace(linear, parts={**linear.parts, name: Chain(space, linear.parts[name].links[1:])})
    )


@dataclass(frozen=True)
class Group:
    members: list[int]
    inverse: Inverse


class GraphProjection:
    """The general linear step. The last `blocks` are the quadratics, one for each of the `centres`.

    Coefficients c that are seen only through a tight synthesis S are eliminated first, by Woodbury's
    identity: the system is solved for S c, and c keeps the part of its own targets that S cannot see.
    """

    def __init__(self, blocks: Sequence[Block], centres: Sequence[Step], dtype: np.dtype) -> None:
        self._given, self._centres, self._dtype = blocks, centres, dtype
        self._count = len(blocks) - len(centres)
        self._blocks, self.syntheses = self._given, dict[str, Operator]()
        for name in dict.fromkeys(name for block in self._given for name in block.linear.parts):
            if synthesis := _synthesis(name, self._blocks):
                self.syntheses[name] = synthesis
                self._blocks = [_seen_after(block, name, synthesis) for block in self._blocks]
        self.groups = [
            Group(members, choose_inverse([self._blocks[k] for k in members], dtype))
            for members in _coupled_groups(self._blocks)
        ]
        self._weights: list[float] = []

    @property
    def exact(self) -> bool:
        return all(group.inverse.exact for group in self.groups)

    @property
    def description(self) -> str:
        steps = [f"{group.inverse.description} for {', '.join(group.inverse.variables)}" for group in self.groups]
        return "; ".join([*(f"Woodbury's identity for {name}" for name in self.syntheses), *steps])

    def _pull(self, k: int, target: Array, weight: Step) -> dict[str, Array]:
        """L* (weight × target). For eliminated coefficients it stays among the coefficients."""
        own = self._given[k].linear.bare_variable in self.syntheses
        linear = (self._given if own else self._blocks)[k].linear
        return {name: value * weight for name, value in linear.adjoint(target).items()}

    @cached_property
    def _constant(self) -> list[dict[str, Array]]:
        """The quadratics' share of the right-hand side: for the system, and among eliminated coefficients."""
        shares: list[dict[str, Array]] = [{}, {}]
        for k, centre in enumerate(self._centres, self._count):
            block = self._given[k]
            if np.any(centre):
                target = np.broadcast_to(np.asarray(block.curvature * centre, self._dtype), block.linear.space.shape)
                accumulate(shares[block.linear.bare_variable in self.syntheses], self._pull(k, target, 1.0))
        return shares

    def _refactor(self, penalties: Sequence[float]) -> None:
        weights = [*penalties, *[1.0] * len(self._centres)]
        for group in self.groups:
            mine = [weights[k] for k in group.members]
            if not self._weights or mine != [self._weights[k] for k in group.members]:
                group.inverse.factor(mine)
        self._weights = weights

    def solve(self, penalties: Sequence[float], targets: Iterable[Array], x: Point) -> tuple[Point, Iterator[Array]]:
        self._refactor(penalties)
        right, own = map(dict, self._constant)
        for k, target in enumerate(targets):
            share = own if self._given[k].linear.bare_variable in self.syntheses else right
            accumulate(share, self._pull(k, target, penalties[k]))
        guess, means = dict(x), {}
        for name, synthesis in self.syntheses.items():
            mass = sum(
                w * b.curvature
                for w, b in zip(self._weights, self._given, strict=True)
                if b.linear.bare_variable == name
            )
            mean = own[name] / mass if name in own else np.zeros_like(x[name])
            means[name] = mean, synthesis.forward(mean)
            accumulate(right, {name: means[name][1] * (mass / (synthesis.cogram or 1.0))})
            guess[name] = means[name][1] if self.exact else synthesis.forward(x[name])
        reduced = dict(guess)
        for group in self.groups:
            mine = {
                name: right[name] if name in right else np.zeros_like(guess[name]) for name in group.inverse.variables
            }
            reduced.update(group.inverse.apply(mine, guess))
        result = dict(reduced)
        for name, (mean, known) in means.items():
            synthesis, gain = self.syntheses[name], self.syntheses[name].cogram or 1.0
            result[name] = blend(mean, 1.0, synthesis.adjoint(reduced[name] - known), 1 / gain)
        images = (
            result[bare] if (bare := given.linear.bare_variable) else block.linear.forward(reduced)
            for given, block in zip(self._given[: self._count], self._blocks, strict=False)
        )
        return result, images


def linear_step(
    split: Sequence[Linear], quadratics: Sequence[tuple[Linear, Quadratic]], dtype: np.dtype
) -> GraphProjection | FourierProjection:
    """What minimises the `quadratics` + Σₖ ρₖ ‖Lₖ x − targetₖ‖² / 2 over x, for the expressions Lₖ in `split`."""
    blocks = [*map(Block, split), *(Block(linear, form.curvature) for linear, form in quadratics)]
    centres = [form.centre for _, form in quadratics]
    general = GraphProjection(blocks, centres, dtype)
    match general.groups:
        case [Group(inverse=FourierDivision() as inverse)] if not general.syntheses:
            return FourierProjection(inverse, centres)
    return general
