"""The plain iteration of Richardson (1972) and Lucy (1974), for light x above a floor, from a flat start.

    x⁺ = x L*(z / L x) / L* 1

Dividing by L* 1 weighs the border as Bertero and Boccacci (2005) do.
"""

from collections.abc import Iterator

import numpy as np

from restorecli.parameters import Array
from restorecli.problem.linear import accumulate
from restorecli.solvers.forms import Composite, Controls, Iterate, Start
from restorecli.solvers.metric import sensitivity

LEAST_SEEN = 1e-4  # of the best-seen unknown; the rounding of FFTs would steer those that are seen less


def richardson_lucy(form: Composite, start: Start, controls: Controls) -> Iterator[Iterate]:
    x, known = {}, dict[str, Array]()
    for term in form.smooth:
        accumulate(known, sensitivity(term, next(iter(start.x.values())).dtype))
    for name, guess in start.x.items():
        height = np.maximum(guess - form.floors[name], 0).reshape(len(guess), -1).mean(1, np.float64)
        x[name] = (np.zeros_like(guess) + form.floors[name] + height.reshape(-1, *[1] * (guess.ndim - 1))).astype(
            guess.dtype
        )
        known[name] = np.maximum(known[name], LEAST_SEEN * known[name].max())
    while True:
        # The gradient is L* 1 − L*(z / L x).
        factors = {name: np.maximum(1 - slope / known[name], 0) for name, slope in form.gradient(x).items()}
        x = {
            name: ((x[name] - form.floors[name]) * factor + form.floors[name]).astype(factor.dtype, copy=False)
            for name, factor in factors.items()
        }
        yield form.iterate(x)
