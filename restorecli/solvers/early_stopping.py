"""Loops that stop short of the minimiser on purpose: after a count of iterations, or at the noise."""

from collections.abc import Callable, Iterator, Sequence
from math import isfinite

import numpy as np

from restorecli.kernels.sums import length
from restorecli.parameters import Array
from restorecli.problem import Observation, Point
from restorecli.solvers.driver import Progress, Run, diverged
from restorecli.solvers.forms import Iterate
from restorecli.solvers.sampling import sampled

# No run stops before the third check: faint, sparse structure takes that long, and hardly shows in the fit.
FIRST_CHECK, SPACING = 15, 1.25
NEGLIGIBLE_CHANGE = 0.2  # of the residual; from `python -m benchmarks.stacks`


def _finite(last: Iterate, done: int) -> Iterate:
    if not all(isfinite(length(value)) for value in last.x.values()):
        raise diverged(done)
    return last


@np.errstate(all="ignore")
def drive_for(iterates: Iterator[Iterate], count: int, progress: Progress | None) -> Run:
    for done in range(1, count + 1):
        last = next(iterates)
        if progress:
            progress(done, 1 - done / count)
    return Run(_finite(last, count), count, True, ())


def _residuals(observations: Sequence[Observation]) -> Callable[[Point], Array]:
    """Samples of all residuals, in units of their noise."""
    deviations = []
    for observation in observations:
        variance = sampled(
            np.broadcast_to(observation.noise.variance(observation.data), observation.data.shape).astype(
                observation.data.dtype
            )
        )
        # A pixel that caught no photon is not thereby exact.
        deviations.append(np.sqrt(np.maximum(variance, np.nanmean(variance) / 10 or 1.0)))

    def residuals(x: Point) -> Array:
        misses = (sampled(observation.linear.forward(x)) - sampled(observation.data) for observation in observations)
        return np.nan_to_num(np.concatenate([miss / size for miss, size in zip(misses, deviations, strict=True)]))

    return residuals


@np.errstate(all="ignore")
def drive_to_noise(
    iterates: Iterator[Iterate], observations: Sequence[Observation], max_iterations: int, progress: Progress | None
) -> Run:
    """Until the last third of the iterations has changed the fit by a negligible share of what it leaves unexplained.

    The residual stands in for the noise, so a wrong PSF, which leaves more, also stops the run sooner.
    """
    residuals, trail, history = _residuals(observations), list[Array](), list[tuple[int, float]]()
    done, due, change = 0, FIRST_CHECK, 1.0
    while True:
        last, done = next(iterates), done + 1
        if done in (due, max_iterations):
            trail, due = [*trail[-2:], residuals(_finite(last, done).x)], round(done * SPACING)
            if len(trail) == 3:
                change = min(length(trail[2] - trail[0]) / (length(trail[2]) or 1.0), 1.0)
            history.append((done, change))
        if progress:
            progress(done, change)
        if change <= NEGLIGIBLE_CHANGE or done == max_iterations:
            return Run(last, done, change <= NEGLIGIBLE_CHANGE, tuple(history))
        del last
