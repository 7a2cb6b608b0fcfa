"""`weight: auto` and `subbands: auto`."""

from collections.abc import Mapping
from typing import Any

from restorecli.build.terms import label_of
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.prior.per_sigma import PerSigmaEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.weights.search import choose_weights
from restorecli.estimate.weights.start import starting_weights
from restorecli.problem import FreeWeight
from restorecli.recipe import Recipe
from restorecli.recipe.model import is_adaptive, setting
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec, leaves, plain

BESIDE_ADAPTIVE = 0.03  # the share of its own weight that a potential keeps beside an adaptive prior


def _open_settings(entry: Spec) -> list[str]:
    return [name for name in ("weight", "subbands") if "auto" in leaves(setting(entry, name))]


class WeightEstimator(Estimator):
    needs = (PerSigmaEstimator,)
    leaves_a_start = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted((*entry.key, name)) for entry in recipe.potentials or () for name in _open_settings(entry)]

    def estimate(self, draft: Draft) -> Estimate:
        recipe = draft.recipe
        if all(is_adaptive(entry) or not _open_settings(entry) for entry in recipe.potentials or ()):
            return Estimate(_by_key(recipe, {}))  # an adaptive prior sets its own strength
        problem, priors = draft.on_canvas.problem, draft.on_canvas.priors
        if priors.adaptive and problem.observations:
            alone = starting_weights(problem, priors.free_weights)
            return Estimate(_by_key(recipe, {free: BESIDE_ADAPTIVE * weight for free, weight in alone.items()}))
        weights, start = choose_weights(problem, priors.free_weights, recipe.settings)
        return Estimate(_by_key(recipe, weights), start=start)

    def stand_in(self, draft: Draft) -> Estimate:
        return Estimate()  # the builder takes an automatic weight as 1


def _by_key(recipe: Recipe, weights: Mapping[FreeWeight, float]) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for entry in recipe.potentials or ():
        mine = {free.band: float(value) for free, value in weights.items() if free.source == label_of(entry)}
        if setting(entry, "weight") == "auto":
            chosen[dotted((*entry.key, "weight"))] = mine.get(None, 1.0)
        if bands := {band.name: value for band, value in mine.items() if band}:
            stated = plain(setting(entry, "subbands")) if setting(entry, "subbands") != "auto" else {}
            rules = {name: {k: v for k, v in rule.items() if v != "auto"} for name, rule in stated.items()}
            chosen[dotted((*entry.key, "subbands"))] = rules | {
                name: rules.get(name, {}) | {"weight": value} for name, value in bands.items()
            }
    return chosen
