"""`variance`: the noise of each pixel is what the file's own extension says, times a factor."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restorecli.build import Scene, on_view
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.filling import filled
from restorecli.estimate.sky.floor import core_width, sky_floor, smoothed
from restorecli.parameters import Array
from restorecli.problem import Observation
from restorecli.problem.mapped_noise import MappedNoise
from restorecli.recipe import Recipe


@dataclass(frozen=True, eq=False)
class FileNoise(MappedNoise):
    formula = "Σ ({u} − {z})² / 2v,  v = the file's variance of each pixel"


@dataclass(frozen=True)
class FileVariance(Transform):
    factors: tuple[tuple[str, float], ...]  # by observation

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        stated = ((name, observation.corrections.variance) for name, observation in recipe.observations.items())
        factors = tuple((name, factor) for name, factor in stated if not isinstance(factor, str))
        is_open = any(observation.leaves_noise_open for observation in recipe.observations.values())
        return cls(factors) if factors and not is_open else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        models, observations = dict(scene.noise_models), on_view(recipe, scene).observations
        for name, factor in self.factors:
            observation, stated = observations[name], scene.declared_by(name).variance
            if stated is None or stated.shape != observation.data.shape or name in models:
                key = (*recipe.observations[name].key, "degradation", "variance")
                raise recipe.source.error(key, "needs a flat, linear FITS image with such an extension; remove the key")
            if (known := (stated > 0) & (stated < np.inf)).any():
                variances = _with_photon_noise(factor * filled(np.where(known, stated, np.nan)), observation)
                models[name] = FileNoise(
                    variances.astype(observation.data.dtype), saturation=observation.noise.saturation
                )
        return Encoded(replace(scene, noise_models=models))


def _with_photon_noise(variances: Array, observation: Observation) -> Array:
    """A map of weights holds the sky's noise alone, so each pixel gets at least that and the noise of its light."""
    data, width = filled(observation.data), core_width(observation.psf)
    of_light = observation.noise.variance(smoothed(data, 0.7)) - observation.noise.variance(sky_floor(data, width))
    return np.asarray(np.maximum(variances, sky_floor(variances, width) + of_light))
