"""Everything short of solving, for `check`, for `explain` and before a run."""

from restorecli.build import Scene
from restorecli.engine.auto import ESTIMATORS
from restorecli.engine.choosing import estimated, stood_in
from restorecli.engine.draft import Draft, faults_of
from restorecli.parameters import Shape
from restorecli.planner import Plan, Settings, plan
from restorecli.priors.rounds import convex_stand_in
from restorecli.recipe import Recipe


def check_scene(recipe: Recipe, scene: Scene) -> dict[str, Shape]:
    """The shape of each output picture. Raises for a recipe that cannot be built or planned on this scene."""
    # Whether a hand-set algorithm or step applies depends on the noise. Otherwise any numbers do.
    by_hand = recipe.settings != Settings("auto", recipe.settings.tolerance, recipe.settings.max_iterations)
    draft, _ = planned(recipe, scene, estimating=by_hand)
    return {name: linear.space.shape for name, linear in draft.on_canvas.outputs.items()}


def planned(recipe: Recipe, scene: Scene, *, estimating: bool) -> tuple[Draft, Plan]:
    """Searches are never run, so automatic weights are 1. Unless `estimating`, the other values are stand-ins too."""
    with faults_of(recipe):
        draft = Draft(recipe, scene)
        if estimating:
            draft = estimated(draft, (estimator for estimator in ESTIMATORS if not estimator.leaves_a_start))
        draft = stood_in(draft)
        builder = draft.on_canvas
        return draft, plan(convex_stand_in(builder.problem, builder.priors.adaptive), recipe.settings)
