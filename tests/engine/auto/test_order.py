import importlib
import pkgutil

from restorecli.engine import auto
from restorecli.engine.auto.base import Estimator


def test_every_estimator_runs_and_follows_what_it_needs():
    for module in pkgutil.walk_packages(auto.__path__, f"{auto.__name__}."):
        importlib.import_module(module.name)
    order = [type(estimator) for estimator in auto.ESTIMATORS]
    assert set(order) == set(Estimator.__subclasses__())
    assert all(order.index(need) < order.index(kind) for kind in order for need in kind.needs)
