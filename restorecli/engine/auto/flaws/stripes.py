"""`stripes: auto`."""

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.mosaic import MosaicEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.noise.stripes import has_column_stripes
from restorecli.problem import Observation
from restorecli.recipe import Recipe

DIRECTIONS = {(True, False): "columns", (False, True): "rows", (True, True): "both"}


class StripeEstimator(Estimator):
    """Stripes are noise, so they are looked for only where the noise is left to be estimated."""

    needs = (MosaicEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        observations = () if recipe.simulate else recipe.observations.values()
        return [
            observation.key_of("stripes")
            for observation in observations
            if observation.corrections.stripes == "auto"
            and observation.leaves_noise_open
            and not observation.uses_sensor
        ]

    def estimate(self, draft: Draft) -> Estimate:
        names = {observation.key_of("stripes"): name for name, observation in draft.recipe.observations.items()}
        found = {key: _direction(draft.on_view.observations[names[key]]) for key in self.open_keys(draft.recipe)}
        return Estimate({key: direction for key, direction in found.items() if direction})


def _direction(observation: Observation) -> str | None:
    if observation.data.ndim < 3:
        return None
    planes = observation.data.reshape(len(observation.data), -1, *observation.data.shape[-2:])
    middles, blurred = planes[:, planes.shape[1] // 2], observation.psf is not None
    columns, rows = (any(has_column_stripes(plane, blurred) for plane in view) for view in (middles, middles.mT))
    return DIRECTIONS.get((columns, rows))
