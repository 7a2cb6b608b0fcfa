"""`disparity: auto` on a warp: the shift between the view that is warped and another."""

from collections.abc import Iterator

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.flaws.stripes import StripeEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.recipe import Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec


def _open(recipe: Recipe) -> Iterator[tuple[str, Spec]]:
    for spec in recipe.all_operators:
        for name, marker in spec.left_to_estimators.items():
            if marker.quantity == "disparity":
                yield dotted((*spec.key, name)), spec


def _checked_pairs(draft: Draft) -> list[tuple[str, str, str]]:
    """For each warp that is used: its key, the observation that it should match, and the one that it warps."""
    draft.on_view.build_operators()
    expressions, observations, pairs = draft.on_view.expressions, draft.recipe.observations, []
    for key, spec in _open(draft.recipe):
        if spec.key not in expressions.made:
            continue
        warped = expressions.arguments.get(spec.key)
        views = {name: expressions.seen_by(observation).parts.keys() for name, observation in observations.items()}
        source = next((name for name, variables in views.items() if warped and variables == warped.parts.keys()), None)
        if source is None or len(observations) < 2 or len(draft.on_view.canvas.view) != 2:
            raise draft.recipe.source.error(
                spec.key, "`disparity: auto` needs two observations; apply the warp to the picture of one of them"
            )
        pairs.append((key, next(name for name in observations if name != source), source))
    return pairs


class DisparityEstimator(Estimator):
    needs = (StripeEstimator,)

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [key for key, _ in _open(recipe)]

    def estimate(self, draft: Draft) -> Estimate:
        from restorecli.estimate.disparity import estimate_disparity

        picture = draft.on_view.rough_picture
        return Estimate({key: estimate_disparity(picture(a), picture(b)) for key, a, b in _checked_pairs(draft)})

    def stand_in(self, draft: Draft) -> Estimate:
        """The builder's own stand-in serves, once the warps are known to have their views."""
        _checked_pairs(draft)
        return Estimate()
