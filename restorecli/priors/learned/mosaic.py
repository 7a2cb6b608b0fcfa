"""Demosaic and denoise together: the network cleans the picture, and the measured samples correct it, in turn."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from restorecli.kernels.colour import OPPONENT, mixed
from restorecli.kernels.means import local_mean
from restorecli.kernels.octaves import OCTAVE_SHARES, OCTAVES
from restorecli.parameters import Array
from restorecli.priors.learned.description import NoiseDescription
from restorecli.priors.learned.network import ALIGNMENT, denoise
from restorecli.priors.planes import turned
from restorecli.problem.noise import Recording
from restorecli.problem.tone import RootCurve
from restorecli.sensor.development import Sensor

# What demosaicing has wrong counts as noise too. In each round, its deviation is this share of the finest detail's.
# From `python -m benchmarks.raw --fit`.
FRINGES = {"best": (1.0, 0.6, 0.3), "fast": (0.7, 0.3)}
DETAIL_WINDOW = 21
PROBE_SIDE = 192


@cache
def _white_noise() -> Array:
    return np.random.default_rng(0).standard_normal((3, PROBE_SIDE, PROBE_SIDE), np.float32)


def _spectrum(sensor: Sensor) -> Array:
    """Of the sensor's noise, once it is demosaiced and in the colours of sRGB, for a mean variance of 1."""
    shares = np.sqrt(sensor.channel_factors / sensor.balance.mean()).astype(np.float32)
    noise = sensor.completed(sensor.measured(shares * _white_noise()[: len(shares)]))
    planes, spectrum = mixed(OPPONENT, mixed(sensor.colours, noise)), np.empty((2, OCTAVES), np.float32)
    for band in range(OCTAVES):
        coarse = (planes[:, ::2, ::2] + planes[:, 1::2, ::2] + planes[:, ::2, 1::2] + planes[:, 1::2, 1::2]) / 2
        powers = (4 * np.mean(planes**2, (1, 2)) - np.mean(coarse**2, (1, 2))) / 3
        spectrum[:, band], planes = np.sqrt([powers[0], powers[-2:].mean()]), coarse
    return spectrum


def from_mosaic(recording: Recording, weight: float, quality: str, progress: Callable[[float], object]) -> Array:
    """Clean light, from a demosaiced picture in the units of `recording`, in which noise is about even."""
    values, sensor, tone = recording.values, recording.sensor, recording.tone
    assert sensor is not None and isinstance(tone, RootCurve)
    fringes, spectrum = FRINGES[quality] if sensor.pattern else (0.0,), _spectrum(sensor)
    power = float(np.average(spectrum**2 @ OCTAVE_SHARES, weights=[1, 2]))
    # The network knows the saturated colours of finished pictures, and it is in those that errors will show.
    to_srgb, from_srgb = (matrix.astype(values.dtype) for matrix in (sensor.colours, np.linalg.inv(sensor.colours)))

    def network(share: float, picture: Array, variance: Array) -> Array:
        noise = NoiseDescription(np.sqrt(power * variance[:1]), spectrum / power**0.5)
        return denoise(picture, noise, progress=lambda done: progress(done * share))

    variances = recording.noise.variance(values) * sensor.shares  # of a measured sample
    variance, measured, clean = weight * variances.mean(0, keepdims=True), sensor.measured(values), values
    for number, fringe in enumerate(fringes):
        noisy = clean + sensor.completed(measured - sensor.measured(clean)) if number else values
        grey = clean.mean(0, keepdims=True)
        detail = local_mean(np.square(grey - local_mean(grey, 3)), DETAIL_WINDOW).clip(0)
        run = partial(network, 1 / len(fringes))
        clean = mixed(from_srgb, turned(run, mixed(to_srgb, noisy), variance + fringe**2 * detail, number, ALIGNMENT))
    return tone.light(clean) + tone.lost_light(clean, variances)
