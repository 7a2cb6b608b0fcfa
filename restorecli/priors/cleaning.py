"""Prepare an observation for the rounds, which treat all of its errors as white noise."""

from dataclasses import replace

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.estimate.light import light_noise, passed_power
from restorecli.estimate.windows import local_detail
from restorecli.priors.base import AdaptiveTerm, unwatched
from restorecli.priors.statistics import DETAIL_WINDOW
from restorecli.problem import Observation, Problem
from restorecli.problem.mapped_noise import MappedNoise

# The error that is left in cleaned data, over the deviation of the white equivalent of the noise that they had.
LEFT_UNDER_BLUR = 0.674  # from `python -m training.fit_constants`
LEFT_OTHERWISE = 0.05  # nothing amplifies it there, so the data count as nearly exact
# The filter of a reduction is never known exactly. Its error's variance is this share of the nearby detail.
FILTER_ERROR = 0.00342  # from `python -m training.fit_constants`


def with_white_noise(problem: Problem, term: AdaptiveTerm) -> Problem:
    return replace(problem, observations=tuple(_whitened(observation, term) for observation in problem.observations))


def _whitened(observation: Observation, term: AdaptiveTerm) -> Observation:
    """Grain and blocks are taken from the data, and the noise becomes what is then left."""
    recorded = observation.as_recorded
    is_reduced = any(part.step for link in observation.linear.outer.links for part in link.window or ())
    if (
        not (recorded.noise.states_a_profile or is_reduced)
        or (profile := recorded.noise.profile(recorded.data)) is None
    ):
        return observation
    data = filled(recorded.data)
    variances = profile.white_equivalent(np.broadcast_to(profile.levels(data), data.shape), len(data))
    if not profile.is_white and (clean := term.prior.remove_noise(data, profile, term.weight, unwatched)) is not None:
        blurred = min(2 * (1 - passed_power(observation.psf)), 1)
        variances *= max(LEFT_UNDER_BLUR * blurred, LEFT_OTHERWISE) ** 2
        data = np.where(data >= recorded.noise.ceiling, data, clean)
    if is_reduced:
        variances += FILTER_ERROR * local_detail(data, DETAIL_WINDOW)
    data = np.where(np.isfinite(recorded.data), data, np.nan)
    noise = MappedNoise(np.maximum(variances, 1e-6 * variances.max()), saturation=recorded.noise.saturation)
    if recording := observation.noise.recording:
        source = replace(recording, values=data, noise=noise)
        return replace(observation, data=source.tone.light(data), noise=light_noise(source, observation.psf))
    return replace(observation, data=data, noise=noise)
