"""`balance`: channels are scaled to be alike, so that no weight, step or tolerance is set by the brightest alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene, on_view
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.noise.black import black_levels
from restorecli.parameters import Array
from restorecli.recipe import Recipe


@dataclass(frozen=True)
class BalancedChannels(Transform):
    factors: tuple[tuple[str, tuple[float, ...]], ...]  # by observation

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        stated = ((name, observation.corrections.balance) for name, observation in recipe.observations.items())
        factors = tuple((name, listed) for name, listed in stated if not isinstance(listed, str))
        is_open = any(observation.leaves_noise_open for observation in recipe.observations.values())
        return cls(factors) if factors and not is_open else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, models, observations = (
            dict(scene.observed),
            dict(scene.noise_models),
            on_view(recipe, scene).observations,
        )
        pictures: dict[str, Callable[[Array], Array]] = {}
        residuals: dict[str, Callable[[Array], Array]] = {}
        for name, listed in self.factors:
            observation, raw = observations[name], observed[name]
            if len(listed) != len(raw) or observation.noise.recording:
                key = (*recipe.observations[name].key, "degradation", "balance")
                raise recipe.source.error(key, f"needs {len(raw)} factors, one a channel, and `transfer: linear`")
            shape = (-1, *[1] * (raw.ndim - 1))
            factors, blacks = (
                np.reshape(values, shape).astype(raw.dtype) for values in (listed, black_levels(observation))
            )
            observed[name], models[name] = (raw - blacks) * factors, observation.noise.rescaled(factors, blacks)
            pictures[name], residuals[name] = (
                partial(_unscaled, factors, blacks),
                partial(_unscaled, factors, 0 * blacks),
            )
        # Channels this unlike are no photograph's colours.
        apart = {name: replace(scene.declared_by(name), separate_channels=True) for name, _ in self.factors}
        balanced = replace(scene, observed=observed, noise_models=models, declared={**scene.declared, **apart})
        return Encoded(balanced, pictures, residuals)


def _unscaled(factors: Array, blacks: Array, picture: Array) -> Array:
    return picture / factors + blacks
