"""An observation as the estimators of a blur need it, before anything else is known of it."""

import numpy as np

from restorecli.engine.draft import Draft
from restorecli.engine.transforms.light import stated_curve
from restorecli.engine.transforms.not_data import screened
from restorecli.estimate.psf.blind.pyramid import Plane
from restorecli.parameters import Array

# Their borders are sharp whatever the blur. Hot pixels cannot be told from detail until the PSF is known.
NOT_DATA = ("transparent", "no_data", "flagged", "absurd", "padding")


def observed_data(draft: Draft, name: str) -> Array:
    """In the file's values, with NaN for what is masked or is not data."""
    asked = draft.recipe.observations[name].corrections.exclude
    causes = [cause for cause in NOT_DATA if asked == "auto" or cause in asked]
    data = draft.on_view.observations[name].data
    for mask in screened(draft.recipe, draft.original, name, causes).masks.values():
        data = np.where(mask, np.nan, data)
    return data


def observed_plane(draft: Draft, name: str) -> Plane:
    scene, mosaic = draft.original, draft.recipe.observations[name].corrections.mosaic
    declared, limits = scene.declared_by(name), scene.limits.get(name)
    tone, is_colour = stated_curve(draft.recipe, scene, name), not declared.separate_channels
    plane = Plane.of(observed_data(draft, name), tone, limits and limits[1], is_colour)
    return plane.without_mosaic() if mosaic == "bayer" or (declared.mosaic and mosaic == "auto") else plane
