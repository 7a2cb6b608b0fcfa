"""The adaptive non-local prior: a short sequence of convex problems, each built from the estimate before it.

A round is one damped step of ADMM between all the other terms, which the planner solves with a quadratic pull added,
and the quadratic forms of the patch groups, which Wiener's filter solves.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.estimate.nonlocal_doubt import DETAIL_WINDOW, as_picture, doubt_about, has_outliers
from restorecli.estimate.nonlocal_groups import STRIDE, Groups, channel_blocks
from restorecli.estimate.nonlocal_photons import evened
from restorecli.estimate.nonlocal_schedule import Schedule
from restorecli.estimate.nonlocal_windows import local_mean, without_outliers
from restorecli.kernels.sums import length
from restorecli.operators.gradient import Gradient
from restorecli.parameters import Array
from restorecli.planner import SettingError, Settings, plan
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.even import L1
from restorecli.potentials.fidelity import SquaredError
from restorecli.problem import Point, Problem, Term
from restorecli.problem.noise import Exact
from restorecli.solve import Solution, WarmStart, solve
from restorecli.solvers.driver import Progress, contrast

# For tiles: origins are multiples of ALIGNMENT; the prior's working memory for each sample.
ALIGNMENT = 4 * STRIDE  # the first guess in gaps comes from ever coarser cells, which should coincide too
BYTES_PER_SAMPLE = 100

ROUNDS, SPARSE_ROUNDS = 9, 21  # gaps go on improving for longer, where the data are exact or mostly missing
ROUNDS_A_GROUPING = 3
MOST_ITERATIONS = 50  # of each convex problem but the last
FINAL_SLACK = 0.01  # the last problem stays at the filtered picture, except where the other terms forbid it
LEAST_VARIATION = 0.01  # the range of values over their size, for float32
NO_FIXED_FORM = "nonlocal adapts itself to the picture, so it cannot be part of another potential; list it on its own"


@dataclass(frozen=True)
class NonLocal(Potential):
    """Groups of similar patches, each held to the quadratic form that the previous estimate defines.

    The strength follows the noise and the blur. `weight` multiplies it, and `auto` is 1.
    `correlation` is that of the noise in neighbouring pixels.
    """

    correlation: Annotated[float, Ge(0), Le(0.95)] = 0.0

    def value(self, x: Array) -> float:
        raise ParameterError(NO_FIXED_FORM)

    def prox(self, x: Array, step: Step) -> Array:
        raise ParameterError(NO_FIXED_FORM)

    @property
    def reach(self) -> int:
        return DETAIL_WINDOW // 2


class _Estimate:
    """One non-local term's filtered picture, and the convex terms that stand for it."""

    def __init__(self, term: Term, problem: Problem) -> None:
        assert isinstance(term.potential, NonLocal)
        self.term, self.correlation = term, term.potential.correlation
        guess = self._picture(problem.completed({}))
        guess = without_outliers(guess) if has_outliers(problem) else guess
        self.schedule = Schedule(doubt_about(term.linear, guess, problem))
        self.clean, self.carried = local_mean(guess, 3), np.zeros((), guess.dtype)
        self.groups: list[Groups] = []

    def _picture(self, x: Point) -> Array:
        return as_picture(self.term.linear.forward(x), self.term.linear.space)

    def _shaped(self, picture: Array) -> Array:
        return picture.reshape(self.term.linear.space.shape)

    def total_variation(self) -> Term:
        """Anisotropic, so that each channel can have a weight of its own."""
        space, weight = self.term.linear.space, self.term.weight * self.schedule.pilot_weight
        gradient = self.term.linear.then(Gradient(space))
        return Term(f"{self.term.name} pilot", Weighted(L1(), self._shaped(weight)), gradient, source=self.term.source)

    def pull(self, progress: float) -> Term:
        return self._pull(self.clean - self.carried, self.schedule.variance(progress) * self.schedule.slack(progress))

    def final_pull(self) -> Term:
        return self._pull(self.clean, FINAL_SLACK * self.schedule.variance(1.0))

    def _pull(self, target: Array, variance: Array) -> Term:
        return self.term.with_function(SquaredError(self._shaped(target), self._shaped(1 / variance)), self.term.linear)

    def adopt(self, x: Point) -> None:
        self.clean = self._picture(x)

    def filter(self, x: Point, turn: int, progress: float) -> float:
        """Returns the relative change of the filtered picture."""
        noisy, schedule = self._picture(x) + self.carried, self.schedule
        variance, blocks = self.term.weight * schedule.variance(progress), channel_blocks(len(noisy))
        if turn % ROUNDS_A_GROUPING == 0:
            guide = self.clean + schedule.guide_share * (noisy - self.clean)
            self.groups = [Groups.found_in(guide[b], variance[b], turn // ROUNDS_A_GROUPING) for b in blocks]
        pilot = self.clean + schedule.pilot_share * (noisy - self.clean)
        noise = np.concatenate(
            [
                groups.noise(noisy[b], pilot[b], variance[b], self.correlation)
                for groups, b in zip(self.groups, blocks, strict=True)
            ]
        )
        before, self.clean, self.carried = self.clean, noisy - noise, schedule.memory * noise
        return length(self.clean - before) / (contrast(self.clean) or 1.0)


def _evened(problem: Problem) -> Problem:
    return replace(problem, observations=tuple(map(evened, problem.observations)))


def _estimates(problem: Problem) -> list[_Estimate]:
    return [_Estimate(term, problem) for term in problem.priors if term.weight and isinstance(term.potential, NonLocal)]


def _convex(problem: Problem, stand_ins: Iterable[Term]) -> Problem:
    """The problem with these terms in the places of the non-local ones of the same source."""
    by_source = {term.source: term for term in stand_ins}
    return replace(problem, priors=tuple(by_source.get(term.source, term) for term in problem.priors))


def stand_in(problem: Problem) -> Problem:
    """A convex problem like the last that `solve_adaptively` hands to the planner, for checking and explaining."""
    return _convex(problem, (estimate.final_pull() for estimate in _estimates(_evened(problem))))


def _algorithm_for(problem: Problem) -> str:
    """Dual steps are exact where all terms join in one prox. Elsewhere they crawl, as the pull can be very weak."""
    with suppress(SettingError):
        if not plan(problem, Settings("dykstra")).form.terms:
            return "dykstra"
    return "admm"


class _Sequence:
    """Convex solves, each started from the one before, counted as one run with a point of history a round."""

    def __init__(self, progress: Progress | None) -> None:
        self.progress = progress
        self.start: WarmStart | None = None
        self.iterations, self.history = 0, list[tuple[int, float]]()

    def advance(self, problem: Problem, settings: Settings) -> Point:
        settings = replace(settings, max_iterations=min(settings.max_iterations, MOST_ITERATIONS))
        solution = solve(problem, settings, self.start, provisional=True)
        self.iterations += max(solution.run.iterations, 1)
        # The pull stiffens from round to round, so its old penalty would mislead.
        warm = solution.warm_start
        self.start = replace(warm, state=replace(warm.state, penalties={}))
        return solution.x

    def note(self, error: float) -> None:
        self.history.append((self.iterations, min(error, 1.0)))
        if self.progress:
            self.progress(*self.history[-1])

    def finish(self, problem: Problem, settings: Settings) -> Solution:
        solution = solve(problem, settings, self.start)
        for iterations, error in solution.run.history[-1:]:
            self.iterations += iterations
            self.note(error)
        return replace(solution, run=replace(solution.run, iterations=self.iterations, history=tuple(self.history)))


def _precise_enough(problem: Problem) -> Problem:
    """In float64 where the level dwarfs the variation, since every round would add its rounding to a bias."""
    if not any(np.ptp(x) < LEAST_VARIATION * np.abs(x).max() for x in problem.start.values()):
        return problem
    observations = tuple(replace(seen, data=seen.data.astype(np.float64)) for seen in problem.observations)
    return replace(
        problem, observations=observations, start={n: x.astype(np.float64) for n, x in problem.start.items()}
    )


def solve_adaptively(
    problem: Problem, settings: Settings, start: WarmStart | None = None, progress: Progress | None = None
) -> Solution:
    """Solve a problem in which some term's potential is `NonLocal`.

    The sequence defines the result, so `start` is not used, and only the last problem takes the recipe's algorithm.
    """
    problem = _precise_enough(problem)
    even = _evened(problem)
    estimates, sequence = _estimates(even), _Sequence(progress)
    own = Settings(tolerance=settings.tolerance, max_iterations=settings.max_iterations)
    exact = all(isinstance(seen.noise, Exact) for seen in problem.observations)
    # Some operators, such as a matrix, give no first guess to measure the detail on.
    blank = not all(estimate.clean.any() for estimate in estimates)
    if blank or not (exact or has_outliers(problem)):
        x = sequence.advance(_convex(even, (estimate.total_variation() for estimate in estimates)), own)
        estimates = _estimates(replace(even, start=x)) if blank else estimates
        for estimate in estimates:
            estimate.adopt(x)
    own = replace(own, algorithm=_algorithm_for(_convex(even, (estimate.pull(0.0) for estimate in estimates))))
    sparse = exact or all(np.isnan(seen.data).mean() > 0.6 for seen in problem.observations)
    for turn, share in enumerate(np.linspace(0, 1, SPARSE_ROUNDS if sparse else ROUNDS).tolist()):
        x = sequence.advance(_convex(even, (estimate.pull(share) for estimate in estimates)), own)
        sequence.note(max([estimate.filter(x, turn, share) for estimate in estimates]))
    last = _convex(problem, (estimate.final_pull() for estimate in estimates))
    return sequence.finish(last, settings)
