"""An observation as the estimators of a blur need it, before anything else is known of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from restorecli.engine.draft import Draft
from restorecli.engine.transforms.light import stated_curve
from restorecli.engine.transforms.not_data import screened
from restorecli.estimate.filling import filled
from restorecli.estimate.noise.measure import Part, is_measurable, measure_profile
from restorecli.estimate.psf.blind.pyramid import Plane
from restorecli.operators.base import Space
from restorecli.parameters import Array
from restorecli.priors.base import unwatched
from restorecli.priors.learned.prior import Learned
from restorecli.problem.profile import NoiseProfile

# Their borders are sharp whatever the blur. Hot pixels cannot be told from detail until the PSF is known.
NOT_DATA = ("transparent", "no_data", "flagged", "absurd", "padding")
FAINT = 0.04  # of the picture's deviation; the search was fitted on pictures with about this much noise


def observed_data(draft: Draft, name: str) -> Array:
    """In the file's values, with NaN for what is masked or is not data."""
    asked = draft.recipe.observations[name].corrections.exclude
    causes = [cause for cause in NOT_DATA if asked == "auto" or cause in asked]
    data = draft.on_view.observations[name].data
    for mask in screened(draft.recipe, draft.original, name, causes).masks.values():
        data = np.where(mask if len(mask) <= len(data) else mask.any(0), np.nan, data)
    return data


def observed_planes(drafts: Sequence[Draft], name: str) -> list[Plane]:
    """The light of each window."""
    return planes_of(searchable_data(drafts, name), drafts[0], name, as_light=True)


def planes_of(pictures: Sequence[Array], draft: Draft, name: str, as_light: bool) -> list[Plane]:
    declared, limits = draft.original.declared_by(name), draft.original.limits.get(name)
    tone = stated_curve(draft.recipe, draft.original, name) if as_light else None
    white, lossy = limits and limits[1], declared.compression_noise > 0
    planes = [Plane.of(picture, tone, white, not declared.separate_channels, lossy) for picture in pictures]
    return [plane.without_mosaic() for plane in planes] if _is_mosaic(draft, name) else planes


def searchable_data(drafts: Sequence[Draft], name: str) -> list[Array]:
    """One for each window. The search allows for white noise, so any other is first brought down to a faint level."""
    parts, first = [Part(observed_data(draft, name), draft.scene.facts_of(name)) for draft in drafts], drafts[0]
    is_raw = _is_mosaic(first, name) or first.original.declared_by(name).sensor
    if is_raw or not (first.recipe.observations[name].leaves_noise_open and is_measurable(parts)):
        return [part.picture for part in parts]
    profile, contrast = measure_profile(parts), max(float(np.nanstd(part.picture[..., ::3])) for part in parts)
    deviation = float(np.sqrt(profile.white_equivalent(np.median(profile.level), len(parts[0].picture))))
    if profile.is_white or deviation <= FAINT * contrast:
        return [part.picture for part in parts]
    return [_with_fainter_noise(part, profile, FAINT * contrast / deviation) for part in parts]


def _is_mosaic(draft: Draft, name: str) -> bool:
    stated = draft.recipe.observations[name].corrections.mosaic
    return stated == "bayer" or (draft.original.declared_by(name).mosaic and stated == "auto")


def _with_fainter_noise(part: Part, profile: NoiseProfile, share: float) -> Array:
    picture, window = part.picture, part.facts.window
    own = replace(profile, window=window, jpeg=profile.jpeg and profile.jpeg.seen_from(window[0] if window else (0, 0)))
    prior = Learned(Space(picture.shape, 2), refine=False, file_facts=part.facts)
    clean = prior.remove_noise(filled(picture), own, 1.0, unwatched)
    return np.where(picture == np.nanmax(picture), picture, clean + share * (picture - clean))  # clipped lights stay
