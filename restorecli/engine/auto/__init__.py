"""What fills in the keys that a recipe leaves to the picture. Each folder finds one kind of thing."""

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.prior.weights import WeightEstimator


def _leading_to(last: type[Estimator]) -> list[type[Estimator]]:
    """It and all that it needs, each after its own needs."""
    return list(dict.fromkeys([*(kind for need in last.needs for kind in _leading_to(need)), last]))


# In the order in which they run. The weights depend on everything else.
ESTIMATORS: tuple[Estimator, ...] = tuple(kind() for kind in _leading_to(WeightEstimator))
