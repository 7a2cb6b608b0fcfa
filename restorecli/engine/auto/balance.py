"""`balance: auto`, for the default prior on channels of very different brightness."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.noise.channel import NOISELESS
from restorecli.recipe import Recipe

UNLIKE = 3.0  # the ratio from which channels are balanced; those of a colour photograph stay well below it
# Wiener's filter moves detail of deviation s by σ² / s, so a prior's best weight follows the detail too.
DETAIL_POWER = 0.3


class BalanceEstimator(Estimator):
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        if recipe.potentials is not None or len(recipe.observations) != 1 or recipe.output.images:
            return []
        return [seen.key_of("balance") for seen in recipe.observations.values() if seen.corrections.balance == "auto"]

    def estimate(self, draft: Draft) -> Estimate:
        (seen,) = draft.on_view.observations.values()
        mixed = any(seen.linear.route(name).mixes_channels for name in seen.linear.parts)
        if len(seen.data) == 1 or mixed or seen.noise.exact or seen.noise.recording or seen.noise.whole_picture_setting:
            return Estimate()
        if seen.noise.grain:  # it is described for the channels together
            return Estimate()
        sample = seen.thinned(2**16)
        seen_at = np.isfinite(sample)
        if not seen_at.any(1).all():
            return Estimate()
        variance = np.broadcast_to(seen.noise.variance(sample), sample.shape)
        level, spread = np.sqrt(variance.mean(1, np.float64, where=seen_at)), sample.std(1, np.float64, where=seen_at)
        # A channel that shows no noise, as when it is mostly clipped, has no scale and is left as it is.
        varied, sizes = (
            (spread > 0) & (level > 2 * NOISELESS * spread),
            level ** (1 - DETAIL_POWER) * spread**DETAIL_POWER,
        )
        if not varied.any() or sizes[varied].max() < UNLIKE * sizes[varied].min():
            return Estimate()
        factors = sizes[varied].max() / np.where(varied, sizes, sizes[varied].max())
        return Estimate({self.open_keys(draft.recipe)[0]: [float(f"{factor:.3g}") for factor in factors]})
