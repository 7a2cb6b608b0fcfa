"""`degradation.noise` of a raw file, in its sensor's counts."""

from typing import Any

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.mosaic import MosaicEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.engine.transforms.sensor import sensor_of
from restorecli.estimate.noise.sensor import sensor_noise
from restorecli.recipe import Recipe
from restorecli.recipe.model import Observed
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import plain


def _open(recipe: Recipe) -> dict[str, Observed]:
    return {
        name: observation
        for name, observation in recipe.observations.items()
        if observation.uses_sensor and observation.leaves_noise_open
    }


class SensorNoiseEstimator(Estimator):
    """The law is always the sensor's, whichever the recipe leaves open. Every window brings the same patches."""

    needs = (MosaicEstimator,)
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted(observation.noise.key) for observation in _open(recipe).values()]

    def estimate(self, draft: Draft) -> Estimate:
        choices, findings = dict[str, Any](), {}
        for name, observation in _open(draft.recipe).items():
            sensor, stated = sensor_of(draft.recipe, draft.original, name), plain(observation.noise)
            known = {key: float(np.mean(stated[key])) for key in ("gain", "sigma") if stated.get(key, "auto") != "auto"}
            found = sensor_noise(sensor, known)
            choices[dotted(observation.noise.key)] = {"type": "poisson_gaussian", **found, "offset": 0.0}
            level = (found["gain"] * max(float(sensor.patches.mean()), 0) + found["sigma"] ** 2) ** 0.5
            findings[name] = {"kind": "poisson_gaussian", "level": (level,), "impulses": 0.0, "correlation": (0.0, 0.0)}
        return Estimate(choices, {"noise": findings})
