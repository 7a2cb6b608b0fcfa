"""From a problem's terms to the form that each family of algorithms needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from restorecli.kernels.sums import length
from restorecli.parameters import Array
from restorecli.planner.linear_step.fourier import FourierProjection
from restorecli.planner.linear_step.normal import Block
from restorecli.planner.linear_step.projection import GraphProjection, linear_step
from restorecli.planner.rewrites import (
    absorb_selections,
    absorb_tight,
    merge_on_variables,
    on_variable,
    without_dropped,
)
from restorecli.potentials.base import Potential, Quadratic, Step
from restorecli.potentials.composed import tight_gain
from restorecli.problem import Linear, Term
from restorecli.solvers.forms import Composite, Saddle, Splitting


class DoesNotApply(Exception):
    """Why a problem cannot be put in a form."""


def _splitting(split: Sequence[Term], folded: Sequence[tuple[Term, Quadratic]], dtype: np.dtype) -> Splitting:
    step = linear_step([term.linear for term in split], [(term.linear, form) for term, form in folded], dtype)
    return Splitting(split, [term for term, _ in folded], step)


def _for_linear_step(term: Term) -> Term:
    term = absorb_selections(term)
    return term if term.linear.stationary else absorb_tight(term)


def graph_splitting(terms: Sequence[Term], dtype: np.dtype) -> Splitting:
    """Quadratics join the linear step, unless a crop or a mask among them would make it inexact."""
    forms = [(term, term.function.quadratic) for term in terms]
    others = [_for_linear_step(term) for term, form in forms if form is None]
    quadratics = [(term, form) for term, form in forms if form is not None]
    splitting = _splitting(merge_on_variables(others), quadratics, dtype)
    if splitting.linear_step.exact:
        return splitting
    folded = []
    for term, form in quadratics:
        block, absorbed = Block(term.linear, form.curvature), absorb_selections(term)
        if block.stationary or (block.uniform and absorbed is term):
            folded.append((term, form))
        else:
            others.append(absorbed)
    return _splitting(merge_on_variables(others), folded, dtype)


@dataclass(frozen=True, eq=False)
class LeastSquares(Potential):
    """A quadratic of an expression, as a function of its one variable (Combettes and Pesquet 2008, prop. 2.6)."""

    term: Term
    step: GraphProjection | FourierProjection

    def value(self, x: Array) -> float:
        return self.term.function.value(self.term.linear.outer.forward(x))

    def prox(self, x: Array, step: Step) -> Array:
        point = dict.fromkeys(self.term.linear.parts, x)
        return next(self.step.solve([1 / float(step)], [x], point)[1])

    def stiffness(self, x: Array) -> float | None:
        lipschitz = self.term.function.lipschitz
        return lipschitz and lipschitz * self.term.linear.norm**2 / 8


def _as_function_of_variables(term: Term, dtype: np.dtype) -> Term:
    term, form = absorb_tight(term), term.function.quadratic
    if form and term.linear.sole_variable and not term.linear.bare_variable:
        ((name, space),) = term.linear.variables.items()
        step = linear_step([Linear.variable(name, space)], [(term.linear, form)], dtype)
        if step.exact:
            return on_variable(term, LeastSquares(term, step))
    return absorb_selections(term)


def parallel_splitting(terms: Sequence[Term], dtype: np.dtype) -> Splitting:
    """Every term keeps a prox of its own, on the variables themselves where it has one."""
    return _splitting([_as_function_of_variables(term, dtype) for term in terms], [], dtype)


def saddle(terms: Sequence[Term]) -> Saddle:
    merged, direct = merge_on_variables([without_dropped(term) for term in terms]), dict[str, Term]()
    for term in merged:
        name = term.linear.bare_variable
        if name and name not in direct and any(name in other.linear.parts for other in merged if other is not term):
            direct[name] = term
    return Saddle([term for term in merged if term not in direct.values()], direct)


def anchored_saddle(terms: Sequence[Term]) -> Saddle:
    """The saddle form whose direct terms are all strongly convex."""
    restated = [absorb_selections(term) if term.function.convexity else without_dropped(term) for term in terms]
    merged = merge_on_variables(restated)
    direct = {name: term for term in merged if (name := term.linear.bare_variable) and term.function.convexity}
    for name in (name for term in merged for name in term.linear.parts if name not in direct):
        raise DoesNotApply(
            f"no term is a plain, possibly weighted, squared distance from all of {name} to the data (a blur, a mask, "
            "or the padding of a size that is not a multiple of a frame's 2^levels leaves part of it free)"
        )
    return Saddle([term for term in merged if term not in direct.values()], direct)


def lipschitz_bound(smooth: Sequence[Term]) -> float:
    """‖Σₖ βₖ nₖ nₖᵀ‖, with nₖ the norms of term k's operators by variable.

    It never exceeds the trace Σₖ βₖ Σᵢ ‖Lₖᵢ‖², nor so the bounds of Briceño-Arias and Combettes 2009.
    """
    names = list(dict.fromkeys(name for term in smooth for name in term.linear.parts))
    norms = np.array([[term.linear.norms.get(name, 0.0) for name in names] for term in smooth])
    constants = np.array([term.function.lipschitz for term in smooth])
    return float(np.linalg.eigvalsh(norms.T @ (constants[:, None] * norms))[-1])


def _orthogonal(first: Linear, second: Linear) -> bool:
    """Whether Σᵢ L₁ᵢ L₂ᵢ* = 0, which one random probe settles."""
    if not first.parts.keys() & second.parts.keys():
        return True
    probe = np.random.default_rng(0).standard_normal(second.space.shape)
    point = {name: np.zeros(space.shape) for name, space in first.variables.items()} | second.adjoint(probe)
    return length(first.forward(point)) <= 1e-9 * first.norm * second.norm * length(probe)


def entrywise_composite(terms: Sequence[Term]) -> Composite:
    """The composite form in which each unknown can take a step of its own."""
    form = composite(terms)
    for term in form.terms:
        if not (term.linear.bare_variable and term.function.separable):
            raise DoesNotApply(f"{term.name} is neither smooth nor a sum over the entries of a variable")
    for term in form.smooth:
        if not all(term.linear.route(name).keeps_positive for name in term.linear.parts):
            raise DoesNotApply(f"the operator of {term.name} may have negative entries")
    return form


def composite(terms: Sequence[Term]) -> Composite:
    smooth = [term for term in terms if term.function.lipschitz]
    rough = merge_on_variables([term for term in terms if not term.function.lipschitz])
    gains = []
    for term in rough:
        gain = tight_gain(term.function, term.linear.cogram_diagonal)
        if gain is None:
            raise DoesNotApply(f"{term.name} is not smooth, and its operator leaves it no explicit prox")
        gains.append(gain)
    for first, second in combinations(rough, 2):
        if not _orthogonal(first.linear, second.linear):
            raise DoesNotApply(f"{first.name} and {second.name} are not smooth, and have no joint prox")
    return Composite(rough, gains, smooth, (lipschitz_bound(smooth) if smooth else 0.0) or 1.0)
