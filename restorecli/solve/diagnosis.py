"""How good a solution is: objective, residuals, constraint violations, duality gap, feasibility."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from restorecli.kernels.sums import inner, length, rounding
from restorecli.parameters import Array
from restorecli.planner.rewrites import absorb_selections, without_dropped
from restorecli.potentials.base import Potential
from restorecli.problem import Point, Term
from restorecli.problem.linear import accumulate
from restorecli.solvers.forms import Iterate, Pair

UNBALANCED, MOST_UNBALANCED = 0.01, 0.05  # of the largest pull
FALLEN = 0.02  # of the first sum that did not cancel


def natural_step(function: Potential, x: Array) -> float:
    """A step at which the prox moves x by about its own size, in whatever units x has."""
    stiffness = function.stiffness(x)
    return 1 / stiffness if stiffness else inner(x, x) / x.size or 1.0


def _value(term: Term, x: Point) -> float:
    """A term's value, taken at the nearest point of its domain where rounding has left it. Sets count nothing."""
    if term.function.is_set:
        return 0.0
    # Absorbing saves a copy of the term's argument, but leaves out what f makes of a border's zeros.
    term = absorb_selections(term) if term.function.keeps_zeros else without_dropped(term)
    image = term.linear.forward(x)
    with np.errstate(all="ignore"):
        value = term.function.value(image)
        if not isfinite(value):
            wide = image.astype(np.float64)
            value = term.function.value(term.function.prox(wide, 1e-9 * natural_step(term.function, wide)))
    return value


def objective(terms: Sequence[Term], x: Point) -> float:
    return sum(_value(term, x) for term in terms)


