"""The calculus keys act on the argument of a prior on derivatives, not on its differences."""

import cvxpy as cp
import numpy as np
import pytest

from restorecli.errors import RecipeError
from tests.engine.running import EXACT, blocks, gaussian, noisy, relative_error, restored

Z, GUIDE = noisy(blocks((1, 8, 10)), 10), blocks((1, 8, 10), seed=3)
PRIORS = [{"type": kind, "weight": 0.1} for kind in ("tv", "hessian", "tgv")] + [{"type": "g_ball", "radius": 8}]


def denoised(data, entry):
    algorithm = EXACT | {"tolerance": 1e-5, "max_iterations": 1500}
    return restored({"degradation": gaussian(10), "potentials": [entry], "algorithm": algorithm}, data)


def gradient_lengths(x):
    down, right = cp.vstack([x[1:] - x[:-1], np.zeros((1, 10))]), cp.hstack([x[:, 1:] - x[:, :-1], np.zeros((8, 1))])
    return cp.norm(cp.vstack([cp.vec(down, order="C"), cp.vec(right, order="C")]), axis=0)


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior["type"])
def test_shift_and_scale_are_a_change_of_variable(prior):
    """With u = (x − g) / −2, the data term is that of (z − g) / −2 at half the noise."""
    plain = {"degradation": gaussian(5), "potentials": [prior], "algorithm": EXACT | {"max_iterations": 1500}}
    expected = GUIDE - 2 * restored(plain, (Z - GUIDE) / -2).images["image"]
    found = denoised(Z, prior | {"shift": GUIDE[0], "scale": -2}).images["image"]
    assert relative_error(found, expected) < 1e-3


@pytest.mark.parametrize("quadratic", [0, 0.02])
@pytest.mark.parametrize("envelope", [None, 50])
def test_every_key_together_matches_a_conic_solver(quadratic, envelope):
    where, x = np.random.default_rng(0).random((8, 10)) < 0.7, cp.Variable((8, 10))
    lengths = gradient_lengths((x - GUIDE[0]) / 2)[where.ravel()]
    # The envelope of 0.1 ‖t / 2‖ is Huber's function of ‖t‖, with its knee at 0.05 ρ.
    prior = cp.sum(cp.huber(2 * lengths, 0.05 * envelope)) / (2 * envelope) if envelope else 0.1 * cp.sum(lengths)
    extra = 0.1 * cp.sum(quadratic * x[where] ** 2 / 2 - 0.5 * x[where])
    least = cp.Problem(cp.Minimize(cp.sum_squares(x - Z[0]) / 200 + prior + extra)).solve(cp.CLARABEL)
    keys = {"shift": GUIDE[0], "scale": 2, "perturb": {"quadratic": quadratic, "linear": -0.5}, "where": where * 1}
    result = denoised(Z, PRIORS[0] | keys | {"envelope": envelope})
    assert relative_error(result.images["image"], x.value) < 1e-4
    assert result.diagnostics["objective"] == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior["type"])
def test_the_conjugate_is_refused(prior):
    with pytest.raises(RecipeError, match=r"potentials\.0\.conjugate: .*no explicit prox; remove the key"):
        denoised(Z, prior | {"conjugate": True})
