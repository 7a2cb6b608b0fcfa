"""Whether hard constraints can hold together, and with the domains of the other terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from math import isfinite

import numpy as np

from restorecli.errors import PictureError
from restorecli.parameters import Array
from restorecli.planner.forms import composite
from restorecli.planner.rewrites import infeasible, without_dropped
from restorecli.potentials.base import ConvexSet, Potential
from restorecli.potentials.calculus import Envelope
from restorecli.problem import Point, Problem, Term
from restorecli.solve.diagnosis import natural_step, objective, violations
from restorecli.solvers.fista import fista
from restorecli.solvers.forms import Controls, Iterate, Start

FEWEST_STEPS, MOST_STEPS = 40, 400  # for each half of the test


@dataclass(frozen=True, eq=False)
class _Domain(ConvexSet):
    """Where a potential is finite: the prox tends to this projection as its step shrinks."""

    potential: Potential
    step: float

    def project(self, x: Array) -> Array:
        return self.potential.prox(x.astype(np.float64), self.step).astype(x.dtype)


def _may_be_infinite(function: Potential) -> bool:
    """Whether f is entrywise, and neither a set nor known to be finite everywhere."""
    return function.separable and not (function.is_set or function.lipschitz or function.sum_of_norms)


def _domains(terms: Sequence[Term], x: Point) -> list[Term]:
    domains = []
    for term in terms:
        function = term.function
        if _may_be_infinite(function):
            step = 1e-14 * natural_step(function, term.linear.forward(x))
            domains.append(Term(f"the domain of {term.name}", _Domain(function, step), term.linear))
    return domains


def _check_constant_entries(term: Term, dtype: np.dtype) -> None:
    """The splittings leave out entries that are zero whatever x is, and would converge as if f allowed that."""
    function, linear = term.function, term.linear
    if not function.separable or function.keeps_zeros or function.lipschitz or linear.bare_variable:
        return
    rng = np.random.default_rng(0)
    constant = linear.forward({name: rng.standard_normal(space.shape) for name, space in linear.variables.items()}) == 0
    if constant.any() and np.isinf(function.densities(np.zeros(constant.shape, dtype))[constant]).any():
        raise PictureError(
            f"{term.name} cannot hold: it forbids zero, but some entries of its `of` are always zero, as the last "
            "differences of a `reflect` gradient are. Leave those out with `where`, or allow zero"
        )


def _check_box_meets_domain(box: Term, term: Term, x: Array) -> None:
    """On a line, a point of the domain that is clipped to the box stays in the domain, unless the two never meet."""
    inside = term.function.prox(x, natural_step(term.function, x))
    clipped = box.function.prox(inside, 1.0)
    if np.any(moved := clipped != inside) and np.isinf(term.function.densities(clipped)[moved]).any():
        raise infeasible([box.name, f"the domain of {term.name}"])


@np.errstate(all="ignore")
def check_domains(problem: Problem) -> None:
    """Refuses a problem whose objective is plainly infinite everywhere, before any iteration."""
    for term in problem.priors:
        if term.weight:
            _check_constant_entries(without_dropped(term), problem.dtype)
    direct = [(name, term) for term in problem.terms if (name := term.linear.bare_variable)]
    for (name, box), (other, term) in permutations(direct, 2):
        if name == other and _may_be_infinite(term.function) and box.function.interval:
            _check_box_meets_domain(box, term, problem.completed({})[name])


def inside_barriers(terms: Sequence[Term], iterate: Iterate) -> bool:
    """Whether every barrier is finite at the iterate.

    Where no picture is inside one, as with `burg` of a periodic gradient, the iterates come to rest at its edge.
    A barrier on a bare variable always has pictures inside it.
    """
    barriers = (term for term in terms if term.function.barrier and not term.linear.bare_variable)
    return all(isfinite(term.function.value(term.linear.forward(iterate.x))) for term in barriers)


def conflicts(problem: Problem, x: Point, slack: float, effort: int) -> list[str]:
    """The constraints that stay more than `slack` from holding, once nothing else is asked of x.

    The test takes about `effort` iterations, and says nothing if that is too few to tell.
    """
    hard, steps = [term for term in problem.terms if term.function.is_set], min(effort // 2, MOST_STEPS)
    # Exact data alone are only ever hard to reach, as behind a blur.
    if steps < FEWEST_STEPS or (len(hard) < 2 and not any(term in problem.priors for term in hard)):
        return []
    hard = [without_dropped(term) for term in (*hard, *_domains(problem.terms, x))]
    if max(violations(hard, x).values()) <= slack:
        return []
    softened = [term.with_function(Envelope(term.function, term.linear.norm**2 or 1.0), term.linear) for term in hard]
    iterates = fista(composite(softened), Start(x), Controls())
    halfway, final = (iterate.x for iterate in islice(iterates, steps, 2 * steps + 1, steps))
    if objective(softened, final) < 0.98 * objective(softened, halfway):
        return []
    gaps = violations(hard, final)
    worst = max(gaps.values())
    return [name for name, gap in gaps.items() if gap > 0.01 * worst] if worst > slack else []
