"""`transfer: auto`."""

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.noise.general import NoiseEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.recipe import Recipe


class TransferEstimator(Estimator):
    """Follows the file. An untagged one is linear, and so is a simulation."""

    needs = (NoiseEstimator,)
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [
            observation.key_of("transfer")
            for observation in recipe.observations.values()
            if observation.corrections.transfer == "auto"
        ]

    def estimate(self, draft: Draft) -> Estimate:
        choices = {}
        for name, observation in draft.recipe.observations.items():
            if observation.corrections.transfer == "auto":
                declared = None if observation.uses_sensor else draft.original.declared_by(name).transfer
                choices[observation.key_of("transfer")] = (
                    declared if declared and not observation.noise.values.get("constrained") else "linear"
                )
        return Estimate(choices)
