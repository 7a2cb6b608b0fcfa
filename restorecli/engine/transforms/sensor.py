"""`mosaic: sensor`: a raw file is restored as the light that its sensor measured, and developed afterwards."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene, on_view
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.light import light_noise
from restorecli.estimate.not_data.stuck import without_stuck_sites
from restorecli.kernels.means import local_mean
from restorecli.parameters import Array
from restorecli.problem.mapped_noise import MappedNoise
from restorecli.problem.noise import Noise, Recording
from restorecli.problem.tone import RootCurve
from restorecli.recipe import Recipe
from restorecli.sensor.development import FULL_SCALE, LEAST_PEDESTAL, Sensor

SHADOW, PEDESTAL_DEVIATIONS = 0.01, 4  # the root is straightened over this many deviations of a shadow's noise
GUESS_WINDOW = 5  # of the mean that stands for a pixel's true light
CLIPPED_SHARE = 0.75
LEAST_VARIANCE = 1e-10  # of white squared


def sensor_of(recipe: Recipe, scene: Scene, name: str) -> Sensor:
    if (sensor := scene.declared_by(name).sensor) is None or recipe.simulate:
        key = (*recipe.observations[name].key, "degradation", "mosaic")
        raise recipe.source.error(key, "`sensor` needs a camera's raw file, and no `simulate`; set it to auto")
    return sensor


@dataclass(frozen=True)
class FromSensor(Transform):
    """The observation starts as a linear demosaicing, of which only the measured samples bind an adaptive prior."""

    psf_errors: tuple[tuple[str, float], ...]  # by observation

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        raws = {name: observation for name, observation in recipe.observations.items() if observation.uses_sensor}
        if not raws or any(observation.leaves_noise_open for observation in raws.values()):
            return None
        errors = ((name, observation.corrections.psf_error) for name, observation in raws.items())
        return cls(tuple((name, 0.0 if error == "auto" else error) for name, error in errors))

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, models = dict(scene.observed), dict(scene.noise_models)
        limits, ceilings, observations = dict(scene.limits), dict(scene.ceilings), on_view(recipe, scene).observations
        pictures: dict[str, Callable[[Array], Array]] = {}
        residuals: dict[str, Callable[[Array], Array]] = {}
        left_out: dict[str, Array] = {}
        for name, error in self.psf_errors:
            stated, observation, counts = recipe.observations[name], observations[name], scene.declared_by(name).counts
            if setting := observation.noise.whole_picture_setting:
                raise recipe.source.error(stated.noise.key, f"for a raw file, {setting} needs `mosaic: none`")
            sensor = sensor_of(recipe, scene, name)
            assert counts is not None
            tone, light = _root_curve(sensor, observation.noise), sensor.light(counts.astype(observation.data.dtype))
            measured, found = tone.values(light), {"clipped": light >= sensor.white}
            values = sensor.completed(measured)
            if not observation.noise.exact:
                variances = _variances_of_values(observation.noise, sensor, tone, values)
                if sensor.pattern and (stated.corrections.exclude == "auto" or "hot" in stated.corrections.exclude):
                    deviations = np.sqrt(sensor.measured(variances)[0])
                    mended, stuck = without_stuck_sites(measured[0], deviations, sensor.pattern)
                    values, found["hot"] = sensor.completed(mended[None]), stuck[None]
                if found["clipped"].any():  # between clipped samples, the light is clipped too
                    is_clipped = sensor.completed(found["clipped"].astype(values.dtype)) > CLIPPED_SHARE
                    values = np.where(is_clipped, sensor.white, values)
                # One sample stands for all the pixels of its colour up to the next, so each of them counts less.
                noise = MappedNoise(variances / sensor.shares, saturation=sensor.white)
                models[name] = light_noise(Recording(tone, values, noise, error, sensor=sensor), observation.psf)
            observed[name], pictures[name] = tone.light(values), sensor.developed
            residuals[name], left_out = partial(_in_file_units, tone, values), left_out or found
            limits.pop(name, None)  # these two were of the developed picture
            ceilings.pop(name, None)
        scene = replace(scene, observed=observed, noise_models=models, limits=limits, ceilings=ceilings)
        return Encoded(scene, pictures, residuals, left_out)


def _light_variance(noise: Noise, sensor: Sensor, light: Array) -> Array:
    factors = sensor.channel_factors.astype(light.dtype)
    return np.asarray(noise.variance(light.clip(0) / factors) * factors**2 + np.zeros_like(light))


def _root_curve(sensor: Sensor, noise: Noise) -> RootCurve:
    """It follows from the noise alone, so all tiles have the same."""
    shadow = np.full(sensor.channel_factors.shape, SHADOW * sensor.white)
    deviation = float(np.sqrt(_light_variance(noise, sensor, shadow).mean())) / sensor.white
    return RootCurve(2.0, sensor.white, LEAST_PEDESTAL + PEDESTAL_DEVIATIONS * deviation)


def _variances_of_values(noise: Noise, sensor: Sensor, tone: RootCurve, values: Array) -> Array:
    guess = local_mean(values, GUESS_WINDOW)
    variances = _light_variance(noise, sensor, tone.light(guess)) / tone.slope(guess) ** 2
    return np.maximum(variances, LEAST_VARIANCE * sensor.white**2)


def _in_file_units(tone: RootCurve, values: Array, residual: Array) -> Array:
    """Roughly, since the root is near sRGB's curve."""
    return residual / tone.slope(values) * (FULL_SCALE / tone.white)
