from types import SimpleNamespace

import numpy as np
import pytest

from restorecli.priors.non_local.schedule import ByDegradation
from training.fit_constants import GROUPS
from training.search import climb, move_to_peak, places, settle


def test_it_climbs_to_the_peak_and_leaves_zeros_alone():
    module = SimpleNamespace(A=1.0, B=ByDegradation(0.0, 8.0))
    climb(module, ["A", "B"], lambda: -10 * (np.log(module.A / 5) ** 2 + np.log(module.B.degraded / 2) ** 2), 5, 0.01)
    assert (module.A, *module.B) == pytest.approx((5, 0, 2), rel=0.05)


def test_a_number_settles_where_its_trials_peak_on_average():
    module, rng, wasted = SimpleNamespace(B=ByDegradation(1.0, 2.0)), np.random.default_rng(0), []

    def telling():
        best = 2.8 * np.exp(rng.normal(0, 0.2))
        return lambda: -(np.log(module.B.degraded / best) ** 2)

    def blind():
        wasted.append(1)
        return lambda: module.B.plain

    settle(module, "B", (1,), [telling, blind], 200)
    assert pytest.approx((1, 2.8), rel=0.03) == module.B
    assert len(wasted) == 2


def test_trials_that_disagree_hardly_move_it():
    assert abs(move_to_peak(np.array([[0, 1, 2.0], [1.9, 1, 0]]))) < 0.05


@pytest.mark.parametrize("name", GROUPS)
def test_each_group_names_numbers_of_its_module(name):
    group = GROUPS[name]
    assert all(list(places(getattr(group.module, constant))) for constant in group.names.split())
