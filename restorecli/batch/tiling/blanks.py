"""Tiles with no observed pixel, as in the empty corners of a mosaic. They must not cost the picture."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import dist

import numpy as np

from restorecli.batch.tiling.grid import Tile, TileGrid
from restorecli.components.registry import flagged_parameter
from restorecli.engine import Scene
from restorecli.errors import PictureError
from restorecli.parameters import Array
from restorecli.recipe import FileRef, Recipe

BLANK_WARNING = "some tiles hold no observed pixel, and take the mean level of the nearest tile that does"


def is_blank(recipe: Recipe, scene: Scene) -> bool:
    return not any(_known(recipe, scene, name).any() for name in scene.observed)


def nearest_with_data(recipe: Recipe, grid: TileGrid, tile: Tile, scene_of: Callable[[Tile], Scene]) -> Scene:
    for other in sorted(grid, key=lambda other: dist(*([cut.start for cut in one.core] for one in (tile, other)))):
        if not is_blank(recipe, scene := scene_of(other)):
            return scene
    raise PictureError("every pixel is masked, NaN or infinite, so there is nothing to restore from")


def mean_levels(recipe: Recipe, scene: Scene) -> list[float]:
    """One a channel, from the first observation that has data."""
    name = next(name for name in scene.observed if _known(recipe, scene, name).any())
    channels = zip(scene.observed[name], _known(recipe, scene, name), strict=True)
    return [float(values[known].mean(dtype=float)) if known.any() else 0.0 for values, known in channels]


def levelled(recipe: Recipe, scene: Scene, levels: Sequence[float]) -> Scene:
    """The scene as if flat and wholly observed."""
    observed = {
        name: np.stack([np.full_like(plane, levels[index % len(levels)]) for index, plane in enumerate(data)])
        for name, data in scene.observed.items()
    }
    masks = {key: np.ones_like(scene.files[key]) for name in observed for key in _mask_keys(recipe, name)}
    return replace(scene, observed=observed, files={**scene.files, **masks})


def _mask_keys(recipe: Recipe, name: str) -> list[str]:
    operators = recipe.observations[name].operators
    files = (spec.get(parameter) for spec in operators if (parameter := flagged_parameter(spec.factory, "mask")))
    return [file.key for file in files if isinstance(file, FileRef)]


def _known(recipe: Recipe, scene: Scene, name: str) -> Array:
    known = np.isfinite(scene.observed[name])
    for mask in (scene.files[key] for key in _mask_keys(recipe, name)):
        if not mask.any():
            return np.zeros_like(known)
        if mask.shape[1:] == known.shape[1:] and len(mask) in (1, len(known)):
            known &= mask != 0
    return known
