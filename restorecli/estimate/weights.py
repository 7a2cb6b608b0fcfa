"""Weights that the recipe leaves to us: a first value for each, then a search for the least estimated error."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.nonlocal_prior import NonLocal
from restorecli.estimate.weights_risk import Risk
from restorecli.estimate.weights_start import starting_weights
from restorecli.planner import Settings
from restorecli.problem import FreeWeight, Problem
from restorecli.solve import WarmStart

STRIDE = 2.0  # the factor between the weights that are tried
MOST_STRIDES = 7
NEGLIGIBLE = 1e-5  # a change of the risk
BESIDE_NONLOCAL = 0.03  # the share of its own weight that a potential keeps beside the non-local prior

Weights = dict[FreeWeight, float]


@dataclass(frozen=True)
class _Trial:
    risk: float
    ends: list[WarmStart]


def choose_weights(
    problem: Problem, knobs: Sequence[FreeWeight], settings: Settings
) -> tuple[Weights, WarmStart | None]:
    """A weight for each knob, and a start for the final solve if the search left one."""
    if not (knobs and problem.observations):
        return dict.fromkeys(knobs, 1.0), None
    local = tuple(term for term in problem.priors if not isinstance(term.potential, NonLocal))
    weights = starting_weights(replace(problem, priors=local), knobs)
    if len(local) < len(problem.priors):
        return {knob: BESIDE_NONLOCAL * weight for knob, weight in weights.items()}, None
    directions = list(_directions(problem, knobs))
    if not directions:
        return weights, None
    risk, ends = Risk(problem, settings), None
    for direction in directions:
        weights, ends = _search(risk, weights, direction, ends)
    return weights, ends[0] if ends else None


def _directions(problem: Problem, knobs: Sequence[FreeWeight]) -> Iterator[Weights]:
    """Ways to move the weights' logarithms: all together, one potential at a time, and fine bands against coarse."""
    sources = list(dict.fromkeys(knob.source for knob in knobs))
    # Against hard constraints alone, a factor on every weight changes nothing.
    anchored = any(term.source not in sources and not term.function.is_set for term in problem.terms)
    if anchored:
        yield dict.fromkeys(knobs, 1.0)
    if len(sources) > 1:
        for source in sources if anchored else sources[1:]:
            yield {knob: 1.0 for knob in knobs if knob.source == source}
    levels = {knob: knob.band.level for knob in knobs if knob.band}
    if len(set(levels.values())) > 1:
        yield {knob: (level - 1.5) / 2 for knob, level in levels.items()}


def _search(
    risk: Risk, weights: Weights, direction: Mapping[FreeWeight, float], starts: list[WarmStart] | None
) -> tuple[Weights, list[WarmStart]]:
    """Stride downhill until the risk rises again, then take the lowest point of the parabola through the last three."""

    def moved(strides: float) -> Weights:
        return {knob: weight * STRIDE ** (strides * direction.get(knob, 0.0)) for knob, weight in weights.items()}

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
