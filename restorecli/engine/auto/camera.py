"""Camera noise: whether a picture has it, its entry in a recipe, and one entry for all the windows of a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from restorecli.engine.draft import Draft
from restorecli.estimate.filling import filled
from restorecli.estimate.noise.fit import NoiseFit
from restorecli.parameters import Array
from restorecli.priors.learned import NoiseProfile, estimate_noise
from restorecli.priors.learned.photograph import steps_of
from restorecli.priors.learned.window_statistics import WINDOW
from restorecli.recipe.model import is_adaptive

KNOTS = 6  # of the level, as a function of brightness
SMALLEST_SIDE = 2 * WINDOW  # a smaller picture has too few windows to tell grain from detail
UNEVEN = 2.0  # the strongest of the three finest octaves over the weakest; white noise stays near 1
# The estimator is trained to err low, while too little smoothing of grain costs more than too much.
ALLOWANCE, JPEG_ALLOWANCE = 1.33, 1.33  # from `python -m training.fit_constants`
STRONGER = 1.5  # the grain's strongest octave over the noise that the statistical fit finds
CORRELATED = 1.4  # luma's two middle octaves over its finest
# Fine texture can pass for white noise. Where the network finds under this share of it, the level is set between.
DOUBTED = 0.25
LEAST_LEVEL = 1e-6  # of the picture's size; a flat picture still needs a data term

Entry = dict[str, Any]


def may_have_grain(draft: Draft, name: str) -> bool:
    """Whether this is a grey or colour picture with noise alone, for a prior that can use a camera's description."""
    recipe, data = draft.recipe, draft.on_view.observations[name].data
    seen, facts = recipe.observations[name], draft.scene.facts_of(name)
    priors = [entry.product for entry in recipe.potentials or () if is_adaptive(entry)]
    if not (recipe.potentials is None or any(prior.reads_grain for prior in priors)):
        return False
    corrections = seen.corrections
    if seen.operators or len(recipe.observations) > 1 or len(recipe.variables) > 1 or recipe.simulate:
        return False
    if corrections.transfer not in ("linear", "auto") or not isinstance(corrections.balance, str):
        return False
    if data.ndim != 3 or not (len(data) == 1 or (len(data) == 3 and not facts.separate_channels)):
        return False
    return facts.jpeg is not None or min(data.shape[1:]) >= SMALLEST_SIDE


def measured_grain(draft: Draft, name: str, jpeg: bool = True) -> Entry:
    """The recipe's entry for an observation's noise, as the estimating network finds it."""
    data, coding = draft.on_view.observations[name].data, draft.scene.facts_of(name).jpeg if jpeg else None
    if data.ndim != 3 or len(data) not in (1, 3):
        message = "camera noise is measured on grey and RGB pictures only; use `auto`, or state `level`"
        raise draft.recipe.source.error(draft.recipe.observations[name].noise.key, message)
    top, left = (-lead % 8 for lead in coding.lead) if coding and min(data.shape[1:]) > WINDOW else (0, 0)
    picture = filled(data)[:, top:, left:]
    profile = estimate_noise(picture, steps_of(coding))
    level = profile.level * (1 if _is_white(profile.spectrum) else JPEG_ALLOWANCE if coding else ALLOWANCE)
    level = np.maximum(level, LEAST_LEVEL * (float(np.abs(picture[:, ::8]).max()) or 1.0))
    return _entry(NoiseProfile(profile.brightness, level, profile.spectrum, profile.jpeg)) | {"jpeg": bool(coding)}


def _is_white(spectrum: Array) -> bool:
    return bool(spectrum[:, :3].max() < UNEVEN * spectrum[:, :3].min())


def _is_correlated(luma: Array) -> bool:
    return bool(luma[1:3].mean() > CORRELATED * luma[0])


def likelier(grain: Entry, entry: Entry, fit: NoiseFit) -> Entry:
    """The network's `grain`, or the `entry` of the statistical fit, which is the better at white noise and impulses."""
    spectrum = np.array([grain["luma"], grain["chroma"]])[:, :3]
    level, fitted = float(np.mean(grain["level"])), float(np.mean(fit.level))
    if fit.kind == "laplace":
        return entry
    if grain["jpeg"]:
        return grain
    if not _is_white(spectrum) and level * spectrum.max() > STRONGER * fitted:
        # Noise that is white but for its colour is no stronger than the statistics say.
        share = 1.0 if _is_correlated(spectrum[0]) else min(fitted / level, 1.0)
        return grain | {"level": _short(share * np.array(grain["level"]))}
    if fit.kind == "gaussian" and level < DOUBTED * fitted:
        return entry | {"sigma": np.multiply(entry["sigma"], DOUBTED**0.5).tolist()}
    return entry


def merged_grain(entries: Sequence[Entry]) -> Entry:
    """At each brightness, the median level of the windows that reach it, or come nearest to it."""
    curves = [(np.array(one["brightness"]), np.array(one["level"])) for one in entries]
    knots = np.linspace(min(own[0] for own, _ in curves), max(own[-1] for own, _ in curves), KNOTS)
    levels = np.array([np.interp(knots, *curve) for curve in curves])
    distances = np.array([np.abs(knots - np.clip(knots, own[0], own[-1])) for own, _ in curves])
    is_near = distances <= distances.min(0) + (knots[1] - knots[0]) / 2
    level = np.nanmedian(np.where(is_near, levels, np.nan), 0)
    spectrum = np.median([[one["luma"], one["chroma"]] for one in entries], 0)
    return entries[0] | _entry(NoiseProfile(knots, level, spectrum, steps_of(None)))


def _short(values: Array) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def _entry(profile: NoiseProfile) -> Entry:
    low, high = profile.brightness[[0, -1]].tolist()
    digits = 4 - int(np.log10(high - low or 1.0))
    knots = np.unique(np.linspace(low, high, KNOTS).round(digits))
    level, (luma, chroma) = _short(np.interp(knots, profile.brightness, profile.level)), map(_short, profile.spectrum)
    return {"type": "camera", "level": level, "brightness": knots.tolist(), "luma": luma, "chroma": chroma}
