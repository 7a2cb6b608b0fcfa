"""FISTA with a step of its own for each unknown, for terms whose curvature differs greatly from pixel to pixel.

For an operator L with no negative entry, a term with curvatures c, and any d > 0, the diagonal L*(c L d) / d lies above
the Hessian L* c L (De Pierro 1995). With D the sum of those diagonals:

    x⁺ = prox of the other terms, in the metric D, at y − ∇f(y) / D
    y⁺ = x⁺ + k / (k + 3) (x⁺ − x)
"""

from collections.abc import Iterator

import numpy as np

from restorecli.parameters import Array
from restorecli.problem import Point
from restorecli.problem.linear import accumulate
from restorecli.solvers.forms import Composite, Controls, Iterate, Start, towards, turned_back

LEAST_CURVATURE = 1e-9  # of the greatest, for unknowns that no smooth term sees


def _diagonals(form: Composite, scales: Point) -> dict[str, Array]:
    total = {name: np.zeros_like(scale) for name, scale in scales.items()}
    for term in form.smooth:
        spread = term.linear.forward(scales)
        accumulate(total, term.linear.adjoint((term.function.curvature_bound * spread).astype(spread.dtype)))
    diagonals = {name: total[name] / scale for name, scale in scales.items()}
    return {name: np.maximum(one, LEAST_CURVATURE * (one.max() or 1)) for name, one in diagonals.items()}


def steps_for(form: Composite, x: Point) -> dict[str, Array]:
    """1 / D. The bound is tightest where d is each unknown's spread, which a term on the unknown itself tells best."""
    scales = {name: np.ones_like(value) for name, value in x.items()}
    for term in form.smooth:
        if (
            (name := term.linear.bare_variable)
            and (bound := term.function.curvature_bound) is not None
            and np.min(bound) > 0
        ):
            scales[name] = scales[name] / np.sqrt(bound, dtype=scales[name].dtype)
    return {name: 1 / diagonal for name, diagonal in _diagonals(form, scales).items()}


def scaled_fista(form: Composite, start: Start, controls: Controls) -> Iterator[Iterate]:
    x, ahead, steps, count = start.x, start.x, steps_for(form, start.x), 0
    while True:
        slope = form.gradient(ahead)
        new = {name: value - steps[name] * slope[name] if name in slope else value for name, value in ahead.items()}
        for term in form.terms:
            name = str(term.linear.bare_variable)
            new[name] = term.function.prox(new[name], steps[name])
        count = 0 if turned_back(ahead.values(), new.values(), x.values()) else count + 1
        x, ahead = new, towards(x, 1 + count / (count + 3), new)
        yield form.iterate(x)
