"""`degradation.noise`: the kind of noise, and the numbers that the recipe leaves out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.build.factory import errors_at
from restorecli.components.registry import factories
from restorecli.components.signatures import parameters_of
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blur.disparity import DisparityEstimator
from restorecli.engine.auto.noise.sensor import SensorNoiseEstimator
from restorecli.engine.auto.noise.sky import SkyNoiseEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.noise.fit import NoiseFit, fit_law
from restorecli.estimate.noise.measure import Part, is_measurable, measure_noise, measure_profile
from restorecli.estimate.noise.network import WEIGHTS_FILE
from restorecli.kernels.weights import weights_name
from restorecli.problem.camera_noise import entry_of
from restorecli.problem.noise import by_channel
from restorecli.recipe import Recipe
from restorecli.recipe.model import is_adaptive
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec, plain

LEVELS = ("sigma", "gain", "scale")
FITTED = (*LEVELS, "offset")


def _stated(spec: Spec) -> dict[str, Any]:
    stated: dict[str, Any] = plain(spec)
    return stated


class NoiseEstimator(Estimator):
    needs = (DisparityEstimator, SensorNoiseEstimator, SkyNoiseEstimator)

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [
            dotted(observation.noise.key)
            for observation in recipe.observations.values()
            if observation.leaves_noise_open
        ]

    def estimate(self, draft: Draft) -> Estimate:
        return _estimate([draft])

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate | None:
        names = [name for name, stated in drafts[0].recipe.observations.items() if stated.leaves_noise_open]
        return _estimate(drafts) if all(_may_take_a_profile(drafts, name) for name in names) else None

    def stand_in(self, draft: Draft) -> Estimate:
        def entry(spec: Spec) -> dict[str, Any]:
            if spec.product.chooses_its_kind:
                return {"type": "gaussian", "sigma": 1.0}
            numbers = {"offset": 0.0, "saturation": None}
            stated = {key: value for key, value in _stated(spec).items() if key != "bsnr"}
            return {key: numbers.get(key, 1.0) if value == "auto" else value for key, value in stated.items()}

        specs = (
            observation.noise for observation in draft.recipe.observations.values() if observation.leaves_noise_open
        )
        return Estimate({dotted(spec.key): entry(spec) for spec in specs})


def _estimate(drafts: Sequence[Draft]) -> Estimate:
    choices, findings = {}, dict[str, Any]()
    for name, stated in drafts[0].recipe.observations.items():
        if stated.leaves_noise_open:
            is_measured = _may_take_a_profile(drafts, name)
            choices[dotted(stated.noise.key)], fit = (
                _measured(drafts, name) if is_measured else _completed(drafts[0], name)
            )
            if fit:
                findings[name] = {key: getattr(fit, key) for key in ("kind", "level", "impulses", "correlation")}
                findings[name] |= {"weights": weights_name(WEIGHTS_FILE)} if is_measured else {}
    return Estimate(choices, {"noise": findings} if findings else {})


def _parts(drafts: Sequence[Draft], name: str) -> list[Part]:
    return [Part(draft.on_view.observations[name].data, draft.scene.facts_of(name)) for draft in drafts]


def _may_take_a_profile(drafts: Sequence[Draft], name: str) -> bool:
    """A convex prior keeps to the laws, since the search for its weights draws samples from them."""
    recipe, spec = drafts[0].recipe, drafts[0].recipe.observations[name].noise
    if spec.product.states_a_profile:
        return spec.get("level") == "auto"
    is_open = spec.product.yields_to_profile and all(_stated(spec).get(key, "auto") == "auto" for key in FITTED)
    is_adapted = not recipe.settings.count if recipe.potentials is None else any(map(is_adaptive, recipe.potentials))
    return is_open and is_adapted and is_measurable(_parts(drafts, name))


def _measured(drafts: Sequence[Draft], name: str) -> tuple[dict[str, Any], NoiseFit | None]:
    """An observation's `noise` entry, from the profile or the law that explains it; and that law."""
    recipe, parts, observation = drafts[0].recipe, _parts(drafts, name), drafts[0].on_view.observations[name]
    spec = recipe.observations[name].noise
    stated = {key: value for key, value in _stated(spec).items() if value != "auto" and key != "type"}
    if spec.get("saturation") == "auto":
        stated["saturation"] = max(_ceiling(draft, name) for draft in drafts)
    if spec.product.states_a_profile:
        if "brightness" in stated:
            raise recipe.source.error(spec.key, "`brightness` needs a `level` for each value; state both or none")
        if not is_measurable(parts):
            message = "camera noise is measured on flat pictures that are mostly present; use `auto`, or state `level`"
            raise recipe.source.error(spec.key, message)
        if not stated.pop("jpeg"):
            parts = [replace(part, facts=replace(part.facts, jpeg=None)) for part in parts]
        entry = entry_of(measure_profile(parts)) | stated
        return {key: value for key, value in entry.items() if key != "earlier_jpeg" or spec.get("jpeg")}, None
    kind = "auto" if spec.product.chooses_its_kind else spec.product.fitted_as
    ceiling = stated.get("saturation", observation.noise.ceiling)
    found = measure_noise(parts, kind=kind, psf=observation.psf, ceiling=ceiling)
    if found.profile:
        return stated | entry_of(found.profile), found.law
    return stated | (
        _model_for(found.law, found.law.parameters, {})
        if kind == "auto"
        else found.law.parameters | {"type": spec.type}
    ), found.law


