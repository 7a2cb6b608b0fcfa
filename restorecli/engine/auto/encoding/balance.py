"""`balance: auto`, for the default prior on channels of very different brightness."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.range import RangeEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.noise.channel import NOISELESS
from restorecli.estimate.noise.measure import UNLIKE
from restorecli.recipe import Recipe

# Wiener's filter moves detail of deviation s by σ² / s, so a prior's best weight follows the detail too.
DETAIL_POWER = 0.3


class BalanceEstimator(Estimator):
    needs = (RangeEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        if recipe.potentials is not None or len(recipe.observations) != 1 or recipe.output.images:
            return []
        return [
            observation.key_of("balance")
            for observation in recipe.observations.values()
            if observation.corrections.balance == "auto"
        ]

    def estimate(self, draft: Draft) -> Estimate:
        (observation,) = draft.on_view.observations.values()
        mixed = any(observation.linear.route(name).mixes_channels for name in observation.linear.parts)
        if (
            len(observation.data) == 1
            or mixed
            or observation.noise.exact
            or observation.noise.recording
            or observation.noise.whole_picture_setting
        ):
            return Estimate()
        if (
            observation.noise.states_a_profile
            and (profile := observation.noise.profile(observation.data))
            and profile.joins_channels
        ):
            return Estimate()
        sample = observation.thinned(2**16)
        known = np.isfinite(sample)
        if not known.any(1).all():
            return Estimate()
        variance = np.broadcast_to(observation.noise.variance(sample), sample.shape)
        level, spread = np.sqrt(variance.mean(1, np.float64, where=known)), sample.std(1, np.float64, where=known)
        # A channel that shows no noise, as when it is mostly clipped, has no scale and is left as it is.
        varied, sizes = (
            (spread > 0) & (level > 2 * NOISELESS * spread),
            level ** (1 - DETAIL_POWER) * spread**DETAIL_POWER,
        )
        if not varied.any() or sizes[varied].max() < UNLIKE * sizes[varied].min():
            return Estimate()
        factors = sizes[varied].max() / np.where(varied, sizes, sizes[varied].max())
        return Estimate({self.open_keys(draft.recipe)[0]: [float(f"{factor:.3g}") for factor in factors]})
