import numpy as np
import pytest
from scipy import ndimage

from restorecli.priors.guided import guided_l1
from tests.engine.running import blocks, noisy, relative_error, restored

BELL = ndimage.gaussian_filter(np.pad([[[1.0]]], 4), 1.2)
BLUR = {"type": "blur", "psf": BELL.tolist(), "boundary": "periodic"}


def chosen_types(restoration):
    return [entry["type"] for entry in restoration.chosen["potentials"]]


def beads(offset):
    rng = np.random.default_rng(0)
    truth = ndimage.gaussian_filter(4e4 * (rng.random((16, 32, 32)) < 6e-4), 0.7, mode="wrap")
    counts = rng.poisson(ndimage.convolve(truth, BELL / BELL.sum(), mode="wrap"))
    return truth[None] + offset, rng.normal(offset + counts, 2)[None]


def test_fast_is_the_network_alone_and_best_refines_it():
    observed = noisy(blocks((1, 48, 48)), 10)
    assert restored({"quality": "fast"}, observed).chosen["potentials"] == [{"type": "learned", "refine": False}]
    assert restored({}, observed).chosen["potentials"] == [{"type": "learned"}]


def test_signals_and_quick_blurred_stacks_get_a_local_prior():
    signal = blocks((1, 400))
    scattered = np.where(np.random.default_rng(0).random(signal.shape) < 0.2, signal, np.nan)
    assert chosen_types(restored({}, noisy(signal, 10))) == ["tv"]
    assert chosen_types(restored({"degradation": {"noise": "none"}}, scattered)) == ["hessian"]
    recipe = {"quality": "fast", "axes": "ZYX", "degradation": {"operators": [BLUR]}}
    assert chosen_types(restored(recipe, noisy(blocks((1, 12, 16, 16)), 10))) == ["guided_tv", "floor"]


@pytest.mark.parametrize("offset", [0, 100])
def test_a_sparse_stack_is_held_above_its_black_level(offset):
    truth, observed = beads(offset)
    noise = {"type": "poisson_gaussian", "gain": 1, "sigma": 2, "offset": offset}
    recipe = {"axes": "ZYX", "degradation": {"operators": [BLUR], "noise": noise}}
    default, plain = restored(recipe, observed), restored(recipe | {"potentials": ["hessian"]}, observed)
    assert chosen_types(default) == ["hessian", "box"]
    assert default.images["image"].min() >= max(offset - 4, 0) - 1e-3
    assert relative_error(default.images["image"], truth) < relative_error(plain.images["image"], truth)


@pytest.mark.parametrize("noise", ["auto", "gaussian"])
def test_data_that_are_really_negative_stay_so(noise):
    recipe = {"axes": "ZYX", "quality": "fast", "degradation": {"operators": [BLUR], "noise": noise}}
    assert np.median(restored(recipe, beads(-50)[1]).images["image"]) == pytest.approx(-50, abs=2)


def test_guided_l1_is_cheaper_where_more_light_was_seen():
    prior = guided_l1(np.array([[-5.0, 19, 500]]), low=10, high=109, floor=1)
    assert prior.densities(np.array([[2.0, -2, 2]]))[0] == pytest.approx(2 * np.log([100, 10, 1]), abs=0.01)
