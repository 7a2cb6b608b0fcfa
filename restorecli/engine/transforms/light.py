"""`transfer` and `psf_error`: the operators act on linear light, while the noise is stated in the file's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene, on_view
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.light import light_noise
from restorecli.parameters import Array
from restorecli.problem.noise import Recording
from restorecli.problem.tone import ToneCurve
from restorecli.recipe import Recipe

FLOAT_WHITES = (1.0, 255.0, 65535.0)
HEADROOM = 4  # floats may run this far past their white


def tone_curve(transfer: str | float, recipe: Recipe, scene: Scene, name: str) -> ToneCurve:
    """Without a `range`, a curve ends at the top of an integer file's type, or at the nearest usual scale of floats."""
    if not isinstance(ends := recipe.observations[name].corrections.range, str):
        if len(ends) != 2 or ends[0] >= ends[1]:
            key = (*recipe.observations[name].key, "degradation", "range")
            raise recipe.source.error(key, "must be two rising numbers, black and white, such as [0, 4095]")
        return ToneCurve(transfer, ends[1], black=ends[0])
    if name in scene.limits:
        return ToneCurve(transfer, scene.limits[name][1])
    data = scene.observed[name]
    peak = float(data.max(initial=0, where=np.isfinite(data)))
    return ToneCurve(transfer, next((white for white in FLOAT_WHITES if peak <= HEADROOM * white), peak))


def stated_curve(recipe: Recipe, scene: Scene, name: str) -> ToneCurve | None:
    """By the recipe or by the file, for estimators that run before `transfer` is settled. None is linear."""
    stated = recipe.observations[name].corrections.transfer
    transfer = scene.declared_by(name).transfer if stated == "auto" else stated
    return None if transfer is None or transfer == "linear" else tone_curve(transfer, recipe, scene, name)


@dataclass(frozen=True)
class LinearLight(Transform):
    settings: tuple[tuple[str, str | float, float, object], ...]  # observation, transfer, PSF error, range

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        settings = []
        for name, observation in recipe.observations.items():
            transfer, error = observation.corrections.transfer, observation.corrections.psf_error
            transfer, error = "linear" if transfer == "auto" else transfer, 0.0 if error == "auto" else error
            if observation.leaves_noise_open:  # it is estimated on the values as they were recorded
                return None
            if (transfer != "linear" or error) and not observation.uses_sensor:
                settings.append((name, transfer, error, observation.corrections.range))
        return cls(tuple(settings)) if settings else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, models, observations = (
            dict(scene.observed),
            dict(scene.noise_models),
            on_view(recipe, scene).observations,
        )
        pictures: dict[str, Callable[[Array], Array]] = {}
        residuals: dict[str, Callable[[Array], Array]] = {}
        for name, transfer, error, _ in self.settings:
            observation, tone = observations[name], tone_curve(transfer, recipe, scene, name)
            if setting := observation.noise.whole_picture_setting:
                message = f"needs a data term for each pixel, which {setting} has not; remove one"
                raise recipe.source.error((*recipe.observations[name].key, "degradation", "transfer"), message)
            if not observation.noise.exact:
                coarse_colour = scene.declared_by(name).coarse_colour and observation.data.shape[:-2] == (3,)
                models[name] = light_noise(
                    Recording(tone, observation.data, observation.noise, error, coarse_colour), observation.psf
                )
            observed[name], pictures[name] = tone.light(observed[name]), partial(_as_values, tone)
            residuals[name] = partial(_in_file_units, tone, scene.observed[name])
        ceilings = {name: ceiling for name, ceiling in scene.ceilings.items() if name not in pictures}
        return Encoded(replace(scene, observed=observed, noise_models=models, ceilings=ceilings), pictures, residuals)


def _as_values(tone: ToneCurve, light: Array) -> Array:
    """A curve is steep at black, so a trace of negative light would become a large negative value."""
    return tone.values(light if tone.transfer == "linear" else np.maximum(light, 0))


def _in_file_units(tone: ToneCurve, values: Array, residual: Array) -> Array:
    return np.nan_to_num(residual / tone.slope(values))
