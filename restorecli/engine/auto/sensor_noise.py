"""`degradation.noise` of a raw file, in its sensor's counts."""

from typing import Any

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.engine.transforms.sensor import sensor_of
from restorecli.estimate.noise.sensor import sensor_noise
from restorecli.recipe import Recipe
from restorecli.recipe.model import Observed
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import plain


def _open(recipe: Recipe) -> dict[str, Observed]:
    return {name: seen for name, seen in recipe.observations.items() if seen.uses_sensor and seen.leaves_noise_open}


class SensorNoiseEstimator(Estimator):
    """The law is always the sensor's, whichever the recipe leaves open. Every window brings the same patches."""

    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted(seen.noise.key) for seen in _open(recipe).values()]

    def estimate(self, draft: Draft) -> Estimate:
        choices, findings = dict[str, Any](), {}
        for name, seen in _open(draft.recipe).items():
            sensor, stated = sensor_of(draft.recipe, draft.original, name), plain(seen.noise)
            known = {key: float(np.mean(stated[key])) for key in ("gain", "sigma") if stated.get(key, "auto") != "auto"}
            found = sensor_noise(sensor, known)
            choices[dotted(seen.noise.key)] = {"type": "poisson_gaussian", **found, "offset": 0.0}
            level = (found["gain"] * max(float(sensor.patches.mean()), 0) + found["sigma"] ** 2) ** 0.5
            findings[name] = {"kind": "poisson_gaussian", "level": (level,), "impulses": 0.0, "correlation": (0.0, 0.0)}
        return Estimate(choices, {"noise": findings})
