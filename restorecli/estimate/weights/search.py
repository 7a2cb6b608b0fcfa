"""Weights that the recipe leaves to us: a first value for each, then a search for the least estimated error."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from restorecli.estimate.weights.risk import Risk
from restorecli.estimate.weights.start import starting_weights
from restorecli.planner import Settings
from restorecli.problem import FreeWeight, Problem
from restorecli.solve import WarmStart

STRIDE = 2.0  # the factor between the weights that are tried
MOST_STRIDES = 7
NEGLIGIBLE = 1e-5  # a change of the risk

Weights = dict[FreeWeight, float]


@dataclass(frozen=True)
class _Trial:
    risk: float
    ends: list[WarmStart]


def choose_weights(
    problem: Problem, free_weights: Sequence[FreeWeight], settings: Settings
) -> tuple[Weights, WarmStart | None]:
    """A value for each free weight, and a start for the final solve if the search left one."""
    if not (free_weights and problem.observations):
        return dict.fromkeys(free_weights, 1.0), None
    weights = starting_weights(problem, free_weights)
    directions = list(_directions(problem, free_weights))
    if not directions:
        return weights, None
    risk, ends = Risk(problem, settings), None
    for direction in directions:
        weights, ends = _search(risk, weights, direction, ends)
    return weights, ends[0] if ends else None


def _directions(problem: Problem, free_weights: Sequence[FreeWeight]) -> Iterator[Weights]:
    """Ways to move the weights' logarithms: all together, one potential at a time, and fine bands against coarse."""
    sources = list(dict.fromkeys(free.source for free in free_weights))
    # Against hard constraints alone, a factor on every weight changes nothing.
    anchored = any(term.source not in sources and not term.function.is_set for term in problem.terms)
    if anchored:
        yield dict.fromkeys(free_weights, 1.0)
    if len(sources) > 1:
        for source in sources if anchored else sources[1:]:
            yield {free: 1.0 for free in free_weights if free.source == source}
    levels = {free: free.band.level for free in free_weights if free.band}
    if len(set(levels.values())) > 1:
        yield {free: (level - 1.5) / 2 for free, level in levels.items()}


def _search(
    risk: Risk, weights: Weights, direction: Mapping[FreeWeight, float], starts: list[WarmStart] | None
) -> tuple[Weights, list[WarmStart]]:
    """Stride downhill until the risk rises again, then take the lowest point of the parabola through the last three."""

    def moved(strides: float) -> Weights:
        return {free: weight * STRIDE ** (strides * direction.get(free, 0.0)) for free, weight in weights.items()}

    best = _Trial(*risk(weights, starts))
    place, heading, behind = 0, -1, None
    for _ in range(MOST_STRIDES):
        trial = _Trial(*risk(moved(place + heading), best.ends))
        if trial.risk < best.risk - NEGLIGIBLE:
            place, behind, best = place + heading, best.risk, trial
        elif behind is None:
            heading, behind = -heading, trial.risk
        else:
            bend = behind - 2 * best.risk + trial.risk
            shift = float(np.clip((behind - trial.risk) / (2 * bend), -0.5, 0.5)) if bend > NEGLIGIBLE else 0.0
            return moved(place + heading * shift), best.ends
        del trial
    return moved(place), best.ends
