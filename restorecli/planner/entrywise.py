"""The composite forms in which each unknown takes a step of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from restorecli.parameters import Array
from restorecli.planner.forms import DoesNotApply, lipschitz_bound
from restorecli.planner.rewrites import merge_on_variables, quickened
from restorecli.potentials.base import Step
from restorecli.problem import Observation, Problem, Term
from restorecli.problem.noise import Poisson
from restorecli.solvers.forms import Composite

WIDE_BLUR = 16  # samples, counted as 1 / ‖PSF‖²
ROUNDING = 1e-5


def _floors(problem: Problem) -> dict[str, Step]:
    boxes = merge_on_variables([term for term in problem.terms if term.function.interval])
    lows = {name: ends[0] for box in boxes if (name := box.linear.bare_variable) and (ends := box.function.interval)}
    return {name: low for name, low in lows.items() if np.isfinite(low).all()}


def _at_floor(problem: Problem, term: Term, floors: dict[str, Step]) -> Array:
    spaces = term.linear.variables.items()
    return term.linear.forward({name: np.full(space.shape, floors[name], problem.dtype) for name, space in spaces})


def _check_light(problem: Problem, term: Term, floors: dict[str, Step]) -> None:
    """The floors must keep the mean of every count from turning negative, since no step here would."""
    if not term.linear.keeps_positive:
        raise DoesNotApply(f"{term.name} counts photons, but its operator may have negative entries")
    if not term.linear.parts.keys() <= floors.keys():
        raise DoesNotApply(f"{term.name} counts photons, so its variables need a `box` with a `min`")
    assert term.function.counting
    darkest = _at_floor(problem, term, floors)
    if np.any(darkest + ROUNDING * np.abs(darkest).max() < term.function.counting.least):
        raise DoesNotApply(f"{term.name} counts photons, and the `min` of the `box` lies below its black level")


def _composite(smooth: list[Term], rough: list[Term], floors: dict[str, Step]) -> Composite:
    bounded = [term for term in smooth if term.function.lipschitz]
    return Composite(rough, [1.0] * len(rough), smooth, (lipschitz_bound(bounded) if bounded else 0.0) or 1.0, floors)


def entrywise_composite(problem: Problem) -> Composite:
    smooth = [quickened(term) for term in problem.terms if term.function.lipschitz or term.function.counting]
    rough = merge_on_variables([t for t in problem.terms if not (t.function.lipschitz or t.function.counting)])
    for term in rough:
        if not (term.linear.bare_variable and term.function.separable):
            raise DoesNotApply(f"{term.name} is neither smooth nor a sum over the entries of a variable")
    if len({term.linear.bare_variable for term in rough}) < len(rough):
        raise DoesNotApply(f"{' and '.join(term.name for term in rough)} are not smooth, and have no joint prox")
    floors = _floors(problem)
    for term in smooth:
        if term.function.counting:
            _check_light(problem, term, floors)
    return _composite(smooth, rough, floors)


def _is_wide(observation: Observation) -> bool:
    if observation.psf is None or observation.psf.min() < 0:
        return False
    return bool(WIDE_BLUR * len(observation.psf) * np.square(observation.psf).sum() <= observation.psf.sum() ** 2)


def suits_scaled_steps(observations: Sequence[Observation], priors: Sequence[Term]) -> bool:
    """Under a wide blur, ADMM needs hundreds of iterations, and a reweighted prior needs no splitting at all."""
    is_rough = any(
        observation.noise.robust or observation.noise.exact or observation.noise.whole_picture_setting
        for observation in observations
    )
    if is_rough or not (observations and all(map(_is_wide, observations))):
        return False
    smooth = [term for term in priors if term.function.lipschitz]
    entrywise = all(term.linear.bare_variable and term.function.separable for term in priors if term not in smooth)
    return entrywise and any(term.function.reweights for term in smooth)


def lucy_form(problem: Problem) -> Composite:
    """Whatever their noise, the data are read as counts above the floor: a `box`'s `min`, or else zero."""
    boxes = merge_on_variables(problem.terms[len(problem.observations) :])
    for term in boxes:
        if not (term.linear.bare_variable and (ends := term.function.interval) and np.all(ends[1] == np.inf)):
            raise DoesNotApply(f"it takes no potential but a lower bound, so remove {term.name}")
    floors, smooth = dict.fromkeys(problem.variables, 0.0) | _floors(problem), []
    for observation in problem.observations:
        if not observation.linear.keeps_positive:
            raise DoesNotApply(f"the operator of {observation.name} may have negative entries")
        black = _at_floor(problem, quickened(observation.term), floors).reshape(len(observation.data), -1).min(1)
        counts = Poisson(gain=1.0, offset=tuple(black.tolist()), saturation=observation.noise.saturation)
        smooth.append(quickened(replace(observation, noise=counts).term))
    if unseen := problem.variables.keys() - {name for term in smooth for name in term.linear.parts}:
        raise DoesNotApply(f"no observation sees {min(unseen)}")
    return _composite(smooth, boxes, floors)
