"""The one loop: stopping, history, progress and the check for divergence."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite, log, sqrt

import numpy as np

from restorecli.errors import PictureError
from restorecli.kernels.sums import inner, length, total
from restorecli.parameters import Array
from restorecli.problem import Point, Term
from restorecli.solvers.forms import Iterate
from restorecli.solvers.sampling import sampled

Progress = Callable[[int, float], None]

CLOSE_SPACING, FAR_SPACING = 1.05, 1.18  # between checks, near the tolerance and far from it
STAGE = 1.65  # the ratio between the iteration counts of the points that are compared
SLOWEST_DECAY, FASTEST_DECAY = 0.5, 4.0  # powers of the iteration count
EARLY_CAUTION = 6  # iterations: a short trail, such as a warm start leaves, says little about the slow moves
RESIDUAL_ALLOWANCE = 3.0


@dataclass(frozen=True)
class Run:
    last: Iterate
    iterations: int
    converged: bool
    history: tuple[tuple[int, float], ...]


def contrast(*pictures: Array) -> float:
    """The size that errors are relative to: the norm, but not one inflated by a camera's offset."""
    energy = sum(inner(picture, picture) for picture in pictures)
    spread = energy - sum(total(picture) ** 2 / picture.size for picture in pictures)
    return sqrt(min(energy, max(9 * spread, 1e-4 * energy)))


def distance_left(trail: Mapping[int, Array], rounding: float) -> float:
    """How far the last point of a trail, kept by iteration, is from its limit.

    The last two stages give the factor by which moves shrink and the angle by which they turn; the
    moves still to come are summed as a geometric series. Only the results enter, so the estimate
    means the same for every algorithm.
    """
    *earlier, now = trail
    middle = min(earlier, key=lambda k: abs(k - now / STAGE))
    first = min(earlier, key=lambda k: (k == middle, abs(k - middle / STAGE)))
    late, early = trail[now] - trail[middle], trail[middle] - trail[first]
    late_length, early_length = length(late), length(early)
    if late_length <= rounding:
        return late_length
    if first >= middle or not early_length:
        return inf
    span = now / middle
    shrink = late_length / early_length * log(middle / max(first, 0.5)) / log(span)
    shrink = min(max(shrink, span**-FASTEST_DECAY), span**-SLOWEST_DECAY)
    straightness = max(inner(late, early) / (late_length * early_length), 0.0)
    return (1 + EARLY_CAUTION / now) * late_length * shrink / (1 - shrink * straightness)


def primal_residual(terms: Sequence[Term], iterate: Iterate) -> float:
    """How far x must at least move for every term's L x to meet its auxiliary point."""
    gaps = (
        length(sampled(term.linear.forward(iterate.x)) - sampled(pair.point)) / (term.linear.norm or 1.0)
        for term, pair in zip(terms, iterate.pairs(), strict=True)
    )
    return max(gaps, default=0.0)


def _diverged(iteration: int) -> PictureError:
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
    balanced: Callable[[Iterate], bool] | None = None,
) -> Run:
    """Iterate until the `results`' estimated relative error is within `tolerance` and the terms are `balanced`."""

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
            raise _diverged(done)
        size = size or 1.0
        error = distance_left(trail, precision * size) / size
        if error <= tolerance and terms:
            error = max(error, primal_residual(terms, last) / (RESIDUAL_ALLOWANCE * size))
        if error <= tolerance and balanced and not balanced(last):
            error = 1.0  # it is creeping, not converging, so the estimate means nothing
        history.append((done, min(error, 1.0)))
        if progress:
            progress(*history[-1])
        if error <= tolerance or done == max_iterations:
            if not all(isfinite(inner(value, value)) for value in last.x.values()):
                raise _diverged(done)
            return Run(last, done, error <= tolerance, tuple(history))
        del last
