"""`stripes: auto`."""

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.noise.stripes import has_column_stripes
from restorecli.problem import Observation
from restorecli.recipe import Recipe

DIRECTIONS = {(True, False): "columns", (False, True): "rows", (True, True): "both"}


class StripeEstimator(Estimator):
    """Stripes are noise, so they are looked for only where the noise is left to be estimated."""

    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        observations = () if recipe.simulate else recipe.observations.values()
        return [
            seen.key_of("stripes")
            for seen in observations
            if seen.corrections.stripes == "auto" and seen.leaves_noise_open and not seen.uses_sensor
        ]

    def estimate(self, draft: Draft) -> Estimate:
        names = {seen.key_of("stripes"): name for name, seen in draft.recipe.observations.items()}
        found = {key: _direction(draft.on_view.observations[names[key]]) for key in self.open_keys(draft.recipe)}
        return Estimate({key: direction for key, direction in found.items() if direction})


def _direction(seen: Observation) -> str | None:
    if seen.data.ndim < 3:
        return None
    planes = seen.data.reshape(len(seen.data), -1, *seen.data.shape[-2:])
    middles, blurred = planes[:, planes.shape[1] // 2], seen.psf is not None
    columns, rows = (any(has_column_stripes(plane, blurred) for plane in view) for view in (middles, middles.mT))
    return DIRECTIONS.get((columns, rows))
