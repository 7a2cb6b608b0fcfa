"""The outer loop of adaptive priors: a short sequence of convex problems, each built from the estimate before it.

A round is one damped step of ADMM between the prior's denoiser and all the other terms, which the planner solves
with a quadratic pull towards the denoised picture added.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from restorecli.estimate.light import refitted
from restorecli.estimate.windows import local_detail, without_outliers
from restorecli.kernels.means import local_mean
from restorecli.kernels.sums import length
from restorecli.operators.gradient import Gradient
from restorecli.parameters import Array
from restorecli.planner import SettingError, Settings, plan
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.even import L1
from restorecli.potentials.fidelity import SquaredError
from restorecli.potentials.sets import Box
from restorecli.priors.base import AdaptiveTerm, Round
from restorecli.priors.cleaning import with_white_noise
from restorecli.priors.lamps import gathered_light, least_light
from restorecli.priors.photons import gaussian_approximation
from restorecli.priors.statistics import DETAIL_WINDOW, as_picture, has_outliers, is_exact, local_statistics
from restorecli.problem import Linear, Point, Problem, Term
from restorecli.problem.tone import ToneCurve
from restorecli.solve import Solution, WarmStart, solve
from restorecli.solvers.driver import Progress
from restorecli.solvers.forms import Start
from restorecli.solvers.stopping import contrast

MOST_ITERATIONS, MOST_SCALED_ITERATIONS = 50, 15  # of each convex problem but the last
SMOOTH_DETAIL = 0.3  # over the noise's variance, where a prior's second opinion has half of the say
FINAL_SLACK = 0.01  # the last problem stays at the denoised picture, except where the other terms forbid it


class _Estimate:
    """One adaptive term's denoised picture, and the convex terms that stand for it."""

    def __init__(self, term: AdaptiveTerm, problem: Problem) -> None:
        self.term = term
        # A photograph is denoised in its file's units, in which noise and detail are about as strong at all levels.
        self.tone = _tone(problem) if term.linear.bare_variable else None
        guess = self._picture(problem.completed({}))
        if self.tone:
            recorded = tuple(observation.as_recorded for observation in problem.observations)
            problem = _with_gaussian_noise(replace(problem, observations=recorded))
        guess = without_outliers(guess) if has_outliers(problem) else guess
        statistics = local_statistics(term.linear, guess, problem)
        self.schedule, self.find_noise = term.prior.schedule(statistics), term.prior.noise_finder(statistics)
        self.clean, self.carried = local_mean(guess, 3), np.zeros((), guess.dtype)

    def _picture(self, x: Point) -> Array:
        picture = as_picture(self.term.linear.forward(x), self.term.linear.space)
        return self.tone.values(picture) if self.tone else picture

    def _shaped(self, picture: Array) -> Array:
        space = self.term.linear.space
        return np.broadcast_to(picture, self.clean.shape).reshape(space.shape)

    def pilot(self) -> Term:
        """Total variation, anisotropic so that each channel can have a weight of its own; or else the first pull."""
        if (weight := self.schedule.pilot_weight) is None:
            return self.pull(0.0)
        if self.tone:
            weight = weight / self.tone.slope(self.clean)
        gradient = self.term.linear.then(Gradient(self.term.linear.space))
        variation = Weighted(L1(), self._shaped(self.term.weight * weight))
        return Term(f"{self.term.name} pilot", variation, gradient, source=self.term.name)

    def pull(self, progress: float) -> Term:
        return self._pull(self.clean - self.carried, self.schedule.variance(progress) * self.schedule.slack(progress))

    def final_pull(self) -> Term:
        return self._pull(self.clean, FINAL_SLACK * self.schedule.variance(1.0))

    def _pull(self, target: Array, variance: Array) -> Term:
        if self.tone:
            target, variance = self.tone.light(target), variance * self.tone.slope(self.clean) ** 2
        pull = SquaredError(self._shaped(target), self._shaped(1 / variance))
        return Term(self.term.name, pull, self.term.linear, source=self.term.name)

    def adopt(self, x: Point) -> None:
        self.clean = self._picture(x)

    def weigh_in(self, x: Point) -> None:
        """Mix in another result, where that has little detail beside the noise. The rounds leave flat facets there."""
        other = self._picture(x)
        detail, noise = local_detail(other, DETAIL_WINDOW).mean(0, keepdims=True), self.schedule.statistics.noise
        self.clean = other + (self.clean - other) * (detail / (detail + SMOOTH_DETAIL * noise.mean(0, keepdims=True)))

    def denoise(self, x: Point, number: int, progress: float) -> float:
        """Returns the relative change of the denoised picture."""
        noisy, variance = self._picture(x) + self.carried, self.term.weight * self.schedule.variance(progress)
        noise = self.find_noise(Round(number, noisy, variance, self.clean))
        before, self.clean, self.carried = self.clean, noisy - noise, self.schedule.memory(progress) * noise
        return length(self.clean - before) / (contrast(self.clean) or 1.0)


