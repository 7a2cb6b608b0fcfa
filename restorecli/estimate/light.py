"""The noise of a photograph's linear light: what its file's noise becomes, and what an inexact PSF adds."""

from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.kernels.means import local_mean
from restorecli.parameters import Array
from restorecli.potentials.base import Potential
from restorecli.potentials.fidelity import AbsoluteError
from restorecli.problem import Observation, Point
from restorecli.problem.mapped_noise import MappedNoise
from restorecli.problem.noise import Recording
from restorecli.sensor.development import Sensor

ROUNDING = 1e-3  # the least deviation, as a share of the range from black to white
TAILS = 4.0  # the degrees of freedom of the Student law that discounts what the model cannot fit
BROAD_ERROR = 0.2  # of the light, for each unit of `psf_error`
BLOCK, NEIGHBOURHOOD = 5, 25  # the widths over which residuals are averaged, and then their squares
BLURRED_DETAIL = 0.25  # the share of the scene's local variance that is taken to show through the blur
LUMA = np.array([0.299, 0.587, 0.114], np.float32).reshape(3, 1, 1)


@dataclass(frozen=True, eq=False)
class LightNoise(MappedNoise):
    source: Recording
    recorded_variances: Array  # those that the file's own noise gives the light

    @property
    def recording(self) -> Recording:
        return self.source

    def written_out(self) -> str:
        return "Σ ({u} − light({z}))² / 2v,  v = the variance of each pixel's light"

    def fidelity(self, data: Array) -> Potential:
        if self.source.noise.robust:
            return AbsoluteError(data, np.sqrt(self.variances / 2))
        return super().fidelity(data)


def refitted(observation: Observation, x: Point) -> Observation:
    """For the next round: the PSF's error follows the scene's contrast, and pixels far from the fit count less."""
    if not isinstance(noise := observation.noise, LightNoise):
        return observation
    fit, data, variances, source = (
        observation.linear.forward(x),
        observation.data,
        noise.recorded_variances,
        noise.source,
    )
    if source.coarse_colour:
        data = _with_colour_detail_of(fit, source)
    elif (sensor := source.sensor) and sensor.pattern:
        data = np.where(
            np.isfinite(data) & (source.values < sensor.white), _demosaiced_round(fit, source, sensor), data
        )
    if source.psf_error:
        contrast = np.maximum(observation.linear.forward({name: value**2 for name, value in x.items()}) - fit**2, 0)
        variances = variances + _psf_variance(source.psf_error, observation.psf, fit, contrast)
        miss = np.nan_to_num(np.where(data >= noise.ceiling, np.minimum(fit - noise.ceiling, 0), fit - data))
        variances = variances * _misfit(miss / np.sqrt(variances))
    return replace(observation, data=data, noise=replace(noise, variances=variances))


def _demosaiced_round(fit: Array, source: Recording, sensor: Sensor) -> Array:
    """The light measured, and between its samples the fit, corrected by what that misses at them."""
    values = np.minimum(source.tone.values(fit), source.tone.white)
    return source.tone.light(values + sensor.completed(sensor.measured(source.values - values)))


def _with_colour_detail_of(fit: Array, source: Recording) -> Array:
    """The light observed, with the fine colour that the file has lost taken from the fit."""
    miss = np.nan_to_num(np.minimum(source.tone.values(fit), source.tone.white) - source.values)
    colour = miss - (LUMA * miss).sum(0)
    return source.tone.light(source.values + colour - local_mean(colour, 3))


def light_noise(source: Recording, psf: Array | None) -> LightNoise:
    tone, values = source.tone, local_mean(filled(source.values), 3)
    own = np.maximum(source.noise.variance(values), (ROUNDING * tone.span) ** 2)
    variances = recorded = (own * tone.slope(values) ** 2).astype(values.dtype)
    if source.psf_error and psf is not None:
        light, width = tone.light(values), max(psf.shape[1:])
        contrast = np.maximum(local_mean(light**2, width) - local_mean(light, width) ** 2, 0) / BLURRED_DETAIL
        variances = recorded + _psf_variance(source.psf_error, psf, light, contrast)
    ceiling = source.noise.ceiling
    saturation = float(tone.light(np.array([ceiling], values.dtype))[0]) if source.noise.clips else None
    return LightNoise(variances, source, recorded, saturation=saturation)


def _psf_variance(error: float, psf: Array | None, light: Array, contrast: Array) -> Array:
    """Errors in single samples of the PSF act on the scene's contrast under it, and broad ones on its brightness."""
    return error**2 * (passed_power(psf) * contrast + (BROAD_ERROR * light) ** 2)


def _misfit(miss: Array) -> Array:
    """The factor on each variance, from residuals in units of their deviation.

    A wrong model leaves smooth residuals, and those do as much harm as white ones that are as strong in a block.
    """
    alone = (TAILS + local_mean(miss**2, 3)) / (TAILS + 1)
    in_blocks = local_mean(local_mean(miss, BLOCK) ** 2, NEIGHBOURHOOD) * BLOCK ** (miss.ndim - 1)
    return np.maximum(np.maximum(alone, in_blocks), 1)


def passed_power(psf: Array | None) -> float:
    """The share of white noise's power that a blur lets through."""
    if psf is None:
        return 1.0
    kernels = psf.reshape(len(psf), -1)
    return float(np.mean(np.square(kernels).sum(1) / np.abs(kernels).sum(1) ** 2))
