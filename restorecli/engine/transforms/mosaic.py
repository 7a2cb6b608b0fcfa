"""`mosaic: bayer`: the four colours of a 2 × 2 filter pattern are restored as channels, and then put back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.parameters import Array, Shape
from restorecli.recipe import Recipe

SITES = tuple((slice(row, None, 2), slice(column, None, 2)) for row in (0, 1) for column in (0, 1))


def acts_pixel_by_pixel(recipe: Recipe) -> bool:
    """Whether nothing in the recipe is measured in pixels, so that each colour can be solved at half the size."""
    return not (recipe.all_operators or recipe.files)


@dataclass(frozen=True)
class SplitMosaic(Transform):
    observations: tuple[str, ...]

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        names = tuple(
            name for name, observation in recipe.observations.items() if observation.corrections.mosaic == "bayer"
        )
        return cls(names) if names else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, back = dict(scene.observed), dict[str, Callable[[Array], Array]]()
        for name in self.observations:
            raw = observed[name]
            if raw.shape[:-2] != (1,) or min(raw.shape[1:]) < 2:
                key = (*recipe.observations[name].key, "degradation", "mosaic")
                raise recipe.source.error(key, "a mosaic is one grey plane, which this picture is not; set it to none")
            if acts_pixel_by_pixel(recipe):
                even = np.pad(raw[0], [(0, size % 2) for size in raw.shape[1:]], "reflect")
                observed[name], back[name] = np.stack([even[site] for site in SITES]), partial(_interleaved, raw.shape)
            else:
                observed[name], back[name] = np.full((4, *raw.shape[1:]), np.nan, raw.dtype), _sampled
                for channel, site in zip(observed[name], SITES, strict=True):
                    channel[site] = raw[0][site]
        return Encoded(replace(scene, observed=observed), back, back)


def _interleaved(shape: Shape, planes: Array) -> Array:
    mosaic = np.empty((2 * planes.shape[1], 2 * planes.shape[2]), planes.dtype)
    for plane, site in zip(planes, SITES, strict=True):
        mosaic[site] = plane
    return mosaic[None, : shape[1], : shape[2]]


def _sampled(channels: Array) -> Array:
    mosaic = np.empty(channels.shape[1:], channels.dtype)
    for channel, site in zip(channels, SITES, strict=True):
        mosaic[site] = channel[site]
    return mosaic[None]
