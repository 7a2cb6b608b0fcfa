"""`monochrome: auto`."""

from collections.abc import Sequence

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blur.psf_slips import NudgeEstimator
from restorecli.engine.auto.flaws.mask_slips import MaskSlipEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.errors import RestoreError
from restorecli.estimate.encoding import Tint
from restorecli.recipe import Recipe
from restorecli.recipe.specs import plain


class MonochromeEstimator(Estimator):
    """For the default prior, and a recipe that says nothing about single channels."""

    needs = (MaskSlipEstimator, NudgeEstimator)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        if recipe.potentials is not None or not len(recipe.observations) == len(recipe.variables) == 1:
            return []
        (stated,), (variable,) = recipe.observations.values(), recipe.variables.values()
        by_channel = any(
            isinstance(x, list) for x in plain([*stated.noise.values.values(), stated.corrections.balance])
        )
        is_mixed = variable.channels or any(spec.geometry.channel_matrix for spec in recipe.all_operators)
        is_plain = not (by_channel or is_mixed or recipe.output.images or stated.noise.product.exact)
        return [stated.key_of("monochrome")] if is_plain and stated.corrections.monochrome == "auto" else []

    def estimate(self, draft: Draft) -> Estimate:
        return self.estimate_together([draft])

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate:
        (name,), first = drafts[0].recipe.observations, drafts[0]
        if first.original.declared_by(name).sensor or not all(Tint.of(one.original.observed[name]) for one in drafts):
            return Estimate()
        found = Estimate(dict.fromkeys(self.open_keys(first.recipe), True))
        try:
            first.taking(found).on_view.observations  # noqa: B018
        except RestoreError:  # a PSF or a mask differs between the channels
            return Estimate()
        return found