def _tone(problem: Problem) -> ToneCurve | None:
    """That of a photograph: one observation, of light that is never negative, through an operator that keeps it so."""
    if len(problem.observations) != 1:
        return None
    (observation,) = problem.observations
    is_light = (
        observation.noise.recording and observation.linear.sole_variable and observation.linear.outer.keeps_positive
    )
    return observation.noise.recording.tone if observation.noise.recording and is_light else None


def _with_bounded_light(problem: Problem) -> Problem:
    (observation,) = problem.observations
    ((name, space),) = observation.linear.variables.items()
    bound = Term("light", Box(least_light(observation)), Linear.variable(name, space), source="light")
    return replace(problem, priors=(*problem.priors, bound))


def _refitted(problem: Problem, x: Point) -> Problem:
    return replace(problem, observations=tuple(refitted(observation, x) for observation in problem.observations))


def _with_gaussian_noise(problem: Problem) -> Problem:
    return replace(problem, observations=tuple(map(gaussian_approximation, problem.observations)))


def _convex(problem: Problem, stand_ins: Iterable[Term]) -> Problem:
    """The problem with these terms in the places of the adaptive ones of the same source."""
    by_source = {term.source: term for term in stand_ins}
    return replace(problem, priors=tuple(by_source.get(term.source, term) for term in problem.priors))


def convex_stand_in(problem: Problem, terms: Sequence[AdaptiveTerm]) -> Problem:
    """A problem of the same form as the last that `solve_adaptively` solves, for checking and explaining."""

    def pull(term: AdaptiveTerm) -> Term:
        ones = np.ones(term.linear.space.shape, problem.dtype)
        return Term(term.name, SquaredError(ones, ones), term.linear, source=term.name)

    return _convex(problem, map(pull, terms))


def _algorithm_for(problem: Problem) -> str:
    """Dual steps are exact where all terms join in one prox. Elsewhere they crawl, as the pull can be very weak."""
    with suppress(SettingError):
        if not plan(problem, Settings("dykstra")).form.terms:
            return "dykstra"
    if _tone(problem):
        with suppress(SettingError):
            return plan(problem, Settings("scaled_fista")).algorithm
    return "admm"


class _Sequence:
    """Convex solves, each started from the one before, counted as one run with a point of history a round."""

    def __init__(self, progress: Progress | None) -> None:
        self.progress = progress
        self.start: WarmStart | None = None
        self.iterations, self.history = 0, list[tuple[int, float]]()

    def advance(self, problem: Problem, settings: Settings) -> Point:
        most = MOST_SCALED_ITERATIONS if settings.algorithm == "scaled_fista" else MOST_ITERATIONS
        settings = replace(settings, max_iterations=min(settings.max_iterations, most))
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