def is_flat_minimiser(terms: Sequence[Term], x: Point) -> bool:
    """Whether x is constant and minimises each term on its own, so that iterating could only add rounding errors."""
    if any(value.flat[0] != value.flat[value.size // 2] or value.min() != value.max() for value in x.values()):
        return False
    size = max(abs(float(value.flat[0])) for value in x.values())
    for term in terms:
        image = term.linear.forward(x)
        stiffness = term.function.stiffness(image)
        moved = term.function.prox(image, 1 / (stiffness or 1.0)) - image
        scale = size * term.linear.norm + (stiffness**-0.5 if stiffness else 0.0)
        if not np.abs(moved).max() <= 16 * np.finfo(image.dtype).eps * scale:
            return False
    return True


def minimises_each_term(terms: Sequence[Term], x: Point) -> bool:
    """Whether no term's prox moves its argument by more than rounding."""
    size = _length(x)
    for term in terms:
        image = term.linear.forward(x)
        moved = term.function.prox(image, natural_step(term.function, image)) - image
        if not length(moved) <= rounding(image) * size * term.linear.norm:
            return False
    return True


def violations(terms: Sequence[Term], x: Point) -> dict[str, float]:
    """Each hard constraint's distance from holding, in the units of its argument."""
    images = ((term, term.linear.forward(x)) for term in map(without_dropped, terms) if term.function.is_set)
    return {term.name: length(image - term.function.prox(image, 1.0)) for term, image in images}


class _Tangent(NamedTuple):
    """A smooth term's pair at x."""

    term: Term
    x: Point

    @property
    def point(self) -> Array:
        return self.term.linear.forward(self.x)

    @property
    def dual(self) -> Array:
        return self.term.function.gradient(self.point)


def _paired(split: Sequence[tuple[Term, Pair]], unsplit: Sequence[Term], x: Point) -> list[tuple[Term, Pair]] | None:
    """Every term with a point and a subgradient there, if the unsplit ones are all smooth."""
    if not all(term.function.lipschitz for term in unsplit):
        return None
    return [*split, *((term, _Tangent(term, x)) for term in unsplit)]


def _pulls(split: Sequence[tuple[Term, Pair]], unsplit: Sequence[Term], x: Point) -> tuple[float, float] | None:
    """‖Σ L* dual‖, which is zero at a minimiser, and the norm of its largest addend."""
    pairs = _paired(split, unsplit, x)
    if not pairs:
        return None
    total, largest = dict[str, Array](), 0.0
    for term, pair in reversed(pairs):  # the data's FFTs come first, while there is no total to hold beside them
        pull = term.linear.adjoint(pair.dual)
        largest = max(largest, _length(pull))
        accumulate(total, pull)
        del pull
    return _length(total), largest


def _length(x: Point) -> float:
    return sqrt(sum(inner(part, part) for part in x.values()))


def dual_residual(split: Sequence[tuple[Term, Pair]], unsplit: Sequence[Term], x: Point) -> float | None:
    pulls = _pulls(split, unsplit, x)
    return pulls and pulls[0] / (pulls[1] or 1.0)


def _rounding_pull(term: Term, x: Point) -> float:
    """‖L* L e‖ for errors e of a few roundings in x. A bound from ‖L‖ can be a hundred times more."""
    rng, errors = np.random.default_rng(0), {}
    for name in term.linear.parts:
        size = 4 * float(np.finfo(x[name].dtype).eps) * length(x[name]) / sqrt(x[name].size)
        errors[name] = size * rng.standard_normal(x[name].shape, x[name].dtype)
    return _length(term.linear.adjoint(term.linear.forward(errors)))


@dataclass
class Balance:
    """Tells convergence from the creeping of a weak prior or a tiny step, where the terms' pulls do not cancel.

    Pulls that all vanish, as in a feasibility problem, never cancel either; it is enough that they keep falling,
    or that they are only rounding, as when the start is already the minimiser.
    """

    split: Sequence[Term]
    unsplit: Sequence[Term]
    _first: float = 0.0
    _roundings: Sequence[float] = ()

    def __call__(self, iterate: Iterate) -> bool:
        pulls = _pulls(list(zip(self.split, iterate.pairs(), strict=True)), self.unsplit, iterate.x)
        if pulls is None or pulls[0] <= UNBALANCED * pulls[1]:
            return True
        self._first = self._first or pulls[0]
        terms = [*self.split, *self.unsplit]
        self._roundings = self._roundings or [_rounding_pull(term, iterate.x) for term in terms]
        noise = sum((term.function.lipschitz or 0.0) * size for term, size in zip(terms, self._roundings, strict=True))
        # A high penalty magnifies rounding too. But it also causes creeping, so it excuses only so much.
        magnified = sum(rho * size for rho, size in zip(iterate.penalties, self._roundings, strict=False))
        allowed = max(FALLEN * self._first, noise, min(magnified, MOST_UNBALANCED * pulls[1]))
        return pulls[0] <= allowed or minimises_each_term(terms, iterate.x)


def duality_gap(split: Sequence[tuple[Term, Pair]], unsplit: Sequence[Term], x: Point) -> float | None:
    """Objective less dual value, which is finite where each variable has a strongly convex term of its own.

    No conjugate needs a formula: at a subgradient, Fenchel's inequality is an equality.
    """
    terms = [*(term for term, _ in split), *unsplit]
    anchors = {name: term for term in terms if (name := term.linear.bare_variable) and term.function.convexity}
    if anchors.keys() != x.keys():
        return None
    rest = [(term, pair) for term, pair in split if term not in anchors.values()]
    pairs = _paired(rest, [term for term in unsplit if term not in anchors.values()], x)
    if pairs is None:
        return None
    dual, slopes = 0.0, {name: np.zeros_like(value) for name, value in x.items()}
    for term, pair in pairs:
        point, subgradient = pair.point, pair.dual
        dual += (0.0 if term.function.is_set else term.function.value(point)) - inner(subgradient, point)
        accumulate(slopes, term.linear.adjoint(subgradient))
    for name, term in anchors.items():
        best = term.function.tilted_minimiser(slopes[name])
        dual += term.function.value(best) + inner(slopes[name], best)
    gap = objective(terms, x) - dual
    return max(gap, 0.0) if isfinite(gap) else None
