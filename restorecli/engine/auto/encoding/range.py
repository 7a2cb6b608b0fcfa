"""`range: auto`."""

from collections.abc import Sequence

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blur.psf_error import PsfErrorEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.encoding import light_range
from restorecli.recipe import Recipe
from restorecli.recipe.model import Corrections, Observed


class RangeEstimator(Estimator):
    """Under an inexact PSF the result is kept above black, which in linear data may lie at any value."""

    needs = (PsfErrorEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [stated.key_of("range") for stated in _with_open_range(recipe).values()]

    def estimate(self, draft: Draft) -> Estimate:
        return self.estimate_together([draft])

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate:
        choices = {}
        for name, stated in _with_open_range(drafts[0].recipe).items():
            blacks, whites = zip(
                *(light_range(one.on_view.observations[name].as_recorded.data) for one in drafts), strict=True
            )
            choices[stated.key_of("range")] = [min(blacks), max(whites)]
        return Estimate(choices)


def _with_open_range(recipe: Recipe) -> dict[str, Observed]:
    def is_open(own: Corrections) -> bool:
        return own.range == "auto" and own.transfer == "linear" and own.psf_error not in ("auto", 0)

    return {name: one for name, one in recipe.observations.items() if is_open(one.corrections) and not one.uses_sensor}