def _ceiling(draft: Draft, name: str) -> float:
    limits = draft.scene.limits.get(name)
    return float(limits[1] if limits else np.nanmax(draft.on_view.observations[name].data))


def _completed(draft: Draft, name: str) -> tuple[dict[str, Any], NoiseFit | None]:
    """An observation's `noise` entry with a number for each `auto`, and the law if one was fitted."""
    spec, observation = draft.recipe.observations[name].noise, draft.on_view.observations[name]
    stated, data = _stated(spec), observation.data
    with errors_at(draft.recipe.source, spec.key):
        for key in (key for key in FITTED if isinstance(stated.get(key), list)):
            by_channel(tuple(stated[key]), data, key)
    if stated.get("saturation") == "auto":
        stated["saturation"] = _ceiling(draft, name)
    if (bsnr := stated.pop("bsnr", None)) is not None:
        # The observation's power is the blurred picture's plus the noise's.
        stated["sigma"] = float(np.sqrt(np.nanmean(np.square(data, dtype=float)) / (1 + 10 ** (bsnr / 10)))) or 1.0
    if not spec.product.chooses_its_kind and "auto" not in stated.values():
        return stated, None
    law = "auto" if spec.product.chooses_its_kind else spec.product.fitted_as
    known = {key: stated[key] for key in FITTED if stated.get(key, "auto") != "auto"}
    ceiling = observation.noise.ceiling if stated.get("saturation") is None else stated["saturation"]
    if np.any(ceiling < np.inf):
        data = np.where(data < ceiling, data, np.nan)
    if law == "poisson":  # its line goes through zero
        data = data - by_channel(tuple(np.atleast_1d(known.pop("offset", 0.0))), data, "offset")
    # Undoing a blur amplifies what compression has changed, as it does noise.
    is_blurred = draft.on_view.expressions.point_spreads(draft.recipe.observations[name].operators)
    hidden = draft.scene.declared_by(name).compression_noise if is_blurred else 0.0
    fit = fit_law(data, kind=law, psf=observation.psf, known=known, hidden=hidden)
    # A ball must hold the noise that each pixel really has, however strong it is across scales.
    found = (replace(fit, sigma=fit.pixel_sigma) if stated.get("constrained") else fit).parameters
    found = _model_for(fit, found, known) if spec.product.chooses_its_kind else found | {"type": spec.type}
    allowed = {"type", *parameters_of(factories("noise")[found["type"]])}
    entry = {key: value for key, value in stated.items() if key != "type" and value != "auto"} | found
    return {key: value for key, value in entry.items() if key in allowed}, fit


def _model_for(fit: NoiseFit, parameters: dict[str, Any], known: dict[str, Any]) -> dict[str, Any]:
    """The entry for the law that the fit chose. Impulses are better left out than discounted."""
    if fit.kind == "laplace":
        levels = list(fit.level) if len(set(fit.level)) > 1 else fit.level[0]
        return {"type": "gaussian", "sigma": levels, "impulses": True}
    return parameters | ({"offset": known["offset"]} if fit.kind == "poisson" and "offset" in known else {})
