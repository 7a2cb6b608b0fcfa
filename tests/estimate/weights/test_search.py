from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from restorecli.estimate.weights.risk import Risk
from restorecli.operators.base import Space
from restorecli.potentials.even import Power
from restorecli.problem import FreeWeight, Linear, Observation, Problem, Term
from restorecli.problem.noise import Gaussian
from restorecli.recipe import load_recipe, pinned
from tests.engine.running import gaussian, noisy, relative_error, restored

CAMERA = Path(__file__).parents[3] / "sample_data/grey/camera.png"
TRUTH = np.asarray(Image.open(CAMERA), float)[None, 90:202, 180:292]
BLUR = {"type": "blur", "psf": {"type": "uniform", "size": 5}, "boundary": "periodic"}
BLURRED = ndimage.uniform_filter(TRUTH, (1, 5, 5), mode="wrap")
WAVELET = {"operators": {"W": {"type": "wavelet", "wavelet": "sym4", "levels": 3}}}


def chance(seed=0):
    return np.random.default_rng(seed).random(TRUTH.shape)


CASES = {
    "denoising": ({"degradation": gaussian(20)}, noisy(TRUTH, 20)),
    "deblurring 1": ({"degradation": gaussian(1, BLUR)}, noisy(BLURRED, 1)),
    "deblurring 16": ({"degradation": gaussian(16, BLUR)}, noisy(BLURRED, 16)),
    "unknown boundary": (
        {"degradation": gaussian(4, BLUR | {"boundary": "unknown"})},
        noisy(ndimage.uniform_filter(TRUTH, (1, 5, 5), mode="nearest"), 4),
    ),
    "downsampling": (
        {"degradation": gaussian(3, BLUR, {"type": "downsample", "factor": 2})},
        noisy(BLURRED[:, ::2, ::2], 3),
    ),
    "mask": ({"degradation": gaussian(10)}, np.where(chance() < 0.6, noisy(TRUTH, 10), np.nan)),
    "poisson": (
        {"degradation": {"noise": {"type": "poisson", "gain": 8}}},
        8.0 * np.random.default_rng(0).poisson(TRUTH / 8),
    ),
    "impulses": ({"degradation": {"noise": "laplace"}}, np.where(chance() < 0.2, 255.0 * (chance(1) < 0.5), TRUTH)),
    "hessian": ({"degradation": gaussian(20), "potentials": ["hessian"]}, noisy(TRUTH, 20)),
    "power": (
        {"degradation": gaussian(20), "potentials": [{"type": "power", "p": 1.5, "of": "W(x)"}], **WAVELET},
        noisy(TRUTH, 20),
    ),
    "synthesis": (
        {
            "degradation": gaussian(20),
            "variables": {"c": {"coefficients": "W"}},
            "image": "W.T(c)",
            "potentials": [{"type": "huber", "delta": 2, "of": "c"}],
            **WAVELET,
        },
        noisy(TRUTH, 20),
    ),
}


def decibels(restoration):
    return -20 * np.log10(relative_error(restoration.images["image"], TRUTH))


def with_weight(recipe, weight):
    entry = recipe["potentials"][0]
    return recipe | {"potentials": [({"type": entry} if isinstance(entry, str) else entry) | {"weight": weight}]}


@pytest.mark.parametrize("case", CASES)
def test_the_automatic_weight_is_near_the_best(case):
    recipe, observed = {"potentials": ["tv"]} | CASES[case][0], CASES[case][1]
    automatic = restored(recipe, observed)
    weight = automatic.chosen["potentials.0.weight"]
    swept = [decibels(restored(with_weight(recipe, weight * f), observed)) for f in (0.4, 0.7, 1.4, 2.5)]
    assert decibels(automatic) > max(swept) - 0.3


def test_several_potentials_do_as_well_as_the_better_alone():
    scores = [
        decibels(restored({"degradation": gaussian(20), "potentials": potentials}, noisy(TRUTH, 20)))
        for potentials in (["tv"], ["hessian"], ["tv", "hessian"])
    ]
    assert scores[2] > max(scores[:2]) - 0.1


@pytest.mark.parametrize(("case", "gain"), [("denoising", 0.2), ("deblurring 16", -0.2)])
def test_a_weight_for_each_subband_against_one_for_all(case, gain):
    recipe, observed = CASES[case]
    entry = {"type": "l1", "of": "W(x)"}
    one = restored(recipe | WAVELET | {"potentials": [entry]}, observed)
    each = restored(recipe | WAVELET | {"potentials": [entry | {"subbands": "auto"}]}, observed)
    assert len({band["weight"] for band in each.chosen["potentials.0.subbands"].values()}) == 9
    assert decibels(each) > decibels(one) + gain


@pytest.mark.parametrize("factor", [1 / 255, 257.0])
@pytest.mark.parametrize("case", ["deblurring 16", "poisson", "impulses", "power"])
def test_scaling_the_input_scales_the_output(case, factor):
    recipe, observed = {"potentials": ["tv"]} | CASES[case][0], CASES[case][1][:, :64, :64]
    noise = recipe["degradation"]["noise"]
    recipe["degradation"] = recipe["degradation"] | {"noise": noise if isinstance(noise, str) else noise["type"]}
    plain, scaled = (restored(recipe, f * observed).images["image"] / f for f in (1, factor))
    assert relative_error(scaled, plain) < 2e-3


def test_the_chosen_numbers_give_the_same_picture():
    recipe, observed = {"degradation": {"noise": "auto"}, "potentials": ["tv", "hessian"]}, noisy(TRUTH, 15)
    automatic = restored(recipe, observed)
    again = restored(pinned(load_recipe(recipe), automatic.chosen).document(), observed)
    assert not again.chosen
    assert relative_error(again.images["image"], automatic.images["image"]) < 3e-3


def test_the_risk_follows_the_true_error():
    """For x = z / (1 + 2wσ²) and a truth of variance s², the error is known exactly."""
    space, knob = Space((1, 300, 300), 2), FreeWeight("prior")
    x, z = Linear.variable("x", space), np.random.default_rng(0).normal(0, np.hypot(2, 1), space.shape)
    prior = Term("prior", Power(2.0), x, source="prior")
    risk = Risk(Problem((Observation("data", z, x, Gaussian(1.0)),), (prior,), {"x": z}))
    weights = np.array([0.02, 0.125, 1.0])
    kept = 1 / (1 + 2 * weights)
    expected = 4 * (1 - kept) ** 2 + 1.09 * kept**2
    assert np.diff([risk({knob: weight}, None)[0] for weight in weights]) == pytest.approx(np.diff(expected), abs=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", ["auto", "poisson", "laplace", "none"])
@pytest.mark.parametrize(
    "picture", [np.zeros((1, 16, 16)), np.full((1, 16, 16), 9.0), TRUTH[:, :1, :1], TRUTH[:, :2, :3]]
)
def test_pictures_with_nothing_to_measure_get_weights(picture, noise):
    result = restored({"degradation": {"noise": noise}, "potentials": ["tv", "hessian"]}, picture)
    assert all(0 < result.chosen[f"potentials.{index}.weight"] < np.inf for index in (0, 1))
    assert np.isfinite(result.images["image"]).all()
