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


def tone_curve(transfer: str | float, scene: Scene, name: str) -> ToneCurve:
    """White is the top of an integer file's range. Floats are taken to follow the nearest usual scale."""
    if name in scene.limits:
        return ToneCurve(transfer, scene.limits[name][1])
    data = scene.observed[name]
    peak = float(data.max(initial=0, where=np.isfinite(data)))
    return ToneCurve(transfer, next((white for white in FLOAT_WHITES if peak <= HEADROOM * white), peak))


def stated_curve(recipe: Recipe, scene: Scene, name: str) -> ToneCurve | None:
    """By the recipe or by the file, for estimators that run before `transfer` is settled. None is linear."""
    stated = recipe.observations[name].corrections.transfer
    transfer = scene.declared_by(name).transfer if stated == "auto" else stated
    return None if transfer is None or transfer == "linear" else tone_curve(transfer, scene, name)


@dataclass(frozen=True)
class LinearLight(Transform):
    settings: tuple[tuple[str, str | float, float], ...]  # observation, transfer, PSF error

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        settings = []
        for name, seen in recipe.observations.items():
            transfer, error = seen.corrections.transfer, seen.corrections.psf_error
            transfer, error = "linear" if transfer == "auto" else transfer, 0.0 if error == "auto" else error
            if seen.leaves_noise_open:  # it is estimated on the values as they were recorded
                return None
            if (transfer != "linear" or error) and not seen.uses_sensor:
                settings.append((name, transfer, error))
        return cls(tuple(settings)) if settings else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, models, observations = (
            dict(scene.observed),
            dict(scene.noise_models),
            on_view(recipe, scene).observations,
        )
        pictures: dict[str, Callable[[Array], Array]] = {}
        residuals: dict[str, Callable[[Array], Array]] = {}
        for name, transfer, error in self.settings:
            seen, tone = observations[name], tone_curve(transfer, scene, name)
            if seen.noise.whole_picture_setting:
                message = (
                    f"needs a data term for each pixel, which {seen.noise.whole_picture_setting} has not; remove one"
                )
                raise recipe.source.error((*recipe.observations[name].key, "degradation", "transfer"), message)
            if not seen.noise.exact:
                coarse_colour = scene.declared_by(name).coarse_colour and seen.data.shape[:-2] == (3,)
                models[name] = light_noise(seen, Recording(tone, seen.noise, error, coarse_colour))
            observed[name], pictures[name] = tone.light(observed[name]), partial(_as_values, tone)
            residuals[name] = partial(_in_file_units, tone, scene.observed[name])
        ceilings = {name: ceiling for name, ceiling in scene.ceilings.items() if name not in pictures}
        return Encoded(replace(scene, observed=observed, noise_models=models, ceilings=ceilings), pictures, residuals)


def _as_values(tone: ToneCurve, light: Array) -> Array:
    """A curve is steep at black, so a trace of negative light would become a large negative value."""
    return tone.values(light if tone.transfer == "linear" else np.maximum(light, 0))


def _in_file_units(tone: ToneCurve, values: Array, residual: Array) -> Array:
    return np.nan_to_num(residual / tone.slope(values))
