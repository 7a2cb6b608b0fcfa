"""The noise, the detail and the gaps near each sample. The figures are local, so that tiles agree with the whole."""

from dataclasses import dataclass
from math import prod

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.estimate.light import passed_power
from restorecli.estimate.windows import local_detail
from restorecli.kernels.means import local_mean
from restorecli.operators.algebra import chain
from restorecli.operators.base import Operator, Space
from restorecli.operators.selection import Selection
from restorecli.parameters import Array, Shape
from restorecli.problem import Linear, Observation, Problem

GAP_WINDOW, DETAIL_WINDOW = 11, 49
SEARCH_WINDOW, MANY_GAPS = 31, 0.05
SPARSE = 0.6  # the share of missing samples from which a picture counts as sparse
LEAST_SHARE = 1e-4  # of the detail, for the noise of exact data; of the mean detail, for flat parts of such data


def as_picture(values: Array, space: Space) -> Array:
    """Stack axes count as channels."""
    return values.reshape(-1, *space.spatial)


def is_exact(problem: Problem) -> bool:
    return all(observation.noise.exact for observation in problem.observations)


def has_outliers(problem: Problem) -> bool:
    return any(observation.noise.robust for observation in problem.observations)


@dataclass(frozen=True, eq=False)
class LocalStatistics:
    """What the observations leave open about one expression, as arrays that broadcast over its picture."""

    noise: Array  # the variance of nearby observed samples, in the expression's units; positive
    detail: Array  # the mean squared difference between neighbours, noise included; at least `noise`
    missing: Array  # the share of nearby samples that are not observed
    near_gaps: Array  # from 0 far from any gap to 1 where a patch's search meets many
    graininess: Array  # 1 / the nearby photon count; zero for other noise
    passed: float  # the share of white noise's power that the blur lets through
    sparse: bool  # the data are exact or mostly missing, so gaps go on improving for many rounds
    outliers: bool  # the data term discounts them, and `noise` is then no more than the detail
    only_noise: bool  # every sample is observed, through no blur and with no outliers, and other priors are sets


def noise_statistics(noisy: Array, variance: Array, graininess: Array) -> LocalStatistics:
    """Where noise is the only degradation."""
    none, detail = np.zeros((1,) * noisy.ndim, noisy.dtype), np.maximum(local_detail(noisy, DETAIL_WINDOW), variance)
    noise = np.maximum(variance, LEAST_SHARE * detail)
    return LocalStatistics(noise, detail, none, none, graininess, 1.0, sparse=False, outliers=False, only_noise=True)


def local_statistics(linear: Linear, guess: Array, problem: Problem) -> LocalStatistics:
    """`guess` is the expression's picture at the problem's start, which is made from the data."""
    viewers = [
        observation for observation in problem.observations if observation.linear.parts.keys() & linear.parts.keys()
    ]
    viewers = viewers or list(problem.observations)
    noise = precision = coverage = graininess = np.zeros((1,) * guess.ndim, guess.dtype)
    for observation in viewers:
        norms = observation.linear.norms
        gain = max(norms[name] for name in linear.parts.keys() & norms.keys() or norms) / (linear.norm or 1.0)
        variance, observed, own_graininess = (_fitted(part, guess.shape) for part in _on_grid(observation))
        observed = observed * min(_grid_of(observation)[0].size / guess.size, 1.0)
        with np.errstate(divide="ignore"):
            precision = precision + float(gain or 1.0) ** 2 / variance
        noise, coverage, graininess = 1 / precision, coverage + observed, np.maximum(graininess, own_graininess)
    detail = local_detail(guess, DETAIL_WINDOW)
    if has_outliers(problem):
        # Laplace's variance is mostly that of the outliers, which the data term already discounts.
        noise = np.minimum(noise, detail)
    least = LEAST_SHARE * detail.mean(tuple(range(1, guess.ndim)), keepdims=True)
    flat = np.square(np.abs(guess).max() * LEAST_SHARE) or guess.dtype.type(1)
    detail = np.maximum(detail, np.where(noise > 0, noise, np.where(least > 0, least, flat)))
    missing = np.clip(local_mean(1 - coverage, GAP_WINDOW), 0, 1)
    near_gaps = np.minimum(local_mean(missing, SEARCH_WINDOW).clip(0) / MANY_GAPS, 1)
    passed = max((passed_power(observation.psf) for observation in viewers), default=1.0)
    sparse = is_exact(problem) or all(
        np.isnan(observation.data).mean() > SPARSE for observation in problem.observations
    )
    is_alone = sum(not term.function.is_set for term in problem.priors) <= 1
    only_noise = is_alone and not (has_outliers(problem) or missing.any()) and all(map(_is_direct, viewers))
    noise = np.maximum(noise, LEAST_SHARE * detail)
    return LocalStatistics(
        noise, detail, missing, near_gaps, graininess, passed, sparse, has_outliers(problem), only_noise
    )


def _is_direct(observation: Observation) -> bool:
    return observation.linear.sole_variable is not None and observation.linear.outer.gram is not None


def _grid_of(observation: Observation) -> tuple[Space, list[Operator]]:
    """The space before the observation's closing crops and downsampling, and those."""
    links = list(observation.linear.outer.links)
    selections: list[Operator] = []
    while links and isinstance(links[-1], Selection):
        selections.insert(0, links.pop())
    return selections[0].domain if selections else observation.linear.space, selections


def _on_grid(observation: Observation) -> tuple[Array, Array, Array]:
    """The noise's variance, the share observed and the graininess."""
    (grid, selections), space = _grid_of(observation), observation.linear.space

    def placed(values: Array) -> Array:
        return as_picture(chain(grid, *selections).adjoint(values.reshape(space.shape)), grid)

    data = as_picture(observation.data, space)
    # The margin of a canvas does not count as missing: it would raise the variance inside the view.
    kept = 1 / prod(step for selection in selections for step in selection.alignment)
    observed = kept - placed(np.isnan(data).astype(data.dtype))
    if observation.noise.photon_counts is None:
        return (
            np.array(observation.noise.variance(data), data.dtype, ndmin=data.ndim),
            observed,
            np.zeros((), data.dtype),
        )
    reached = placed(np.ones(data.shape, bool))
    variances, counts = (
        filled(np.where(reached, placed(np.asarray(m)), np.nan))
        for m in (observation.noise.variance(data), observation.noise.photon_counts)
    )
    return variances, observed, 1 / counts


def _fitted(values: Array, shape: Shape) -> Array:
    """Averaged over whatever does not match `shape`, and over space where it is the same everywhere."""
    if values.ndim != len(shape):
        return np.reshape(values.mean(), (1,) * len(shape))
    if values.shape[1:] != shape[1:] or (values == values[:, *[slice(1)] * (values.ndim - 1)]).all():
        values = values.mean(tuple(range(1, values.ndim)), np.float64, keepdims=True).astype(values.dtype)
    return values if len(values) == shape[0] else values.mean(0, keepdims=True)
