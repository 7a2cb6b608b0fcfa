"""The default potentials for a blurred stack."""

from math import sqrt
from typing import Any

import numpy as np

from restorecli.estimate.background import background_level
from restorecli.estimate.filling import filled
from restorecli.estimate.light import passed_power
from restorecli.estimate.noise.black import black_levels
from restorecli.estimate.weights.start import noise_level
from restorecli.operators.psf.resampling import core_widths
from restorecli.parameters import Array
from restorecli.problem import Observation
from restorecli.problem.noise import by_channel

# From `python -m benchmarks.stacks`.
STRENGTH, THRESHOLD = 2.0, 0.4
SAMPLES = 2**18  # of each channel, for its quantiles
BRIGHT_FIELD = 1.5  # how much further below its median than above it such a channel reaches
ELONGATION = 3.0  # of the focus of a strong objective: its length over its width

Entry = dict[str, Any]


def takes_stack_prior(observation: Observation, quality: str) -> bool:
    return quality == "fast" and observation.psf is not None and observation.long_axes == 3


def _listed(values: Array) -> float | list[float]:
    numbers: list[float] = np.asarray(values, float).ravel().tolist()
    return numbers[0] if len(set(numbers)) == 1 else numbers


def _is_signed(observation: Observation) -> bool:
    """Whether the values go below zero by more than noise, as they do once a background has been subtracted."""
    return bool(np.nanquantile(observation.thinned(SAMPLES), 0.02) < -3 * noise_level(observation))


def _blacks(observation: Observation) -> Array:
    return black_levels(observation, -np.inf if _is_signed(observation) else 0.0)


def camera_floor(observation: Observation) -> list[Entry]:
    """No light is negative."""
    if (
        observation.psf is None
        or observation.psf.min() < 0
        or (_is_signed(observation) and observation.noise.photon_gain is None)
    ):
        return []
    return [{"type": "floor", "black": _listed(_blacks(observation))}]


def lucy_floor(observation: Observation) -> Entry:
    """Richardson-Lucy needs one whatever the data."""
    return {
        "type": "floor",
        "black": _listed(
            np.nanmin(observation.thinned(SAMPLES), 1) if _is_signed(observation) else black_levels(observation)
        ),
    }


def _backgrounds(observation: Observation, psf: Array) -> Array:
    """A channel that is mostly bright has dark detail to recover, and no background but black."""
    low, median, high = np.nanquantile(observation.thinned(SAMPLES), [0.001, 0.5, 0.999], axis=1)
    psfs = np.broadcast_to(psf, (len(observation.data), *psf.shape[1:]))
    levels = [background_level(channel, own) for channel, own in zip(filled(observation.data), psfs, strict=True)]
    return np.where(median - low < BRIGHT_FIELD * (high - median), levels, _blacks(observation))


def _likely_spacing(psf: Array) -> list[float]:
    """For a file that does not state it: how far apart the planes must be for this PSF to have the usual shape."""
    axial, *lateral = np.maximum(core_widths(psf.mean(0)), 0.3).tolist()
    return [round(min(max(ELONGATION * float(np.mean(lateral)) / axial, 1.0), 6.0), 2), 1.0, 1.0]


def stack_potentials(observation: Observation, calibrated: bool) -> list[Entry]:
    """Noise pulls on the unknown with a force of ‖PSF‖ / deviation, and the weight is set to withstand that."""
    sample, floors = observation.thinned(SAMPLES), camera_floor(observation)
    weight = STRENGTH * sqrt(passed_power(observation.psf))
    entry: Entry = {"type": "guided_tv", "weight": weight, "threshold": THRESHOLD}
    if (photon := observation.noise.photon_gain) is None:
        variance = np.broadcast_to(observation.noise.variance(sample), sample.shape)[:, 0]
        entry["sigma"] = _listed(np.sqrt(np.where(variance > 0, variance, noise_level(observation) ** 2)))
    else:
        gain = _listed(np.array(by_channel(photon, sample, "gain")))
        # One photon more, so that a part with no light still has a scale.
        entry |= {"sigma": gain, "gain": gain, "offset": _listed(_blacks(observation))}
    if not calibrated and observation.psf is not None:
        entry["spacing"] = _likely_spacing(observation.psf)
    if not floors or observation.psf is None:
        return [entry]
    background = {"background": _listed(_backgrounds(observation, observation.psf))}
    return [entry | background, floors[0] | background]
