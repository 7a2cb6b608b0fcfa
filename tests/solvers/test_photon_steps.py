"""`scaled_fista` on photon counts against a conic solver, and `richardson_lucy` against its formula."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage

from restorecli.errors import RecipeError
from tests.dense import matrix_of
from tests.engine.running import blocks, relative_error, restored

PSF = np.outer(*[np.hanning(9)[1:-1]] * 2) / np.hanning(9).sum() ** 2
SHAPE, GAIN, OFFSET = (10, 12), 2.0, 50.0
NOISE = {"type": "poisson", "gain": GAIN, "offset": OFFSET}


def blurred(x):
    return ndimage.convolve(x, PSF, mode="wrap")


LIGHT = np.maximum(blocks((1, *SHAPE), seed=3)[0] - 90, 0)
DATA = OFFSET + GAIN * np.random.default_rng(0).poisson(blurred(LIGHT))
PRIOR = {"type": "guided_tv", "weight": 0.2, "sigma": 3, "gain": GAIN, "offset": OFFSET, "threshold": 0.5}


def recipe(algorithm, potentials=None, noise=NOISE, boundary="periodic"):
    blur = {"type": "blur", "psf": PSF, "boundary": boundary}
    settings = {"precision": "float64", **algorithm}
    return {"degradation": {"operators": [blur], "noise": noise}, "potentials": potentials, "algorithm": settings}


def conic_minimiser(data, floor):
    """Of the documented objective, with NaN for missing pixels."""
    x, seen = cp.Variable(data.size), np.isfinite(data).ravel()
    mean = matrix_of(blurred, SHAPE)[seen] @ x - OFFSET
    steps = [matrix_of(lambda v, a=a: np.diff(v, axis=a, append=v.take([-1], a)), SHAPE) @ x for a in (0, 1)]
    guide = ndimage.gaussian_filter(DATA, 1.4, truncate=2.5)
    lengths = cp.norm(cp.vstack(steps), axis=0) / np.sqrt(9 + GAIN * np.maximum(guide - OFFSET, 0)).ravel()
    cost = cp.sum(cp.kl_div(data.ravel()[seen] - OFFSET, mean)) / GAIN + 0.2 * cp.sum(cp.huber(lengths, 0.5))
    cp.Problem(cp.Minimize(cost), [x >= floor]).solve(cp.CLARABEL)
    return x.value


@pytest.mark.parametrize(("algorithm", "floor"), [("auto", OFFSET), ("auto", OFFSET + 10), ("admm", OFFSET)])
def test_it_finds_the_minimiser(algorithm, floor):
    potentials = [PRIOR, {"type": "box", "min": floor}]
    found = restored(recipe({"type": algorithm, "tolerance": 1e-4, "max_iterations": 9000}, potentials), DATA[None])
    assert (found.algorithm, found.converged) == (algorithm.replace("auto", "scaled_fista"), True)
    assert relative_error(found.images["image"], conic_minimiser(DATA, floor)) < 3e-4


@pytest.mark.parametrize(
    "noise", [NOISE, NOISE | {"saturation": 150}, {"type": "gaussian", "sigma": 8}], ids=["counts", "clipped", "even"]
)
def test_it_agrees_with_admm_under_a_free_border_with_gaps(noise):
    data = np.where(np.random.default_rng(1).random(SHAPE) < 0.1, np.nan, DATA)[None]
    potentials = [PRIOR, {"type": "l1", "weight": 1e-3}, {"type": "box", "min": OFFSET}]
    scaled, admm = (
        restored(recipe({"type": name, "tolerance": 2e-4, "max_iterations": 9000}, potentials, noise, "unknown"), data)
        for name in ("scaled_fista", "admm")
    )
    assert relative_error(scaled.images["image"], admm.images["image"]) < 2e-3


@pytest.mark.parametrize("bounds", [[], [{"type": "box", "min": 0}]])
def test_counts_need_a_floor_at_their_black_level(bounds):
    with pytest.raises(RecipeError, match="counts photons"):
        restored(recipe({"type": "scaled_fista"}, [PRIOR, *bounds]), DATA[None])
    assert restored(recipe({"max_iterations": 3}, [PRIOR, *bounds]), DATA[None]).algorithm == "admm"


@pytest.mark.parametrize(("noise", "black"), [(NOISE, OFFSET), ({"type": "gaussian", "sigma": 5}, 0)])
def test_richardson_lucy_is_the_plain_iteration(noise, black):
    x = np.full(SHAPE, DATA.mean() - black)
    for _ in range(7):
        x *= blurred((DATA - black) / blurred(x))
    found = restored(recipe({"type": "richardson_lucy", "iterations": 7}, noise=noise), DATA[None])
    assert (found.iterations, found.converged) == (7, True)
    np.testing.assert_allclose(found.images["image"][0], black + x, rtol=1e-8)


def test_richardson_lucy_keeps_an_even_picture_even_up_to_its_border():
    found = restored(recipe({"type": "richardson_lucy"}, boundary="unknown"), np.full((1, *SHAPE), 80.0))
    np.testing.assert_allclose(found.images["image"], 80, rtol=1e-6)


@pytest.mark.parametrize(
    ("algorithm", "potentials", "cure"),
    [({"type": "richardson_lucy"}, [PRIOR], "remove potentials.0"), ({"iterations": 5}, [PRIOR], "max_iterations")],
)
def test_a_count_of_iterations_goes_only_with_plain_richardson_lucy(algorithm, potentials, cure):
    with pytest.raises(RecipeError, match=cure):
        restored(recipe(algorithm, potentials), DATA[None])


def test_a_run_that_stops_at_the_noise_is_shorter_and_as_good():
    potentials, truth = [PRIOR, {"type": "box", "min": OFFSET}], OFFSET + GAIN * LIGHT
    early, late = (restored(recipe({"tolerance": value}, potentials), DATA[None]) for value in ("noise", 1e-4))
    assert early.converged
    assert early.iterations < late.iterations / 3
    assert relative_error(early.images["image"], truth) < 1.1 * relative_error(late.images["image"], truth)
