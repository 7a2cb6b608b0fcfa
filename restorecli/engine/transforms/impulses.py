"""`impulses: true` on a noise model: outliers count as missing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restorecli.build import Scene, on_view
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.noise.impulses import impulse_mask
from restorecli.recipe import Recipe


@dataclass(frozen=True)
class WithoutImpulses(Transform):
    observations: tuple[str, ...]

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        names = tuple(name for name, observation in recipe.observations.items() if observation.noise.get("impulses"))
        return cls(names) if names else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, observations = dict(scene.observed), on_view(recipe, scene).observations
        for name in self.observations:
            impulses = impulse_mask(observations[name].data).reshape(observed[name].shape)
            observed[name] = np.where(impulses, np.nan, observed[name])
        return Encoded(replace(scene, observed=observed))
