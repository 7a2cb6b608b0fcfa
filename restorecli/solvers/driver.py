"""The one loop: stopping, history, progress and the check for divergence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from restorecli.errors import PictureError
from restorecli.kernels.sums import inner
from restorecli.parameters import Array
from restorecli.problem import Point, Term
from restorecli.solvers.forms import Iterate
from restorecli.solvers.sampling import sampled
from restorecli.solvers.stopping import STAGE, STRICT, Caution, contrast, distance_left, primal_residual, recent_sway

# Called with the iteration and its error. Work that comes before the first reports 0, and the share of it that is left.
Progress = Callable[[int, float], None]

CLOSE_SPACING, FAR_SPACING = 1.05, 1.18  # between checks, near the tolerance and far from it


@dataclass(frozen=True)
class Run:
    last: Iterate
    iterations: int
    converged: bool
    history: tuple[tuple[int, float], ...]


def diverged(iteration: int) -> PictureError:
    return PictureError(
        f"the solver diverged by iteration {iteration}; check the recipe for extreme weights or a hand-set step, "
        "or set algorithm.precision to float64"
    )


@np.errstate(all="ignore")
def drive(
    iterates: Iterator[Iterate],
    terms: Sequence[Term],
    results: Callable[[Point], list[Array]],
    start: Point,
    tolerance: float,
    max_iterations: int,
    progress: Progress | None = None,
    checks: Sequence[Callable[[Iterate], bool]] = (),
    caution: Caution = STRICT,
) -> Run:
    """Iterate until the `results`' estimated relative error is within `tolerance` and all `checks` pass."""

    def glimpse(x: Point) -> Array:
        return np.concatenate([sampled(result) for result in results(x)])

    trail, history, done = {0: glimpse(start)}, list[tuple[int, float]](), 0
    # A result of zero has no relative error, so a sliver of the start stands in for its size.
    least_size, precision = 1e-3 * contrast(trail[0]), 4 * float(np.finfo(trail[0].dtype).eps)
    while True:
        far = not history or history[-1][1] > 2 * tolerance
        due = min(max(done + 1 + far, round(done * (FAR_SPACING if far else CLOSE_SPACING))), max_iterations)
        for _ in range(due - done - 1):
            next(iterates)
        last, done = next(iterates), due
        trail = {k: point for k, point in trail.items() if k + 2 >= done / STAGE**2 / FAR_SPACING}
        trail[done] = glimpse(last.x)
        if not isfinite(size := max(contrast(trail[done]), least_size)):
            raise diverged(done)
        size = size or 1.0
        error = caution.extrapolated * distance_left(trail, precision * size) / size
        if error <= 2 * tolerance and caution.sway:
            error = max(error, caution.sway * recent_sway(trail) / size)
        if error <= tolerance and terms:
            error = max(error, caution.residual * primal_residual(terms, last) / size)
        if error <= tolerance and not all(check(last) for check in checks):
            error = 1.0  # it is creeping, not converging, so the estimate means nothing
        history.append((done, min(error, 1.0)))
        if progress:
            progress(*history[-1])
        if error <= tolerance or done == max_iterations:
            if not all(isfinite(inner(value, value)) for value in last.x.values()):
                raise diverged(done)
            return Run(last, done, error <= tolerance, tuple(history))
        del last
