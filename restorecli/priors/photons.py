"""Photon noise as Gaussian noise whose variance follows the local brightness.

Under a loose pull, Poisson's own term drags dim pictures down, since it is lopsided. This stand-in has no such bias.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.kernels.means import local_mean
from restorecli.parameters import Array
from restorecli.potentials.base import Step
from restorecli.problem import Observation
from restorecli.problem.mapped_noise import MappedNoise
from restorecli.problem.noise import LEAST_COUNT, by_channel
from restorecli.problem.profile import NoiseProfile

NARROW_WINDOW, WIDE_WINDOW = 5, 17
TRUSTED_COUNT = 0.7  # a sample, at which the narrow window has half of the say
SPARSE_GRAININESS = 0.25  # 1 / count, from which light is given back; all of it from twice that


@dataclass(frozen=True, eq=False)
class Photons(MappedNoise):
    counts: Array  # expected at each sample

    @property
    def photon_counts(self) -> Array:
        return self.counts


def expected_counts(mean_over: Callable[[int], Step]) -> Array:
    """From the mean count in a window of a given width: a narrow one where there is light enough, else a wide one."""
    narrow, wide = mean_over(NARROW_WINDOW), mean_over(WIDE_WINDOW)
    return np.maximum(wide + (narrow - wide) * wide / (wide + TRUSTED_COUNT), LEAST_COUNT)


def gaussian_approximation(observation: Observation) -> Observation:
    """The observation with `Photons` in the place of a model of counts."""
    if (gain := observation.noise.photon_gain) is None:
        return observation
    data, photon = filled(observation.data), by_channel(gain, observation.data, "gain") ** 2
    counts = expected_counts(lambda width: observation.noise.variance(local_mean(data, width)) / photon)
    return replace(observation, noise=Photons(counts * photon, counts, saturation=observation.noise.saturation))


def graininess_under(profile: NoiseProfile, noisy: Array) -> Array:
    """1 / the count of photons whose noise rises with brightness as the profile's does. Zero if they are many."""
    rises, runs = np.diff(profile.level), np.diff(profile.brightness)
    slopes = np.divide(rises, runs, out=np.zeros(rises.shape), where=runs > 0).clip(0)
    if not slopes.size or 4 * slopes.max() ** 2 < SPARSE_GRAININESS / 8:
        return np.zeros((1,) * noisy.ndim, noisy.dtype)
    curve = NoiseProfile(profile.brightness[:, 1:] - runs / 2, np.minimum(4 * slopes**2, 1 / LEAST_COUNT))
    return curve.level_at(local_mean(noisy, WIDE_WINDOW))


def with_its_light(clean: Array, noisy: Array, graininess: Array) -> Array:
    """Gives back the local mean of what a denoiser took, where photons are so few that it takes them for outliers."""
    share = np.clip(graininess / SPARSE_GRAININESS - 1, 0, 1)
    return clean + (share * local_mean(noisy - clean, WIDE_WINDOW)).astype(clean.dtype) if share.any() else clean
