import numpy as np
import pytest
from scipy.optimize import lsq_linear

from restorecli.operators.base import Space
from restorecli.operators.blur import PeriodicBlur
from restorecli.planner import Settings
from restorecli.potentials.fidelity import SquaredError
from restorecli.potentials.sets import Box
from restorecli.problem import Linear, Problem, Term
from restorecli.solve import solve
from tests.dense import matrix_of

SPACE = Space((1, 9, 8), 2)
RNG = np.random.default_rng(0)
DATA, TARGET, DEVIATIONS = (
    RNG.normal(1, 1, SPACE.shape),
    RNG.normal(1, 1, SPACE.shape),
    10 ** RNG.uniform(-1, 1, SPACE.shape),
)


def problem_with(psf):
    x = Linear.variable("x", SPACE)
    terms = (
        Term("data", SquaredError(DATA, DEVIATIONS**-2), x.then(PeriodicBlur(SPACE, psf))),
        Term("pull", SquaredError(TARGET, (3 * DEVIATIONS) ** -2), x),
        Term("bound", Box(0.0), x),
    )
    return Problem((), terms, {"x": np.zeros(SPACE.shape)})


@pytest.mark.parametrize("psf", [RNG.random((1, 3, 3)), np.array([[[1.0, -1.0]]])])
def test_it_finds_the_bounded_least_squares_solution(psf):
    weights = 1 / DEVIATIONS.ravel()
    rows = np.vstack(
        [weights[:, None] * matrix_of(PeriodicBlur(SPACE, psf).forward, SPACE.shape), np.diag(weights / 3)]
    )
    expected = lsq_linear(
        rows, np.concatenate([weights * DATA.ravel(), weights * TARGET.ravel() / 3]), (0, np.inf), "bvls"
    ).x
    found = solve(problem_with(psf), Settings("scaled_fista", 1e-7, 20000)).x["x"]
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)
