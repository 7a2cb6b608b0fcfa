"""`mosaic: auto` follows the file."""

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.flaws.not_data import NotDataEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.recipe import Recipe


class MosaicEstimator(Estimator):
    needs = (NotDataEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [
            observation.key_of("mosaic")
            for observation in recipe.observations.values()
            if observation.corrections.mosaic == "auto"
        ]

    def estimate(self, draft: Draft) -> Estimate:
        recipe, choices = draft.recipe, dict[str, str]()
        # A decomposition's parts could be neither put back into a mosaic nor developed.
        for name, observation in () if recipe.output.images else recipe.observations.items():
            declared = draft.original.declared_by(name)
            if observation.corrections.mosaic == "auto" and (
                declared.mosaic or (declared.sensor and not recipe.simulate)
            ):
                choices[observation.key_of("mosaic")] = "bayer" if declared.mosaic else "sensor"
        return Estimate(choices)
