"""`noise: auto` for a frame of the sky, where a few stars outshine everything and would mislead the general fit.

It also fills `header` and `variance`, with what the file states and its pixels bear out.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.build.scene import Declared
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.flaws.stripes import StripeEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.sky.header import allows_gain, allows_read_noise, allows_saturation, variance_factor
from restorecli.estimate.sky.noise import SkyNoise, sky_noise
from restorecli.parameters import Array
from restorecli.recipe import Recipe
from restorecli.recipe.model import Observed
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import plain

LEAST_GAIN = 1e-3  # of the sky's deviation; it keeps one form of entry for frames that show no photon noise


def _open(recipe: Recipe) -> dict[str, Observed]:
    observations = recipe.observations.items() if recipe.above_the_sky else ()
    return {name: observation for name, observation in observations if observation.noise.product.chooses_its_kind}


class SkyNoiseEstimator(Estimator):
    """What it cannot measure, such as a line or a tiny frame, stays open for the general estimator."""

    needs = (StripeEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        keys = []
        for observation in _open(recipe).values():
            keys += [dotted(observation.noise.key)]
            keys += [
                observation.key_of(key)
                for key in ("header", "variance")
                if getattr(observation.corrections, key) == "auto"
            ]
        return keys

    def estimate(self, draft: Draft) -> Estimate:
        choices, findings = dict[str, Any](), {}
        for name, stated_observation in _open(draft.recipe).items():
            observation, declared = draft.on_view.observations[name], draft.scene.declared_by(name)
            data = np.where(observation.data < observation.noise.ceiling, observation.data, np.nan)
            fits = [fit for plane in data if plane.ndim == 2 and (fit := sky_noise(plane))]
            if len(fits) < len(data):
                continue
            stated, cards = (
                plain(stated_observation.noise),
                _cards(stated_observation, declared, fits, observation.data),
            )
            if stated.get("saturation") == "auto":
                top = draft.scene.limits[name][1] if name in draft.scene.limits else np.nanmax(observation.data)
                stated["saturation"] = cards.get("saturation", float(top))
            elif stated.get("saturation") is not None:
                cards.pop("saturation", None)
            elif "saturation" in cards:
                stated["saturation"] = min(cards["saturation"], float(np.min(observation.noise.ceiling)))
            choices[dotted(stated_observation.noise.key)] = stated | _entry(fits, cards, stated["offset"])
            if cards and stated_observation.corrections.header == "auto":
                choices[stated_observation.key_of("header")] = list(cards)
            if stated_observation.corrections.variance == "auto" and (
                factor := _variance_factor(stated_observation, declared, data)
            ):
                choices[stated_observation.key_of("variance")] = factor
            levels = {"level": tuple(fit.sigma for fit in fits), "sky": tuple(fit.level for fit in fits)}
            findings[name] = {"kind": "poisson_gaussian", **levels}
        return Estimate(choices, {"noise": findings} if findings else {})


def _cards(observation: Observed, declared: Declared, fits: list[SkyNoise], data: Array) -> dict[str, float]:
    """The header's values that are to be used, in the file's units."""
    asked, stated = observation.corrections.header, dict[str, float]()
    if declared.gain:
        stated["gain"] = 1 / declared.gain
        stated |= {"read_noise": declared.read_noise / declared.gain} if declared.read_noise else {}
    stated |= {"saturation": declared.saturation} if declared.saturation else {}
    if asked != "auto":
        return {name: value for name, value in stated.items() if asked != "none" and name in asked}
    has_gain = "gain" in stated and all(allows_gain(fit, stated["gain"]) for fit in fits)
    tests = {
        "gain": lambda _: has_gain,
        "read_noise": lambda value: has_gain and all(allows_read_noise(fit, value) for fit in fits),
        "saturation": lambda value: allows_saturation(data, value),
    }
    return {name: value for name, value in stated.items() if tests[name](value)}


def _variance_factor(observation: Observed, declared: Declared, data: Array) -> float | None:
    corrections = observation.corrections
    is_plain = corrections.transfer in ("auto", "linear") and corrections.psf_error in ("auto", 0)
    if declared.variance is None or declared.variance.shape != data.shape or not is_plain:
        return None
    return variance_factor(data[0], declared.variance[0])


def _entry(fits: list[SkyNoise], cards: dict[str, float], offset: Any) -> dict[str, Any]:
    """The sky keeps its measured noise. Without an offset or a read noise, its level and its noise stand for them."""
    fits = [replace(fit, gain=cards.get("gain", max(fit.gain, LEAST_GAIN * fit.sigma))) for fit in fits]
    levels, sigmas, gains = np.array([(fit.level, fit.sigma, fit.gain) for fit in fits]).T
    if offset != "auto":
        above = np.maximum(levels - offset, LEAST_GAIN * sigmas)
        gains = np.minimum(gains, sigmas**2 / above)
        levels, sigmas = np.broadcast_to(offset, levels.shape), np.sqrt(np.maximum(sigmas**2 - gains * above, 0))
    elif read := cards.get("read_noise"):
        levels, sigmas = levels - np.maximum(sigmas**2 - read**2, 0) / gains, np.full_like(sigmas, read)
    numbers = {"gain": gains, "sigma": sigmas, "offset": levels}
    return {"type": "poisson_gaussian"} | {key: values.squeeze().tolist() for key, values in numbers.items()}
