"""Tiles with no observed pixel, as in the empty corners of a mosaic. They must not cost the picture."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import dist

import numpy as np

from restorecli.batch.tiling.grid import Tile, TileGrid
from restorecli.components.registry import flagged_parameter
from restorecli.components.signatures import signature_of
from restorecli.engine import Scene
from restorecli.errors import PictureError
from restorecli.operators.base import Space
from restorecli.parameters import Array
from restorecli.recipe import FileRef, Recipe
from restorecli.recipe.specs import Spec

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
    files, declared = dict(scene.files), dict(scene.declared)
    for spec, key in (mask for name in observed for mask in _masks(recipe, name)):
        kept = np.full_like(files[key], 0 if spec.values.get("missing") in ("white", "opaque") else np.finfo("f4").max)
        files[key], declared[key] = kept, replace(scene.declared_by(key), opacity=kept[:1])
    return replace(scene, observed=observed, files=files, declared=declared)


def _masks(recipe: Recipe, name: str) -> list[tuple[Spec, str]]:
    """Each of an observation's operators that has a mask file, and that file's key."""
    operators = recipe.observations[name].operators
    files = ((spec, spec.values.get(flagged_parameter(spec.factory, "mask") or "")) for spec in operators)
    return [(spec, file.key) for spec, file in files if isinstance(file, FileRef)]


def _known(recipe: Recipe, scene: Scene, name: str) -> Array:
    """A declared void counts as known: it goes to the output as it is, so there is nothing to fill."""
    known = np.isfinite(scene.observed[name]) | scene.declared_by(name).no_data
    for spec, key in _masks(recipe, name):
        values = scene.files[key]
        given = {parameter: values if isinstance(value, FileRef) else value for parameter, value in spec.values.items()}
        if "opacity" in signature_of(spec.factory):
            given["opacity"] = scene.declared_by(key).opacity
        kept = spec.factory(Space(values.shape, values.ndim - 1), **given).kept_entries
        if not kept.any():
            return np.zeros_like(known)
        if kept.shape[1:] == known.shape[1:] and len(kept) in (1, len(known)):
            known &= kept
    return known
