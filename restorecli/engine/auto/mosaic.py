"""`mosaic: auto` follows the file."""

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.recipe import Recipe


class MosaicEstimator(Estimator):
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [seen.key_of("mosaic") for seen in recipe.observations.values() if seen.corrections.mosaic == "auto"]

    def estimate(self, draft: Draft) -> Estimate:
        mosaics = (seen for name, seen in draft.recipe.observations.items() if draft.original.declared_by(name).mosaic)
        # A decomposition's parts would each have four channels, which the file has no place for.
        plain = not draft.recipe.output.images
        return Estimate(
            {seen.key_of("mosaic"): "bayer" for seen in mosaics if plain and seen.corrections.mosaic == "auto"}
        )
