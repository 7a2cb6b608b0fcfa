"""Whether hard constraints can hold together, and with the domains of the other terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from restorecli.parameters import Array
from restorecli.planner.forms import composite
from restorecli.potentials.base import ConvexSet, Potential
from restorecli.potentials.calculus import Envelope
from restorecli.problem import Point, Problem, Term
from restorecli.solve.diagnosis import objective, violations
from restorecli.solvers.fista import fista
from restorecli.solvers.forms import Controls, Start

FEWEST_STEPS, MOST_STEPS = 40, 400  # for each half of the test


@dataclass(frozen=True, eq=False)
class _Domain(ConvexSet):
    """Where a potential is finite: the prox tends to this projection as its step shrinks."""

    potential: Potential
    step: float

    def project(self, x: Array) -> Array:
        return self.potential.prox(x.astype(np.float64), self.step).astype(x.dtype)


def _domains(terms: Sequence[Term], x: Point) -> list[Term]:
    """Of the entrywise terms that are not known to be finite everywhere."""
    domains = []
    for term in terms:
        function = term.function
        if function.separable and not (function.is_set or function.lipschitz or function.sum_of_norms):
            step = 1e-14 / (function.stiffness(term.linear.forward(x)) or 1.0)
            domains.append(Term(f"the domain of {term.name}", _Domain(function, step), term.linear))
    return domains


def conflicts(problem: Problem, x: Point, slack: float, effort: int) -> list[str]:
    """The constraints that stay more than `slack` from holding, once nothing else is asked of x.

    The test takes about `effort` iterations, and says nothing if that is too few to tell.
    """
    hard, steps = [term for term in problem.terms if term.function.is_set], min(effort // 2, MOST_STEPS)
    # Exact data alone are only ever hard to reach, as behind a blur.
    if steps < FEWEST_STEPS or (len(hard) < 2 and not any(term in problem.priors for term in hard)):
        return []
    hard += _domains(problem.terms, x)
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
