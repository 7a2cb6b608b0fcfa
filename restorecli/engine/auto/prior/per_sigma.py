"""Weights written as a number over `sigma`, the first observation's noise level, and the level `at_noise: auto`."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.prior.subbands import SubbandEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.filling import filled
from restorecli.estimate.light import passed_power
from restorecli.estimate.sky.floor import smoothed
from restorecli.problem import Observation
from restorecli.recipe import Recipe
from restorecli.recipe.model import setting
from restorecli.recipe.source import Key, dotted
from restorecli.recipe.specs import Spec

BACKGROUND = 0.15  # the quantile of the noise's variance that stands for the background's


def _open(recipe: Recipe) -> dict[Key, Spec]:
    keys = {}
    for entry in recipe.potentials or ():
        if setting(entry, "at_noise") == "auto":
            keys[*entry.key, "at_noise"] = entry
        if isinstance(weight := setting(entry, "weight"), str) and weight != "auto":
            keys[*entry.key, "weight"] = entry
    return keys


def _level(entry: Spec, first: Observation) -> float:
    """The deviation of the noise at which an entry's weight holds: as stated, on the background, or on average."""
    stated, data = setting(entry, "at_noise"), first.data
    if isinstance(stated, float):
        return stated
    if stated == "auto":
        variances = np.broadcast_to(first.noise.variance(smoothed(filled(data), 1.0)), data.shape)
        return float(np.sqrt(np.quantile(variances, BACKGROUND, axis=tuple(range(1, data.ndim))).mean())) or 1.0
    return float(np.sqrt(np.nanmean(first.noise.variance(data)))) or 1.0


def _weight(text: str, level: float, first: Observation) -> float:
    """`flux_sigma` and `peak_sigma` are the errors of a point source's flux and of its height under the PSF."""
    numerator, _, unit = text.partition("/")
    flux_sigma = level / passed_power(first.psf) ** 0.5
    peak = 1.0 if first.psf is None else float(np.abs(first.psf).mean(0).max() / np.abs(first.psf).mean(0).sum())
    return float(numerator) / {"sigma": level, "flux_sigma": flux_sigma, "peak_sigma": peak * flux_sigma}[unit.strip()]


class PerSigmaEstimator(Estimator):
    needs = (SubbandEstimator,)
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return list(map(dotted, _open(recipe)))

    def estimate(self, draft: Draft) -> Estimate:
        entries, first = _open(draft.recipe), next(iter(draft.on_view.observations.values()), None)
        if first is None or first.noise.exact:
            weights = [key for key in entries if key[-1] == "weight"]
            if first and not weights:
                return Estimate(dict.fromkeys(map(dotted, entries), 1.0))  # with no noise, a weight holds everywhere
            message = "the recipe has no noise to take `sigma` from; give a number"
            raise draft.recipe.source.error(next(iter(weights or entries)), message)
        choices = {}
        for key, entry in entries.items():
            level = _level(entry, first)
            choices[dotted(key)] = _weight(setting(entry, "weight"), level, first) if key[-1] == "weight" else level
        return Estimate(choices)
