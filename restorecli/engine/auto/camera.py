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
from restorecli.recipe.model import Recipe, is_adaptive

KNOTS = 6  # of the level, as a function of brightness
SMALLEST_SIDE = 2 * WINDOW  # a smaller picture has too few windows to tell grain from detail
UNEVEN = 2.0  # the strongest of the three finest octaves over the weakest; white noise stays near 1
# The estimator is trained to err low, while too little smoothing of grain costs more than too much.
ALLOWANCE = 1.11  # from `python -m training.fit_constants`
STRONGER = 1.5  # the grain's strongest octave over the noise that the statistical fit finds
CORRELATED = 1.4  # luma's two middle octaves over its finest
DOUBTED = 0.25  # the network's level over that of the statistical fit
ROUNDING = 12**-0.5  # the deviation that an integer file always has
UNLIKE = 10.0  # the noisiest channel's level over the quietest's
FEWEST_VALUES = 8
MOST_MISSING = 0.3  # gaps are filled smoothly, which hides their noise
LEAST_LEVEL = 1e-6  # of the picture's size; a flat picture still needs a data term

Entry = dict[str, Any]


def is_measurable(draft: Draft, name: str) -> bool:
    """Whether the estimating network can judge this picture, for a prior that can use what it finds."""
    recipe, seen, facts = draft.recipe, draft.on_view.observations[name], draft.scene.facts_of(name)
    priors = [entry.product for entry in recipe.potentials or () if is_adaptive(entry)]
    if not (recipe.potentials is None or any(prior.reads_grain for prior in priors)):
        return False
    is_picture = seen.data.shape[:-2] == (1,) or (seen.data.shape[:-2] == (3,) and not facts.separate_channels)
    if not is_picture or np.isnan(seen.data[:, ::3, ::3]).mean() > MOST_MISSING:
        return False
    return facts.jpeg is not None or min(seen.data.shape[1:]) >= SMALLEST_SIDE


def may_have_grain(draft: Draft, name: str) -> bool:
    """Grain leaves many values. A picture with few, such as a code or a scan in black and white, has none."""
    sample = draft.on_view.observations[name].thinned(2**14)
    return draft.scene.facts_of(name).jpeg is not None or len(np.unique(sample)) >= FEWEST_VALUES


def has_noise_alone(recipe: Recipe, name: str) -> bool:
    """Only then does the network see the grain as the file holds it."""
    seen = recipe.observations[name]
    is_unscaled = seen.corrections.transfer in ("linear", "auto") and isinstance(seen.corrections.balance, str)
    return is_unscaled and not seen.operators and len(recipe.observations) == len(recipe.variables) == 1


def measured_grain(draft: Draft, name: str, jpeg: bool = True) -> Entry:
    """The recipe's entry for an observation's noise, as the estimating network finds it."""
    data, coding = draft.on_view.observations[name].data, draft.scene.facts_of(name).jpeg if jpeg else None
    if data.ndim != 3 or len(data) not in (1, 3):
        message = "camera noise is measured on grey and RGB pictures only; use `auto`, or state `level`"
        raise draft.recipe.source.error(draft.recipe.observations[name].noise.key, message)
    top, left = (-lead % 8 for lead in coding.lead) if coding and min(data.shape[1:]) > WINDOW else (0, 0)
    picture = filled(data)[:, top:, left:]
    profile = estimate_noise(picture, steps_of(coding), gaps=np.isnan(data[:, top:, left:]))
    level = profile.level * (1 if _is_white(profile.spectrum) else ALLOWANCE)
    level = np.maximum(level, LEAST_LEVEL * (float(np.abs(picture[:, ::8]).max()) or 1.0))
    return _entry(NoiseProfile(profile.brightness, level, profile.spectrum, profile.jpeg)) | {"jpeg": bool(coding)}


def _is_white(spectrum: Array) -> bool:
    return bool(spectrum[:, :3].max() < UNEVEN * spectrum[:, :3].min())


def _is_correlated(luma: Array) -> bool:
    return bool(luma[1:3].mean() > CORRELATED * luma[0])


def can_weigh(grain: Entry, fit: NoiseFit) -> bool:
    """The network knows no impulses, and no channels on different scales."""
    return fit.kind != "laplace" and (grain["jpeg"] or max(fit.level) < UNLIKE * min(fit.level))


def preferred_grain(grain: Entry, fit: NoiseFit) -> Entry | None:
    """The network's finding, if it explains more than the statistical fit, which is the better at white noise."""
    spectrum = np.array([grain["luma"], grain["chroma"]])[:, :3]
    level, fitted = float(np.mean(grain["level"])), float(np.mean(fit.level))
    if grain["jpeg"]:
        return grain
    if _is_white(spectrum) or level * spectrum.max() < STRONGER * fitted:
        return None
    # Noise that is white but for its colour is no stronger than the statistics say.
    share = 1.0 if _is_correlated(spectrum[0]) else min(fitted / level, 1.0)
    return grain | {"level": _short(share * np.array(grain["level"]))}


def strength_under_blur(grain: Entry) -> float:
    """The deviation of grain in the middle octaves, which undoing a blur amplifies. Zero for white noise."""
    luma = np.array(grain["luma"])
    return 0.0 if _is_white(np.array([luma, grain["chroma"]])) else float(np.mean(grain["level"]) * luma[1:3].mean())


def tempered(entry: Entry, grain: Entry, fit: NoiseFit, is_rounded: bool) -> Entry:
    """Fine texture can pass for white noise. Where the network finds far less, the fit's entry meets it half way."""
    ratio = float(np.mean(grain["level"]) / np.mean(fit.level))
    if ratio > DOUBTED or grain["jpeg"]:
        return entry
    share = min(max(ratio**0.5, DOUBTED, is_rounded * ROUNDING / float(np.mean(fit.level))), 1.0)
    factors = {"sigma": share, "gain": share**2}
    return entry | {key: np.multiply(entry[key], factor).tolist() for key, factor in factors.items() if key in entry}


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
