"""`exclude`: pixels that are not data are left out of the estimates and the fit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene, on_view
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.not_data.hot import hot_pixels
from restorecli.estimate.not_data.padding import padding_of
from restorecli.estimate.not_data.values import absurd_values, blank_channels, clipping_level, flat_top
from restorecli.estimate.sky.header import flagged_pixels
from restorecli.estimate.sky.tracks import thin_tracks
from restorecli.parameters import Array
from restorecli.recipe import Recipe

DECLARED = ("transparent", "no_data")
UNCHANGED = (*DECLARED, "blank", "padding")  # they come out as they went in; the others are filled


@dataclass(frozen=True, eq=False)
class Screening:
    """What is not data in one observation."""

    masks: Mapping[str, Array]  # by cause, for those that occur; each broadcasts over the picture
    ceiling: float | None = None


def screened(recipe: Recipe, scene: Scene, name: str, causes: Collection[str]) -> Screening:
    """Each search sees the picture without what the earlier ones found. Pixels that a mask drops are never found."""
    declared, raw = scene.declared_by(name), scene.observed[name]
    # On zeros, so that a picture that is all voids still shows its mask and its PSF.
    zeros = on_view(recipe, replace(scene, observed={key: np.zeros_like(one) for key, one in scene.observed.items()}))
    kept, psf = np.isfinite(zeros.observations[name].data).reshape(raw.shape), zeros.observations[name].psf
    data, masks = raw if kept.all() else np.where(kept, raw, np.nan), dict[str, Array]()
    states_saturation = recipe.observations[name].noise.get("saturation") is not None
    searches = {
        "transparent": lambda: None if declared.opacity is None else declared.opacity == 0,
        "no_data": lambda: np.isnan(raw) if declared.no_data else None,
        "flagged": lambda: flagged_pixels(data, declared.quality, declared.variance),
        "blank": lambda: blank_channels(data),
        "absurd": lambda: absurd_values(np.where(np.isinf(data), np.nan, data)),
        "padding": lambda: padding_of(data, blurred=psf is not None, may_be_white=not states_saturation),
        "hot": lambda: None if psf is None or declared.mosaic else _hot(recipe, data, psf),
    }
    for cause in (cause for cause in searches if cause in causes):
        if (mask := searches[cause]()) is not None and (mask := mask & kept).any():
            masks[cause], data = mask, _without(data, {cause: mask})
    if "clipped" not in causes or psf is None or not np.isfinite(data).any():
        return Screening(masks)
    white = scene.limits[name][1] if name in scene.limits else None
    ceiling = clipping_level(data, white, processed=declared.compression_noise > 0)
    if ceiling is None and recipe.above_the_sky:
        ceiling = flat_top(data)
    return Screening(masks if ceiling is None else masks | {"clipped": data >= ceiling}, ceiling)


def _hot(recipe: Recipe, data: Array, psf: Array) -> Array | None:
    masks = (hot_pixels(data, psf), thin_tracks(data, psf) if recipe.above_the_sky else None)
    found = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(found) if found else None


def _without(picture: Array, masks: Mapping[str, Array]) -> Array:
    """Pixels become missing. A blank channel becomes a copy of another, which no estimate or solver minds."""
    for cause, mask in masks.items():
        if cause == "blank":
            is_blank = mask.reshape(len(mask), -1).any(1)
            picture = np.where(mask, picture[np.argmin(is_blank)], picture)
        elif cause != "clipped":
            picture = np.where(mask, np.nan, picture)
    return picture


@dataclass(frozen=True)
class WithoutNonData(Transform):
    causes: tuple[tuple[str, tuple[str, ...]], ...]  # by observation

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        stated = ((name, observation.corrections.exclude) for name, observation in recipe.observations.items())
        causes = tuple((name, listed) for name, listed in stated if not isinstance(listed, str))
        return cls(causes) if causes else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, ceilings, pictures, left_out = dict(scene.observed), dict(scene.ceilings), {}, dict[str, Array]()
        warnings = []
        for name, causes in self.causes:
            found, raw = screened(recipe, scene, name, causes), scene.observed[name]
            left_out = left_out or dict(found.masks)
            if found.ceiling is not None:
                ceilings[name] = found.ceiling
            observed[name] = _without(raw, found.masks)
            if unchanged := [mask for cause, mask in found.masks.items() if cause in UNCHANGED]:
                pictures[name] = partial(_put_back, raw, np.logical_or.reduce(unchanged))
                if not np.isfinite(observed[name]).any():  # as in the empty corner of a mosaic
                    observed[name] = np.zeros_like(raw)
                    if scene.window is None:
                        warnings.append("every pixel is transparent or without data, so nothing was restored")
            if (absurd := found.masks.get("absurd")) is not None:
                warnings.append(
                    f"{absurd.sum():,} pixels hold absurd values, such as {raw[absurd][0]:.3g}, and were filled in; "
                    "if they are real, set degradation.exclude to none"
                )
        scene = replace(scene, observed=observed, ceilings=ceilings)
        return Encoded(scene, pictures, left_out=left_out, warnings=tuple(warnings))


def _put_back(raw: Array, unchanged: Array, picture: Array) -> Array:
    """In a result that is larger than its observation, each such pixel covers all of its own."""
    if picture.ndim != raw.ndim or len(picture) != len(raw):
        return picture
    if picture.shape != raw.shape:
        sizes = zip(picture.shape, raw.shape, strict=True)
        nearest = np.ix_(*(np.arange(new) // -(-new // old) for new, old in sizes))
        raw, unchanged = raw[nearest], unchanged[nearest]
    return np.where(unchanged, raw, picture)
