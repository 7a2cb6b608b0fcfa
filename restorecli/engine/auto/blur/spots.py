"""A blur's `spot`, for the default prior of a stack."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.balance import BalanceEstimator
from restorecli.engine.auto.prior.stacks import takes_stack_prior
from restorecli.engine.draft import Draft, Estimate
from restorecli.operators.psf.resampling import core_widths
from restorecli.recipe import Recipe

SPOT_SHARE = 0.5  # of the width of the PSF's core; from `python -m benchmarks.stacks`
WIDEST_SPOT = 3.0


class SpotEstimator(Estimator):
    needs = (BalanceEstimator,)
    optional = True
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        if recipe.potentials is not None or recipe.settings.count or recipe.simulate or recipe.output.images:
            return []
        keys = [
            spec.open_repair("spot") for observation in recipe.observations.values() for spec in observation.operators
        ]
        return [key for key in keys if key] if len(keys) == len(recipe.observations) == 1 else []

    def estimate(self, draft: Draft) -> Estimate:
        (observation,) = draft.on_view.observations.values()
        if (
            observation.psf is None
            or observation.psf.min() < 0
            or not takes_stack_prior(observation, draft.recipe.quality)
        ):
            return Estimate()
        widths = SPOT_SHARE * np.min([core_widths(psf) for psf in observation.psf], axis=0)
        return Estimate({self.open_keys(draft.recipe)[0]: np.minimum(widths, WIDEST_SPOT).round(2).tolist()})
