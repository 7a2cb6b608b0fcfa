"""The value of a conjugate, which comes from a prox alone, against the textbook formulas."""

import numpy as np
import pytest

from restorecli.potentials.asymmetric import Gamma
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.conjugate import Conjugate
from restorecli.potentials.even import L1, Huber, Power
from restorecli.potentials.sets import Ball, Box

T = np.array([[-0.9, -1e-4, 0.0, 0.3, 1.0]])
FORMULAS = [
    (Huber(1.0), lambda t: t**2 / 2),
    (L1(), lambda t: 0 * t),
    (Power(3), lambda t: 2 * (abs(t) / 3) ** 1.5),
    (Gamma(1.5, 0.5), lambda t: 0.5 * (np.log(0.5 / (1.5 - t)) - 1)),
    (Box(-6e9, 2e9), lambda t: np.maximum(-6e9 * t, 2e9 * t)),
    (Box(-6e-9, 2e-9), lambda t: np.maximum(-6e-9 * t, 2e-9 * t)),
    (Weighted(Power(2), 1e-12), lambda t: t**2 / 4e-12),
    (Ball(3e9), lambda t: 3e9 * np.linalg.norm(t)),
]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("base", "formula"), FORMULAS)
def test_the_value_is_the_formula_in_any_units(base, formula, dtype):
    assert Conjugate(base).value(T.astype(dtype)) == pytest.approx(np.sum(formula(T)), rel=1e-5, abs=1e-15)


def test_it_is_infinite_outside_its_domain_but_not_by_rounding():
    conjugate = Conjugate(Huber(1.0))
    assert conjugate.value(T * 1.001) == np.inf
    assert np.isinf(conjugate.densities(T * 1.001)).tolist() == [[False, False, False, False, True]]
    assert conjugate.value(np.nextafter(np.ones((1, 1), np.float32), np.float32(2))) == pytest.approx(0.5, rel=1e-5)
