"""Ascent on the dual of a problem whose variables each have a strongly convex term of their own.

With one over the number of terms as each one's share, and tight operators, the plain steps are those
of the Dykstra-like algorithm (Briceño-Arias et al. 2011, theorem 4.10); other operators make it dual
forward-backward. Minimising the data term against the duals rescales each channel by its σ.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count, repeat

import numpy as np

from restorecli.kernels.blend import blend
from restorecli.kernels.fused import project_and_extrapolate
from restorecli.operators.base import Operator
from restorecli.parameters import Array
from restorecli.problem import Point, Term
from restorecli.solvers.fista import next_inertia
from restorecli.solvers.forms import Controls, Iterate, Pair, Saddle, Start, schedule, turned_back
from restorecli.solvers.primal_dual import dual_pairs
from restorecli.solvers.sampling import sampled

RESTART_TEST_SPACING = 16
# On a quadratic, momentum is stable for steps below 4/3 of the safe one.
BOLD_STEP, BOLD_INERTIA, BOLD_ITERATIONS = 1.3, 4.0, 1000


def _dual_steps(form: Saddle) -> list[float]:
    convexity = {name: term.function.convexity for name, term in form.direct.items()}
    sharing = {name: sum(name in term.linear.parts for term in form.terms) for name in convexity}
    loads = (sum(sharing[n] * norm**2 / convexity[n] for n, norm in term.linear.norms.items()) for term in form.terms)
    return [1 / (load or 1.0) for load in loads]


def _lone_operator(term: Term) -> Operator | None:
    links = term.linear.outer.links
    return links[0] if term.linear.sole_variable and len(links) == 1 else None


def _primal(form: Saddle, duals: Sequence[Array], like: Point) -> Point:
    """The minimiser of the direct terms, tilted by the duals."""
    operators = [operator for term in form.terms if (operator := _lone_operator(term))]
    (name, anchor), *others = form.direct.items()
    plain = anchor.function.quadratic
    simple = not others and 0 < len(operators) == len(form.terms)
    if simple and plain and np.ndim(plain.curvature) == 0 and np.shape(plain.centre) == like[name].shape:
        x = np.asarray(plain.centre)
        for operator, dual in zip(operators, duals, strict=True):
            x = operator.plus_adjoint(dual, -1 / float(plain.curvature), x)
        return {name: x}
    pull = form.pull(duals)
    return {
        name: term.function.tilted_minimiser(pull[name] if name in pull else np.zeros_like(like[name]))
        for name, term in form.direct.items()
    }


def _plain_step(
    form: Saddle, x: Point, duals: Sequence[Array], steps: Sequence[float]
) -> tuple[list[Array], list[Array]]:
    """The duals moved along their gradient at x, and the proxes of those."""
    trials = [blend(duals[k], 1.0, term.linear.forward(x), steps[k]) for k, term in enumerate(form.terms)]
    return trials, [term.function.dual_prox(trials[k], steps[k]) for k, term in enumerate(form.terms)]


def _pairs(form: Saddle, x: Point, duals: Sequence[Array], steps: Sequence[float]) -> Iterator[Pair]:
    """One more plain step gives each dual its primal point."""
    return dual_pairs(*_plain_step(form, x, duals, steps), steps)


def dykstra(form: Saddle, start: Start, controls: Controls) -> Iterator[Iterate]:
    steps, duals = _dual_steps(form), [start.dual(term) for term in form.terms]
    for relaxation in schedule(controls.relaxations, 1.0):
        x = _primal(form, duals, start.x)
        trials, new = _plain_step(form, x, duals, steps)
        duals = [blend(old, 1 - relaxation, dual, relaxation) for old, dual in zip(duals, new, strict=True)]
        yield Iterate(x, partial(dual_pairs, trials, new, steps))


def accelerated_dual(form: Saddle, start: Start, controls: Controls) -> Iterator[Iterate]:
    """The same steps with FISTA's momentum: the primal-dual method's form for strongly convex problems."""
    if not form.terms:  # the first step is exact
        yield from repeat(Iterate(_primal(form, [], start.x), list))
    safe = _dual_steps(form)
    # Until the first restart it is bold, unless every operator is tight and the safe step is already the best.
    bold = any(term.linear.cogram_diagonal is None for term in form.terms)
    steps, t = ([BOLD_STEP * step for step in safe], BOLD_INERTIA) if bold else (safe, 1.0)
    duals, ahead = ([start.dual(term).copy() for term in form.terms] for _ in range(2))
    sums_of_norms = [term.function.sum_of_norms for term in form.terms]
    for iteration in count(1):
        x = _primal(form, ahead, start.x)
        t, previous = next_inertia(t), t
        momentum, testing = (previous - 1) / t, iteration % RESTART_TEST_SPACING == 0
        before = [[sampled(array) for array in arrays] for arrays in (ahead, duals)] if testing else []
        for k, term in enumerate(form.terms):
            if operator := _lone_operator(term):
                operator.add_forward(x[str(term.linear.sole_variable)], steps[k], ahead[k])
            else:
                blend(ahead[k], 1.0, term.linear.forward(x), steps[k], out=ahead[k])
            if (norms := sums_of_norms[k]) and not norms.free:
                project_and_extrapolate(duals[k], ahead[k], norms.rows, momentum, norms.weight)
            else:
                old, duals[k] = duals[k], term.function.dual_prox(ahead[k], steps[k])
                blend(duals[k], 1 + momentum, old, -momentum, out=ahead[k])
        yield Iterate(x, partial(_pairs, form, x, duals, steps))
        if iteration == BOLD_ITERATIONS or (testing and turned_back(before[0], map(sampled, duals), before[1])):
            steps, t, ahead = safe, 1.0, [dual.copy() for dual in duals]
