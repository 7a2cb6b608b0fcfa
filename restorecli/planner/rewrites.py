"""Passes that restate terms without changing the objective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from restorecli.errors import PictureError
from restorecli.operators.algebra import chain
from restorecli.operators.selection import Blank, Selection
from restorecli.potentials.base import Potential
from restorecli.potentials.calculus import Affine, Clipped, Perturbed
from restorecli.potentials.composed import Selected, ThroughTight, can_select, tight_gain
from restorecli.potentials.sets import Box
from restorecli.problem import Linear, Term


def absorb_selections(term: Term) -> Term:
    """Moves trailing crops, masks and scalars into the prox, which leaves blurs and gradients periodic."""
    function, factors = term.function, list(term.linear.outer.factors)
    count = len(factors)
    while factors:
        last = factors[-1]
        if isinstance(last, Blank) and len(factors) > 1 and isinstance(before := factors[-2], Blank):
            factors[-2] = Blank(last.domain, before.slabs + last.slabs)
        elif isinstance(last, Selection) and can_select(function, last):
            function = Selected(function, last)
        elif isinstance(last.response, float) and last.response:
            function = Affine(function, scale=1 / last.response)
        else:
            break
        factors.pop()
    if len(factors) == count:
        return term
    return term.with_function(function, replace(term.linear, outer=chain(term.linear.outer.domain, *factors)))


def without_dropped(term: Term) -> Term:
    """Leaves out the entries that a closing mask drops, such as a warp's holes, where f would object to their zeros."""
    links = term.linear.outer.links
    while links and isinstance(last := links[-1], Selection):
        if term.function.keeps_zeros or last.cogram is not None or not can_select(term.function, last):
            break
        links = links[:-1]
        linear = replace(term.linear, outer=chain(term.linear.outer.domain, *links))
        term = term.with_function(Selected(term.function, last), linear)
    return term


def on_variable(term: Term, function: Potential) -> Term:
    ((name, space),) = term.linear.variables.items()
    return term.with_function(function, Linear.variable(name, space))


def absorb_tight(term: Term) -> Term:
    """Moves a tight operator on one variable into the prox."""
    if term.linear.sole_variable is None or term.linear.bare_variable:
        return term
    gain = tight_gain(term.function, term.linear.outer.cogram_diagonal)
    return term if gain is None else on_variable(term, ThroughTight(term.function, term.linear.outer, gain))


def infeasible(names: Sequence[str]) -> PictureError:
    cause = f"constraints {' and '.join(names)} cannot all" if len(names) > 1 else f"constraint {names[0]} cannot"
    return PictureError(f"the hard {cause} hold. Loosen one, or make it soft as {{type: distance, set: ...}}")


def _joined(first: Term, second: Term) -> Potential | None:
    """first + second, both of one variable, where the sum has an explicit prox."""
    f, g = first.function, second.function
    if (mine := f.interval) and (theirs := g.interval):
        low, high = np.maximum(mine[0], theirs[0]), np.minimum(mine[1], theirs[1])
        if np.any(low > high):
            raise infeasible([second.name, first.name])
        return Box(*(end if end.ndim else float(end) for end in (low, high)))
    if f.separable and g.interval:
        return Clipped(f, g)
    if (form := g.quadratic) and (f.separable or not isinstance(form.curvature, np.ndarray)):
        return Perturbed(f, form)
    return None


def merge_on_variables(terms: Sequence[Term]) -> list[Term]:
    """Joins terms of the same bare variable, boxes first."""
    merged: list[Term] = []
    for term in sorted(terms, key=lambda term: not term.function.is_set):
        for place, other in enumerate(merged):
            if term.linear.bare_variable and term.linear.bare_variable == other.linear.bare_variable:
                joined = _joined(term, other) or _joined(other, term)
                if joined:
                    merged[place] = Term(f"{other.name} + {term.name}", joined, term.linear)
                    break
        else:
            merged.append(term)
    return merged
