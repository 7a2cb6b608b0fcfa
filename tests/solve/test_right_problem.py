"""Recipes on which a shortcut could solve another problem than the one written, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import pywt

from restorecli.errors import PictureError
from tests.dense import matrix_of
from tests.engine.running import EXACT, blocks, gaussian, noisy, relative_error, restored

Z, Y = (noisy(blocks((1, 32), seed=2), 10, seed) for seed in (1, 2))
z, y = Z.ravel(), Y.ravel()
SPLITTINGS = ["auto", "admm", "ppxa", "primal_dual"]
TIGHT = EXACT | {"tolerance": 1e-5}


def solved(x, cost, *constraints):
    least = cp.Problem(cp.Minimize(cost), list(constraints)).solve(cp.CLARABEL)
    return x.value, least


def fit(x, data=z):
    return cp.sum_squares(x - data) / 200


def on_gradient(entry, algorithm="auto", boundary="reflect"):
    recipe = {"degradation": gaussian(10), "operators": {"D": {"type": "gradient", "boundary": boundary}}}
    return restored(recipe | {"potentials": [entry | {"of": "D(x)"}], "algorithm": {"type": algorithm}}, Z)


@pytest.mark.parametrize("of", ["W(x) - W(y)", "W(x - y)", "W(y - x)", "-W(x - y)", "W(2 * x - 2 * y) / 2"])
def test_equal_expressions_give_equal_results(of):
    haar = matrix_of(lambda v: np.concatenate(pywt.dwt(v, "haar")), (32,))
    x, other = cp.Variable(32), cp.Variable(32)
    expected, _ = solved(x, fit(x) + fit(other, y) + 0.1 * cp.norm1(haar @ x) + 0.01 * cp.sum_squares(x - other))
    recipe = {
        "operators": {"W": {"type": "wavelet", "wavelet": "haar", "levels": 1}},
        "variables": {"x": "image", "y": "image"},
        "image": "x",
        "observations": {name: {"of": name, "degradation": gaussian(10)} for name in "xy"},
        "potentials": [
            {"type": "l1", "of": "W(x)", "weight": 0.1, "bands": "all"},
            {"type": "power", "of": of, "weight": 0.01, "bands": "all"},
        ],
        "algorithm": TIGHT | {"type": "admm"},
    }
    assert relative_error(restored(recipe, Z, Y).images["image"], expected) < 1e-4


@pytest.mark.parametrize("algorithm", ["auto", "primal_dual"])
@pytest.mark.parametrize("softness", [{"weight": 0.01}, {"weight": 1e6}, {"weight": 1, "p": 1}, {"weight": 1, "p": 3}])
def test_a_soft_constraint_that_is_not_active_changes_nothing(softness, algorithm):
    x = cp.Variable(32)
    expected, _ = solved(x, cp.norm1(cp.diff(x)), cp.sum_squares(x - z) <= 32 * 100)
    idle = {"type": "distance", "set": {"type": "fourier_energy", "max": 1e9}} | softness
    recipe = {"degradation": gaussian(10, constrained=True), "potentials": [{"type": "tv", "weight": 0.1}, idle]}
    result = restored(recipe | {"algorithm": {"type": algorithm}}, Z)
    assert result.converged
    assert relative_error(result.images["image"], expected) < 2e-3


def test_saturated_pixels_bound_the_result_from_below_in_a_noise_ball():
    ceiling, x = float(np.quantile(z, 0.75)), cp.Variable(32)
    full = z >= ceiling
    error = cp.sum_squares(x[~full] - z[~full]) + cp.sum_squares(cp.pos(ceiling - x[full]))
    expected, _ = solved(x, cp.sum_squares(cp.diff(x)), error <= 32 * 100)
    recipe = {
        "degradation": gaussian(10, constrained=True, saturation=ceiling),
        "operators": {"D": "gradient"},
        "potentials": [{"type": "power", "of": "D(x)", "weight": 1}],
        "algorithm": TIGHT,
    }
    assert relative_error(restored(recipe, Z).images["image"], expected) < 1e-4


@pytest.mark.parametrize("algorithm", SPLITTINGS)
def test_the_objective_of_a_conjugate_is_taken_inside_its_domain(algorithm):
    x = cp.Variable(32)
    _, least = solved(x, fit(x) + cp.sum_squares(cp.diff(x) / 10) / 2, cp.abs(cp.diff(x)) <= 10)
    entry = {"type": "huber", "delta": 1, "conjugate": True, "scale": 10, "weight": 1}
    assert on_gradient(entry, algorithm).diagnostics["objective"] == pytest.approx(least, rel=0.02)


def test_the_objective_counts_the_zeros_at_a_border():
    x = cp.Variable(32)
    _, least = solved(x, fit(x) + 0.1 * (cp.norm1(cp.diff(x) - 20) + 20))
    assert on_gradient({"type": "l1", "shift": 20, "weight": 0.1}).diagnostics["objective"] == pytest.approx(
        least, 3e-3
    )


@pytest.mark.parametrize("entry", [{"type": "burg", "weight": 1}, {"type": "box", "min": 0.1}])
def test_a_term_that_forbids_the_zeros_at_a_border_fails(entry):
    with pytest.raises(PictureError, match=r"potentials\.0 .* always zero.*`where`"):
        on_gradient(entry)


def test_where_is_the_cure():
    x = cp.Variable(32)
    expected, _ = solved(x, fit(x) - cp.sum(cp.log(cp.diff(x))))
    found = on_gradient({"type": "burg", "weight": 1, "where": [1] * 31 + [0]}).images["image"]
    assert relative_error(found, expected) < 2e-3


@pytest.mark.parametrize("algorithm", SPLITTINGS)
def test_a_barrier_that_no_picture_is_inside_never_converges(algorithm):
    """Periodic differences sum to zero, so they cannot all be positive, though they can all come near it."""
    assert not on_gradient({"type": "burg", "weight": 1e-3}, algorithm, "periodic").converged


@pytest.mark.parametrize("algorithm", SPLITTINGS)
def test_masked_entries_drop_out_of_a_term_under_every_algorithm(algorithm):
    keep = np.arange(32) % 3 > 0
    recipe = {
        "degradation": gaussian(10, {"type": "scale", "factor": 1}),
        "operators": {"M": {"type": "mask", "file": keep * 1}},
        "potentials": [{"type": "box", "of": "M(x)", "min": 120}],
        "algorithm": {"type": algorithm},
    }
    result = restored(recipe, Z)
    assert result.converged
    assert relative_error(result.images["image"], np.where(keep, z.clip(120), z)) < 1e-3
    assert result.diagnostics["violations"]["potentials.0 (box)"] < 1
