"""`degradation.noise`: the kind of noise, and the numbers that the recipe leaves out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.build.factory import errors_at
from restorecli.components.registry import factories
from restorecli.components.signatures import parameters_of
from restorecli.engine.auto import camera
from restorecli.engine.auto.base import Estimator, median_choice
from restorecli.engine.draft import Choices, Draft, Estimate
from restorecli.estimate.noise.fit import NoiseFit, estimate_noise
from restorecli.problem.noise import by_channel
from restorecli.recipe import Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec, plain

LEVELS = ("sigma", "gain", "scale")
FITTED = (*LEVELS, "offset")


def _stated(spec: Spec) -> dict[str, Any]:
    stated: dict[str, Any] = plain(spec)
    return stated


def _chooses_kind(spec: Spec) -> bool:
    return bool(spec.product.fitted_as == "auto")


class NoiseEstimator(Estimator):
    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted(seen.noise.key) for seen in recipe.observations.values() if seen.leaves_noise_open]

    def estimate(self, draft: Draft) -> Estimate:
        choices, findings = {}, {}
        for name, seen in draft.recipe.observations.items():
            if seen.leaves_noise_open:
                choices[dotted(seen.noise.key)], fit = _chosen(draft, name)
                if fit:
                    findings[name] = {key: getattr(fit, key) for key in ("kind", "level", "impulses", "correlation")}
        return Estimate(choices, {"noise": findings} if findings else {})

    def combine(self, windows: Sequence[Choices]) -> Choices:
        def one(entries: list[dict[str, Any]]) -> Any:
            """Grain is plain in smooth windows only, so a third of them is enough."""
            grains = [entry for entry in entries if "brightness" in entry]
            if 3 * len(grains) < len(entries):
                return median_choice([entry for entry in entries if entry not in grains])
            return grains[0] if all(entry == grains[0] for entry in grains) else camera.merged_grain(grains)

        return {key: one([window[key] for window in windows]) for key in windows[0]}

    def stand_in(self, draft: Draft) -> Estimate:
        def entry(spec: Spec) -> dict[str, Any]:
            if _chooses_kind(spec):
                return {"type": "gaussian", "sigma": 1.0}
            numbers = {"offset": 0.0, "saturation": None}
            stated = {key: value for key, value in _stated(spec).items() if key != "bsnr"}
            return {key: numbers.get(key, 1.0) if value == "auto" else value for key, value in stated.items()}

        specs = (seen.noise for seen in draft.recipe.observations.values() if seen.leaves_noise_open)
        return Estimate({dotted(spec.key): entry(spec) for spec in specs})


def _chosen(draft: Draft, name: str) -> tuple[dict[str, Any], NoiseFit | None]:
    """An observation's `noise` entry with a number for each `auto`, and the statistical fit if one was made."""
    spec = draft.recipe.observations[name].noise
    stated = {key: value for key, value in _stated(spec).items() if value != "auto"}
    stated |= {"saturation": _ceiling(draft, name)} if spec.get("saturation") == "auto" else {}
    if spec.product.fitted_as == "camera":
        if "level" in stated:
            return stated, None
        if "brightness" in stated:
            raise draft.recipe.source.error(spec.key, "`brightness` needs a `level` for each value; state both or none")
        grain = camera.measured_grain(draft, name, stated.pop("jpeg"))
        return grain | stated, None
    if not (_chooses_kind(spec) and "offset" not in stated and camera.is_measurable(draft, name)):
        return _completed(draft, name)
    grain = camera.measured_grain(draft, name)
    if draft.on_view.observations[name].psf is not None:
        return _completed(draft, name, camera.strength_under_blur(grain))
    entry, fit = _completed(draft, name)
    if fit is None or not camera.can_weigh(grain, fit):
        return entry, fit
    is_open = camera.has_noise_alone(draft.recipe, name) and camera.may_have_grain(draft, name)
    if is_open and (preferred := camera.preferred_grain(grain, fit)):
        return stated | preferred, fit
    return camera.tempered(entry, grain, fit, name in draft.scene.limits), fit


def _ceiling(draft: Draft, name: str) -> float:
    limits = draft.scene.limits.get(name)
    return float(limits[1] if limits else np.nanmax(draft.on_view.observations[name].data))


def _completed(draft: Draft, name: str, grain: float = 0.0) -> tuple[dict[str, Any], NoiseFit | None]:
    """The same, for the laws that are fitted by statistics. Those miss `grain`, a deviation."""
    spec, observation = draft.recipe.observations[name].noise, draft.on_view.observations[name]
    stated, data = _stated(spec), observation.data
    with errors_at(draft.recipe.source, spec.key):
        for key in (key for key, value in stated.items() if isinstance(value, list)):
            by_channel(tuple(stated[key]), data, key)
    if stated.get("saturation") == "auto":
        stated["saturation"] = _ceiling(draft, name)
    if (bsnr := stated.pop("bsnr", None)) is not None:
        # The observation's power is the blurred picture's plus the noise's.
        stated["sigma"] = float(np.sqrt(np.nanmean(np.square(data, dtype=float)) / (1 + 10 ** (bsnr / 10)))) or 1.0
    if not _chooses_kind(spec) and "auto" not in stated.values():
        return stated, None
    law, known = spec.product.fitted_as, {key: stated[key] for key in FITTED if stated.get(key, "auto") != "auto"}
    ceiling = observation.noise.ceiling if stated.get("saturation") is None else stated["saturation"]
    if np.any(ceiling < np.inf):
        data = np.where(data < ceiling, data, np.nan)
    if law == "poisson":  # its line goes through zero
        data = data - by_channel(tuple(np.atleast_1d(known.pop("offset", 0.0))), data, "offset")
    # Undoing a blur amplifies what compression has changed, as it does noise.
    is_blurred = draft.on_view.expressions.point_spreads(draft.recipe.observations[name].operators)
    hidden = max(draft.scene.declared_by(name).compression_noise, grain) if is_blurred else 0.0
    fit = estimate_noise(data, kind=law, psf=observation.psf, known=known, hidden=hidden)
    # A ball must hold the noise that each pixel really has, however strong it is across scales.
    found = (replace(fit, sigma=fit.pixel_sigma) if stated.get("constrained") else fit).parameters
    found = _model_for(fit, found, known) if _chooses_kind(spec) else found | {"type": spec.type}
    allowed = {"type", *parameters_of(factories("noise")[found["type"]])}
    entry = {key: value for key, value in stated.items() if key != "type" and value != "auto"} | found
    return {key: value for key, value in entry.items() if key in allowed}, fit


def _model_for(fit: NoiseFit, parameters: dict[str, Any], known: dict[str, Any]) -> dict[str, Any]:
    """The entry for the law that the fit chose. Impulses are better left out than discounted."""
    if fit.kind == "laplace":
        levels = list(fit.level) if len(set(fit.level)) > 1 else fit.level[0]
        return {"type": "gaussian", "sigma": levels, "impulses": True}
    return parameters | ({"offset": known["offset"]} if fit.kind == "poisson" and "offset" in known else {})
