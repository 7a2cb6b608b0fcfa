"""Weights written as a number over `sigma`, the first observation's typical noise level."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.recipe import Recipe
from restorecli.recipe.model import setting
from restorecli.recipe.source import Key, dotted


def _numerators(recipe: Recipe) -> dict[Key, float]:
    weights = {(*entry.key, "weight"): setting(entry, "weight") for entry in recipe.potentials or ()}
    return {
        key: float(text.partition("/")[0]) for key, text in weights.items() if isinstance(text, str) and text != "auto"
    }


class PerSigmaEstimator(Estimator):
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return list(map(dotted, _numerators(recipe)))

    def estimate(self, draft: Draft) -> Estimate:
        numerators, first = _numerators(draft.recipe), next(iter(draft.on_view.observations.values()), None)
        if first is None or first.noise.exact:
            message = "the recipe has no noise to take `sigma` from; give a number"
            raise draft.recipe.source.error(next(iter(numerators)), message)
        level = float(np.sqrt(np.nanmean(first.noise.variance(first.data)))) or 1.0
        return Estimate({dotted(key): numerator / level for key, numerator in numerators.items()})