def _first_estimates(
    problem: Problem, terms: Sequence[AdaptiveTerm], sequence: _Sequence, settings: Settings
) -> list[_Estimate]:
    """Each term's estimate, from the data, or from a pilot solve where its schedule asks for one."""
    estimates, observation = [_Estimate(term, problem) for term in terms], next(iter(problem.observations), None)
    # Some operators, such as a matrix, give no first guess to measure the detail on.
    blank = not all(estimate.clean.any() for estimate in estimates)
    piloted = any(estimate.schedule.pilot_weight is not None for estimate in estimates)
    if observation and observation.psf is not None and (tone := _tone(problem)):
        name, x = str(observation.linear.sole_variable), problem.completed({})
        x[name] = gathered_light(observation, x[name], tone.span)
        sequence.start = WarmStart(Start(x))
        for estimate in estimates:  # those steps amplify noise, which must not be pulled towards
            estimate.adopt(x)
            estimate.denoise(x, 0, 0.0)
    elif blank or (piloted and not (is_exact(problem) or has_outliers(problem))):
        x = dict(sequence.advance(_convex(problem, (estimate.pilot() for estimate in estimates)), settings))
        if blank:
            estimates = [_Estimate(term, replace(problem, start=x)) for term in terms]
        for estimate in estimates:
            estimate.adopt(x)
    return estimates


def _sole_picture(problem: Problem, terms: Sequence[AdaptiveTerm]) -> str | None:
    """The variable, where one observation sees it, one adaptive prior holds it, and all else is constraints."""
    if len(terms) != 1 or len(problem.observations) != 1:
        return None
    is_alone = all(other.function.is_set or other.source == terms[0].name for other in problem.priors)
    name = terms[0].linear.bare_variable
    return name if is_alone and name == problem.observations[0].linear.sole_variable else None


def _restored_at_once(problem: Problem, terms: Sequence[AdaptiveTerm], progress: Progress | None) -> Problem | None:
    """The last problem, if the prior has a short loop of its own for this one."""
    if (name := _sole_picture(problem, terms)) is None:
        return None
    (term,), (observation,) = terms, problem.observations
    done = [0.0]

    def advance(share: float) -> None:
        done[0] += share
        if progress:
            progress(0, max(1 - done[0], 0.0))

    if (clean := term.prior.restore(observation, problem.completed({})[name], term.weight, advance)) is None:
        return None
    observation = gaussian_approximation(observation)
    variance = float(np.nanmin(observation.noise.variance(observation.thinned(2**16)))) or float(np.var(clean)) or 1.0
    pull = SquaredError(clean, 1 / (FINAL_SLACK * variance))
    last = replace(problem, observations=(observation,), start={name: clean})
    return _convex(last, [Term(term.name, pull, term.linear, source=term.name)])


def solve_adaptively(
    problem: Problem, terms: Sequence[AdaptiveTerm], settings: Settings, progress: Progress | None = None
) -> Solution:
    """Solve a problem that holds the placeholders of `terms`. Only the last solve takes the recipe's algorithm."""
    problem = _with_bounded_light(problem) if _tone(problem) else problem
    if last := _restored_at_once(problem, terms, progress):
        return _Sequence(progress).finish(last, settings)
    name, second = _sole_picture(problem, terms), None
    if name:
        second = terms[0].prior.second_opinion(problem.observations[0], problem.completed({})[name], terms[0].weight)
    problem = with_white_noise(problem, terms[0])
    current = gaussian = _with_gaussian_noise(problem)
    own, sequence = Settings(tolerance=settings.accuracy, max_iterations=settings.max_iterations), _Sequence(progress)
    estimates = _first_estimates(gaussian, terms, sequence, own)
    own = replace(own, algorithm=_algorithm_for(_convex(gaussian, (estimate.pull(0.0) for estimate in estimates))))
    rounds = max(estimate.schedule.rounds for estimate in estimates)
    for number, share in enumerate(np.linspace(0, 1, rounds).tolist()):
        if sequence.start:
            current = _refitted(gaussian, sequence.start.state.x)
        x = sequence.advance(_convex(current, (estimate.pull(share) for estimate in estimates)), own)
        sequence.note(max([estimate.denoise(x, number, share) for estimate in estimates]))
    if name and second is not None:
        estimates[0].weigh_in({name: second})
    if _tone(problem):
        problem = current
        if settings == replace(own, algorithm="auto"):
            settings = own
    return sequence.finish(_convex(problem, (estimate.final_pull() for estimate in estimates)), settings)
