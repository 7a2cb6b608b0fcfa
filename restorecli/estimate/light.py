"""The noise of a photograph's linear light: what its file's noise becomes, and what an inexact PSF adds."""

from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.estimate.windows import local_mean
from restorecli.parameters import Array
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.fidelity import AbsoluteError, SquaredError
from restorecli.problem import Observation, Point
from restorecli.problem.noise import Noise, Recording
from restorecli.sensor.development import Sensor

ROUNDING = 1e-3  # the least deviation, as a share of white
TAILS = 4.0  # the degrees of freedom of the Student law that discounts what the model cannot fit
BROAD_ERROR = 0.2  # of the light, for each unit of `psf_error`
BLOCK, NEIGHBOURHOOD = 5, 25  # the widths over which residuals are averaged, and then their squares
BLURRED_DETAIL = 0.25  # the share of the scene's local variance that is taken to show through the blur
LUMA = np.array([0.299, 0.587, 0.114], np.float32).reshape(3, 1, 1)


@dataclass(frozen=True, eq=False)
class LightNoise(Noise):
    """A variance for each pixel."""

    source: Recording
    values: Array  # as recorded, with NaN where missing
    recorded_variances: Array  # those that the file's own noise gives the light
    variances: Array

    @property
    def recording(self) -> Recording:
        return self.source

    def written_out(self) -> str:
        return "Σ ({u} − light({z}))² / 2v,  v = the variance of each pixel's light"

    def variance(self, mean: Array) -> Step:
        return self.variances

    def fidelity(self, data: Array) -> Potential:
        if self.source.noise.robust:
            return AbsoluteError(data, np.sqrt(self.variances / 2))
        return SquaredError(data, 1 / self.variances)

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean + np.sqrt(self.variances) * rng.standard_normal(clean.shape)

    def as_recorded(self, seen: Observation) -> Observation:
        return replace(seen, data=self.values, noise=self.source.noise)

    def refitted(self, seen: Observation, x: Point) -> Observation:
        """The PSF's error follows the scene's contrast under it, and pixels far from the fit count less."""
        fit, data, variances = seen.linear.forward(x), seen.data, self.recorded_variances
        if self.source.coarse_colour:
            data = self._with_colour_detail_of(fit)
        elif (sensor := self.source.sensor) and sensor.pattern:
            data = np.where(np.isfinite(data) & (self.values < sensor.white), self._demosaiced_round(fit, sensor), data)
        if self.source.psf_error:
            contrast = np.maximum(seen.linear.forward({name: value**2 for name, value in x.items()}) - fit**2, 0)
            variances = variances + _psf_variance(self.source.psf_error, seen.psf, fit, contrast)
            miss = np.nan_to_num(np.where(data >= self.ceiling, np.minimum(fit - self.ceiling, 0), fit - data))
            variances = variances * _misfit(miss / np.sqrt(variances))
        return replace(seen, data=data, noise=replace(self, variances=variances))

    def _demosaiced_round(self, fit: Array, sensor: Sensor) -> Array:
        """The light measured, and between its samples the fit, corrected by what that misses at them."""
        tone = self.source.tone
        values = np.minimum(tone.values(fit), tone.white)
        return tone.light(values + sensor.completed(sensor.measured(self.values - values)))

    def _with_colour_detail_of(self, fit: Array) -> Array:
        """The light observed, with the fine colour that the file has lost taken from the fit."""
        miss = np.nan_to_num(np.minimum(self.source.tone.values(fit), self.source.tone.white) - self.values)
        colour = miss - (LUMA * miss).sum(0)
        return self.source.tone.light(self.values + colour - local_mean(colour, 3))


def light_noise(seen: Observation, source: Recording) -> LightNoise:
    """For an observation that is still in its file's units."""
    tone, values = source.tone, local_mean(filled(seen.data), 3)
    own = np.maximum(source.noise.variance(values), (ROUNDING * tone.white) ** 2)
    variances = recorded = (own * tone.slope(values) ** 2).astype(values.dtype)
    if source.psf_error and seen.psf is not None:
        light, width = tone.light(values), max(seen.psf.shape[1:])
        contrast = np.maximum(local_mean(light**2, width) - local_mean(light, width) ** 2, 0) / BLURRED_DETAIL
        variances = recorded + _psf_variance(source.psf_error, seen.psf, light, contrast)
    ceiling = source.noise.ceiling
    saturation = float(tone.light(np.array([ceiling], values.dtype))[0]) if source.noise.clips else None
    return LightNoise(source, seen.data, recorded, variances, saturation=saturation)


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
