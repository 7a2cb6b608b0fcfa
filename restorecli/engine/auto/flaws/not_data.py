"""`exclude: auto`: the kinds of pixel that are not data in this picture."""

from collections.abc import Sequence
from typing import get_args

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blur.psf_numbers import PsfNumbersEstimator
from restorecli.engine.draft import Choices, Draft, Estimate
from restorecli.engine.transforms.not_data import DECLARED, screened
from restorecli.recipe import Recipe
from restorecli.recipe.model import NotData


class NotDataEstimator(Estimator):
    needs = (PsfNumbersEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        observations = () if recipe.simulate else recipe.observations.values()
        return [
            observation.key_of("exclude") for observation in observations if observation.corrections.exclude == "auto"
        ]

    def estimate(self, draft: Draft) -> Estimate:
        recipe, scene, choices = draft.recipe, draft.original, dict[str, list[str]]()
        for name, observation in recipe.observations.items():
            is_raw = (
                scene.declared_by(name).sensor and observation.corrections.mosaic != "none"
            )  # it states its clipping
            if observation.corrections.exclude == "auto" and not is_raw:
                # Exact data are the user's word on every pixel, and so is a problem that is stated in full.
                causes = list(
                    DECLARED if recipe.states_its_problem or observation.noise.product.exact else get_args(NotData)
                )
                if observation.noise.get("saturation") is not None and "clipped" in causes:
                    causes.remove("clipped")
                if any(spec.geometry.channel_matrix for spec in observation.operators) and "blank" in causes:
                    causes.remove("blank")  # a mix of channels may well give a constant one
                declared = scene.declared_by(name)
                if declared.quality is None and declared.variance is None and "flagged" in causes:
                    causes.remove("flagged")
                # Any tile may hold what a few windows do not show.
                found = causes if scene.window else list(screened(recipe, scene, name, causes).masks)
                choices |= {observation.key_of("exclude"): found} if found else {}
        return Estimate(choices)

    def combine(self, windows: Sequence[Choices]) -> Choices:
        return windows[0]
