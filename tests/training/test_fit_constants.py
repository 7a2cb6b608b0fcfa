from types import SimpleNamespace

import numpy as np
import pytest

from restorecli.priors.non_local.schedule import Pair
from training.fit_constants import GROUPS, fit, places


def test_it_climbs_to_the_peak_and_leaves_zeros_alone():
    module = SimpleNamespace(A=1.0, B=Pair(0.0, 8.0))
    fit(module, ["A", "B"], lambda: -10 * (np.log(module.A / 5) ** 2 + np.log(module.B.degraded / 2) ** 2), 5)
    assert (module.A, *module.B) == pytest.approx((5, 0, 2), rel=0.05)


@pytest.mark.parametrize("name", GROUPS)
def test_each_group_names_numbers_of_its_module(name):
    group = GROUPS[name]
    assert all(list(places(getattr(group.module, constant))) for constant in group.names.split())
