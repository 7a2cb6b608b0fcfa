"""FISTA with a step of its own for each unknown, for terms whose curvature differs greatly from pixel to pixel.

With D the diagonal of `metric`:

    x⁺ = prox of the other terms, in the metric D, at y − ∇f(y) / D
    y⁺ = x⁺ + β (x⁺ − x) + γ (x⁺ − y)

β is Nesterov's momentum. γ is that of Kim and Fessler (2016), and is used where D varies, since such a D is cautious.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from restorecli.kernels.blend import blend3
from restorecli.kernels.sums import inner
from restorecli.parameters import Array
from restorecli.problem import Point
from restorecli.solvers.forms import Composite, Controls, Held, Iterate, Start
from restorecli.solvers.metric import Metric
from restorecli.solvers.sampling import sampled

OVERSHOOT = 0.6  # γ
KEPT_HEIGHT = 0.3  # of its height above the floor, the least that momentum leaves an unknown


def _shrunk(form: Composite, target: Point, steps: Point) -> dict[str, Array]:
    new = dict(target)
    for term in form.terms:
        name = str(term.linear.bare_variable)
        new[name] = term.function.prox(new[name], steps[name])
    return new


def _pairs(form: Composite, target: Point, new: Point, steps: Point) -> Iterator[Held]:
    for term in form.terms:
        name = str(term.linear.bare_variable)
        yield Held(new[name], (target[name] - new[name]) / steps[name])


def _turned_back(ahead: Point, new: Point, old: Point, steps: Point) -> bool:
    """Whether the last step opposed the momentum, in the metric D."""
    parts = ([sampled(point[name]) for point in (ahead, new, old, steps)] for name in new)
    return sum(inner((y - x) / step, x - before) for y, x, before, step in parts) > 0


def scaled_fista(form: Composite, start: Start, controls: Controls) -> Iterator[Iterate]:
    metric, count = Metric(form, start.x), 0
    overshoot, lag = (OVERSHOOT, 2) if metric.varies else (0.0, 3)
    x = ahead = {
        **start.x,
        **{n: np.maximum(start.x[n], low, dtype=start.x[n].dtype) for n, low in metric.floors.items()},
    }
    while True:
        target, steps = metric.at(ahead)
        for name, slope in target.items():
            np.subtract(ahead[name], np.multiply(slope, steps[name], out=slope), out=slope)
        target = ahead | target
        new = _shrunk(form, target, steps)
        count = 0 if _turned_back(ahead, new, x, steps) else count + 1
        beta, gamma = count / (count + lag), overshoot * bool(count)
        ahead = {
            name: blend3(value, 1 + beta + gamma, x[name], -beta, ahead[name], -gamma) for name, value in new.items()
        }
        for name, floor in metric.floors.items():
            least = KEPT_HEIGHT * new[name]
            np.maximum(ahead[name], np.add(least, (1 - KEPT_HEIGHT) * floor, out=least), out=ahead[name])
            del least
        x = new
        yield Iterate(x, partial(_pairs, form, target, new, steps))
        del target, steps
