"""The default potentials for a blurred stack."""

from math import sqrt
from typing import Any

import numpy as np

from restorecli.estimate.light import passed_power
from restorecli.estimate.noise.black import black_levels
from restorecli.estimate.weights.start import noise_level
from restorecli.parameters import Array
from restorecli.problem import Observation
from restorecli.problem.noise import by_channel

STRENGTH = 1.0  # from `python -m benchmarks.stacks`

Entry = dict[str, Any]


def _listed(values: Array) -> float | list[float]:
    numbers: list[float] = np.asarray(values, float).ravel().tolist()
    return numbers[0] if len(set(numbers)) == 1 else numbers


def _sample(seen: Observation) -> Array:
    return seen.data.reshape(len(seen.data), -1)[:, :: seen.data[0].size // 2**18 + 1 | 1]


def floor_of(seen: Observation) -> list[Entry]:
    """No light is negative. Under even noise that holds unless a background has been subtracted."""
    black = black_levels(seen)
    if seen.noise.photon_gain is None and np.nanquantile(_sample(seen), 0.02) < -3 * noise_level(seen):
        return []
    return [{"type": "black_level", "level": _listed(black)}]


def stack_potentials(seen: Observation) -> list[Entry]:
    """Noise pulls on the unknown with a force of ‖PSF‖ / deviation, and the weight is set to withstand that."""
    entry: Entry = {"type": "guided_tv", "weight": STRENGTH * sqrt(passed_power(seen.psf))}
    sample = _sample(seen)
    if (photon := seen.noise.photon_gain) is None:
        variance = np.broadcast_to(seen.noise.variance(sample), sample.shape)[:, 0]
        entry["sigma"] = _listed(np.sqrt(np.where(variance > 0, variance, noise_level(seen) ** 2)))
    else:
        gain = _listed(np.array(by_channel(photon, sample, "gain")))
        # One photon more, so that a part with no light still has a scale.
        entry |= {"sigma": gain, "gain": gain, "offset": _listed(black_levels(seen))}
    return [entry, *floor_of(seen)]
