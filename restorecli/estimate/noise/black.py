"""A camera's black level, from its noise model."""

import numpy as np

from restorecli.parameters import Array
from restorecli.problem import Observation
from restorecli.problem.noise import by_channel


def black_levels(observation: Observation, least: float = 0.0) -> Array:
    """For each channel, the brightness at which photon noise would vanish, below which no light lies; otherwise 0."""
    bright = np.full((len(observation.data), 1), np.nanmax(observation.data), np.float64)
    if (gain := observation.noise.photon_gain) is None:
        return np.zeros(len(bright))
    return np.maximum(bright - observation.noise.variance(bright) / by_channel(gain, bright, "gain"), least).ravel()
