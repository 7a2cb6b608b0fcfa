"""Photon noise as Gaussian noise whose variance follows the local brightness.

Under a loose pull, Poisson's own term drags dim pictures down, since it is lopsided. This stand-in has no such bias.
"""

from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.estimate.windows import local_mean
from restorecli.parameters import Array
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.fidelity import SquaredError
from restorecli.problem import Observation
from restorecli.problem.noise import Noise, by_channel

NARROW_WINDOW, WIDE_WINDOW = 5, 17
TRUSTED_COUNT = 0.7  # a sample, at which the narrow window has half of the say
SPARSE_GRAININESS = 0.25  # 1 / count, from which light is given back; all of it from twice that
LEAST_COUNT = 0.05  # the dimmest that the variance is taken at


@dataclass(frozen=True, eq=False)
class Photons(Noise):
    variances: Array
    counts: Array  # expected at each sample

    @property
    def photon_counts(self) -> Array:
        return self.counts

    def variance(self, mean: Array) -> Step:
        return self.variances

    def fidelity(self, data: Array) -> Potential:
        return SquaredError(data, 1 / self.variances)

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean + np.sqrt(self.variances) * rng.standard_normal(clean.shape)


def gaussian_approximation(seen: Observation) -> Observation:
    """The observation with `Photons` in the place of a model of counts."""
    if (gain := seen.noise.photon_gain) is None:
        return seen
    data, photon = filled(seen.data), by_channel(gain, seen.data, "gain") ** 2
    narrow, wide = (seen.noise.variance(local_mean(data, width)) / photon for width in (NARROW_WINDOW, WIDE_WINDOW))
    counts = np.maximum(wide + (narrow - wide) * wide / (wide + TRUSTED_COUNT), LEAST_COUNT)
    return replace(seen, noise=Photons(counts * photon, counts, saturation=seen.noise.saturation))


def with_its_light(clean: Array, noisy: Array, graininess: Array) -> Array:
    """Gives back the local mean of what a denoiser took, where photons are so few that it takes them for outliers."""
    share = np.clip(graininess / SPARSE_GRAININESS - 1, 0, 1)
    return clean + (share * local_mean(noisy - clean, WIDE_WINDOW)).astype(clean.dtype) if share.any() else clean
