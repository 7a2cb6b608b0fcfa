"""A first value for each automatic weight, from the data alone and with no solve.

Wiener's filter moves coefficients of deviation s, which hold noise of deviation σ, by σ² / s. Each weight is the
one at which its potential's prox moves the observed coefficients as far. That needs nothing of a potential but its
prox, and follows the scale of the data. For `l1` on a subband it is close to BayesShrink (Chang et al. 2000).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import exp, log, sqrt
from typing import cast

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.kernels.sums import length
from restorecli.parameters import Array
from restorecli.potentials.base import Potential
from restorecli.potentials.composed import Banded
from restorecli.problem import FreeWeight, Linear, Observation, Point, Problem, Term
from restorecli.problem.linear import accumulate

# How far towards the potential's minimum to move coefficients that look like noise; a subband may hold nothing else.
GREATEST_SHARE, GREATEST_BAND_SHARE = 0.9, 0.98
NOMINAL_NOISE = 0.02  # of the data's deviation, for exact data
IMPULSE_PULL = 0.7  # the prior's pull on a sample, as a share of the most that the Laplace term can resist
FAR = 1e5


def noise_level(observation: Observation) -> float:
    """The root of the mean variance."""
    data = observation.data
    known = np.isfinite(data)
    if not known.any():
        return 1.0
    variance = np.broadcast_to(observation.noise.variance(data), data.shape)[known].mean(dtype=np.float64)
    return sqrt(variance) or NOMINAL_NOISE * (
        float(data[known].std(dtype=np.float64)) or abs(float(data[known][0])) or 1
    )


@dataclass(frozen=True)
class _Probes:
    """White noise on the variables, and what the observations make of it. G is Σ A* A / σ²."""

    white: Point
    once: Point  # has covariance G
    twice: Point  # G times that
    level: dict[str, float]  # the noise in each variable, at the frequency that is observed best


def _probe(problem: Problem) -> _Probes:
    rng = np.random.default_rng(0)

    def signs(shape: tuple[int, ...]) -> Array:
        return rng.integers(2, size=shape, dtype=np.int8).astype(problem.dtype) * 2 - 1

    levels = [noise_level(observation) for observation in problem.observations]
    precision = dict.fromkeys(problem.variables, 0.0)
    for observation, level in zip(problem.observations, levels, strict=True):
        for name, norm in observation.linear.norms.items():
            precision[name] += (norm / level) ** 2
    best = {name: value**-0.5 for name, value in precision.items() if value}

    def pulled_back(image: Callable[[Observation, float], Array]) -> dict[str, Array]:
        total = {name: np.zeros(space.shape, problem.dtype) for name, space in problem.variables.items()}
        for observation, level in zip(problem.observations, levels, strict=True):
            pull = observation.linear.adjoint(image(observation, level) * np.isfinite(observation.data))
            accumulate(total, {name: value * (best.get(name, 0.0) / level) for name, value in pull.items()})
        return total

    once = pulled_back(lambda observation, _: signs(observation.data.shape))
    scaled = {name: value * best.get(name, 0.0) for name, value in once.items()}
    twice = pulled_back(lambda observation, level: observation.linear.forward(scaled) / level)
    white = {name: signs(space.shape) * (name in best) for name, space in problem.variables.items()}
    return _Probes(white, once, twice, best)


def _pilot(problem: Problem) -> Point:
    """The first guess, in which a variable that starts at zero takes the data carried back to it."""
    pilot = problem.completed({})
    for observation in problem.observations:
        blank = [name for name, norm in observation.linear.norms.items() if norm and not pilot[name].any()]
        if blank:
            back = observation.linear.adjoint(np.nan_to_num(filled(observation.data)))
            pilot |= {name: back[name] / observation.linear.norms[name] ** 2 for name in blank}
    return pilot


def starting_weights(problem: Problem, free_weights: Sequence[FreeWeight]) -> dict[FreeWeight, float]:
    """Potentials on the same variable share the work, so each takes a part of the weight that it would have alone."""
    probes, pilot = _probe(problem), _pilot(problem)
    impulsive = all(observation.noise.robust for observation in problem.observations)
    weights = {}
    for source in dict.fromkeys(free.source for free in free_weights):
        term = next(term for term in problem.priors if term.source == source)
        images = [term.linear.forward(point) for point in (pilot, probes.white, probes.once, probes.twice)]
        levels = [probes.level[name] for name in term.linear.parts if name in probes.level]
        level = min(levels or map(noise_level, problem.observations))
        for free in (free for free in free_weights if free.source == source):
            index, share = (free.band.index, GREATEST_BAND_SHARE) if free.band else ((...,), GREATEST_SHARE)
            part = replace(term, potential=_potential_of(term, free))
            alone = _balanced(part, [image[index] for image in images], level, share, impulsive)
            weights[free] = alone / _rivals(problem, free_weights, term.linear)
    return weights


def _potential_of(term: Term, free: FreeWeight) -> Potential:
    if free.band is None:
        return term.potential
    return next(part.potential for part in cast(Banded, term.potential).bands if part.band.name == free.band.name)


def _rivals(problem: Problem, free_weights: Sequence[FreeWeight], linear: Linear) -> int:
    sources = {free.source for free in free_weights}
    return len(
        {t.source for t in problem.priors if t.source in sources and t.linear.parts.keys() & linear.parts.keys()}
    )


def _balanced(term: Term, images: Sequence[Array], level: float, share: float, impulsive: bool) -> float:
    """`images` are the term's coefficients of the pilot and of the three probes."""
    observed, white, once, twice = images
    plain = length(white)
    # The gain of the degradation on these coefficients: between its mean and its value where it passes most.
    gain = (length(once) * length(twice) / plain**2) ** 0.25 if plain else 1.0
    gain = min(max(gain, 1e-3), 1.0)
    observed = observed / gain
    noise = level / gain * (plain / sqrt(white.size) or 1.0)
    guess = 1 / (noise**2 * (term.potential.stiffness(observed) or 1.0))

    def moves(weight: float, step: float) -> Array:
        return observed - replace(term, weight=weight).function.prox(observed, step)

    # Coefficients that the potential leaves free, or finds as it wants them, do not count.
    whole_way = observed - term.potential.prox(observed, FAR * guess * noise**2)
    count = np.count_nonzero(np.abs(whole_way) > 1e-4 * noise)
    if not count:
        return guess
    spread = length(whole_way) / sqrt(count)
    move, step = min(noise**2 / spread, share * spread), noise**2
    if impulsive:
        move = 0.3 * spread
        step = move * noise / (sqrt(2) * IMPULSE_PULL)
    return _root(lambda weight: length(moves(weight, step)) / (move * sqrt(count)), guess * move / spread)


def _root(ratio: Callable[[float], float], start: float) -> float:
    """Where a rising, roughly proportional function reaches 1, by secants in logarithms."""
    place, slope, previous = log(start), 1.0, None
    for _ in range(6):
        miss = log(max(ratio(exp(place)), 1e-3))
        if previous and place != previous[0]:
            slope = min(max((miss - previous[1]) / (place - previous[0]), 0.2), 2.0)
        previous = place, miss
        place -= min(max(miss / slope, -2.0), 3.0)
        if abs(miss) < 0.01:
            break
    return exp(place)
