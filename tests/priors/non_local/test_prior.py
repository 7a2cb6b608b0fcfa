from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

from restorecli import restore
from restorecli.engine import Scene, restore_scene
from restorecli.kernels.means import local_mean
from restorecli.priors.non_local.prior import NonLocal
from restorecli.recipe import load_recipe

SAMPLES = Path(__file__).parents[3] / "sample_data"
CAMERA = iio.imread(SAMPLES / "grey/camera.png").astype(float)
TRUTH = CAMERA[120:216, 220:316]
NONLOCAL = {"type": "nonlocal"}
BLUR = {"type": "blur", "psf": {"type": "gaussian", "sigma": 1.2}}


def rng():
    return np.random.default_rng(0)


def noisy(picture, sigma):
    return picture + sigma * rng().standard_normal(picture.shape)


def gaussian(sigma):
    return {"noise": {"type": "gaussian", "sigma": sigma}}


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate - truth) ** 2))


def restored(observed, degradation, potentials=(NONLOCAL,), axes=None, **keys):
    return restore(observed, {"degradation": degradation, "potentials": list(potentials), **keys}, axes=axes).image


def degraded(name):
    blurred, chance = ndimage.gaussian_filter(TRUTH, 1.2), rng().random(TRUTH.shape)
    scratches = (np.indices(TRUTH.shape) % 23 < 2).any(0)
    return {
        "noise": (noisy(TRUTH, 20), gaussian(20)),
        "blur": (noisy(blurred, 2), {"operators": [BLUR], **gaussian(2)}),
        "upscale": (
            noisy(blurred[::2, ::2], 1),
            {"operators": [BLUR, {"type": "downsample", "factor": 2}], **gaussian(1)},
        ),
        "scale": (noisy(TRUTH, 20) / 50, {"operators": [{"type": "scale", "factor": 0.02}], **gaussian(0.4)}),
        "photons": (8.0 * rng().poisson(TRUTH / 8), {"noise": {"type": "poisson", "gain": 8}}),
        "few photons": (100.0 * rng().poisson(TRUTH / 100), {"noise": {"type": "poisson", "gain": 100}}),
        "scattered": (np.where(chance < 0.3, TRUTH, np.nan), {"noise": "none"}),
        "scratches": (np.where(scratches, np.nan, TRUTH), {"noise": "none"}),
        "impulses": (np.where(chance < 0.15, 255.0 * (chance < 0.07), TRUTH), {"noise": "laplace"}),
    }[name]


@pytest.mark.parametrize(
    "name", ["noise", "blur", "upscale", "scale", "photons", "few photons", "scattered", "scratches", "impulses"]
)
def test_beats_total_variation(name):
    observed, degradation = degraded(name)
    ours, variation = (restored(observed, degradation, [prior]) for prior in (NONLOCAL, "tv"))
    assert psnr(ours, TRUTH) > psnr(variation, TRUTH) + 0.2
    assert ours.mean() == pytest.approx(TRUTH.mean(), rel=0.03)


def test_channels_help_each_other_whatever_their_scales():
    truth = iio.imread(SAMPLES / "colour/astronaut.png")[20:116, 60:156].astype(float)
    observed, scales = noisy(truth, 20), np.array([1, 300, 0.01])
    apart = np.stack([restored(observed[..., c], gaussian(20)) for c in range(3)], -1)
    together = restored(observed * scales, gaussian((20 * scales).tolist())) / scales
    assert psnr(together, truth) > psnr(apart, truth) + 1


def test_slices_of_a_stack_help_each_other():
    truth = np.stack([CAMERA[120 + z : 168 + z, 240:288] for z in range(6)])
    observed = noisy(truth, 20)
    apart = np.stack([restored(plane, gaussian(20)) for plane in observed])
    assert psnr(restored(observed, gaussian(20), axes="ZYX"), truth) > psnr(apart, truth) + 1


def test_correlated_noise_is_found_and_modelled():
    truth = CAMERA[40:232, 150:342]
    observed = truth + 45 * ndimage.gaussian_filter(rng().standard_normal(truth.shape), 0.7)
    result = restore(observed, {"degradation": {"noise": "gaussian"}})
    assert result.chosen["potentials"][0]["correlation"] == pytest.approx(0.6, abs=0.1)
    modelled = restored(
        observed, {"noise": "gaussian"}, [NONLOCAL | {"correlation": result.chosen["potentials"][0]["correlation"]}]
    )
    assert psnr(modelled, truth) > psnr(restored(observed, {"noise": "gaussian"}), truth) + 0.3


@pytest.mark.parametrize("name", ["noise", "blur", "scattered"])
def test_scaling_the_input_scales_the_output(name):
    observed, degradation = degraded(name)
    degradation = degradation | {"noise": "none" if name == "scattered" else "gaussian"}
    plain = restored(observed, degradation)
    for factor in (257, 1e-12):
        assert psnr(restored(observed * factor, degradation) / factor, plain) > 65


@pytest.mark.parametrize("noise", ["auto", "poisson", "laplace", "none"])
@pytest.mark.parametrize("value", [0, 1234.5])
def test_constant_pictures_stay(noise, value):
    result = restored(np.full((20, 24), value), {"operators": [BLUR], "noise": noise})
    np.testing.assert_allclose(result, value, rtol=1e-5)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((1, 1), "YX"), ((2, 3), "YX"), ((3, 70), "YX"), ((50,), "X"), ((2, 2, 2), "ZYX"), ((9, 12, 12), "CYX")],
)
def test_any_size_and_number_of_channels(shape, axes):
    observed = noisy(np.full(shape, 10.0), 1)
    result = restored(observed, gaussian(1), axes=axes)
    assert result.shape == shape
    assert result.std() <= (0.6 if observed.size > 20 else 1) * observed.std()


def test_more_weight_smooths_more_and_one_is_best():
    observed = noisy(TRUTH, 20)
    results = [restored(observed, gaussian(20), [NONLOCAL | {"weight": weight}]) for weight in (0.4, "auto", 3)]
    assert np.all(np.diff([np.std(result - observed) for result in results]) > 0)
    assert np.argmax([psnr(result, TRUTH) for result in results]) == 1


@pytest.mark.parametrize("algorithm", ["auto", "fista", "ppxa"])
def test_constraints_beside_it_hold(algorithm):
    truth, degradation = TRUTH.clip(20, 220), degraded("blur")[1]
    observed = noisy(ndimage.gaussian_filter(truth, 1.2), 2)
    result = restored(observed, degradation, [NONLOCAL, {"type": "box", "min": 20, "max": 220}], algorithm=algorithm)
    assert (result.min(), result.max()) == (20, 220)
    assert psnr(result, truth) > psnr(observed, truth) + 3


def test_a_penalty_beside_it_counts():
    observed = noisy(TRUTH, 20)
    alone, both = (restored(observed, gaussian(20), [NONLOCAL, {"type": "tv", "weight": w}]) for w in (0, 0.1))
    assert np.abs(np.diff(both)).sum() < 0.7 * np.abs(np.diff(alone)).sum()


@pytest.mark.parametrize("name", ["noise", "photons"])
def test_a_tile_agrees_with_the_whole(name):
    truth, degradation = CAMERA[120:168, 100:356], degraded(name)[1]
    observed = noisy(truth, 20) if name == "noise" else 8.0 * rng().poisson(truth / 8)
    start = 6 * NonLocal().alignment
    whole, tile = restored(observed, degradation), restored(observed[:, start:], degradation)
    assert psnr(tile[:, 48:], whole[:, start + 48 :]) > 60


def test_a_matrix_that_gives_no_first_guess(tmp_path):
    truth = TRUTH[:32, 32:64]
    np.save(tmp_path / "matrix.npy", rng().standard_normal((400, truth.size)) / 20)
    degradation = {"operators": [{"type": "matrix", "file": str(tmp_path / "matrix.npy")}], "noise": "none"}
    ours, variation = (restored(truth, degradation, [prior], simulate={"seed": 0}) for prior in (NONLOCAL, "tv"))
    assert psnr(ours, truth) > psnr(variation, truth) - 0.5


def test_a_high_level_leaves_no_bias():
    observed = noisy(TRUTH, 20).round()
    shifted = restored(observed + 1e7, gaussian(20)).astype(float) - 1e7
    assert abs(np.mean(shifted - restored(observed, gaussian(20)))) < 0.05


def test_the_history_falls():
    recipe = load_recipe({"degradation": gaussian(20), "potentials": [NONLOCAL]})
    scene = Scene("a", dict.fromkeys(recipe.observations, noisy(TRUTH, 20)[None]))
    result = restore_scene(recipe, scene)
    iterations, errors = np.transpose(result.history)
    assert (np.diff(iterations) > 0).all() and iterations[-1] == result.iterations
    assert errors.max() < 0.1 and errors[-2] < errors[0] / 3 and errors[-1] <= recipe.settings.tolerance


@pytest.mark.parametrize("width", [1, 3, 8, 21])
def test_local_means_are_scipys(width):
    picture = np.random.default_rng(0).normal(size=(2, 5, 13))
    np.testing.assert_allclose(
        local_mean(picture, width), ndimage.uniform_filter(picture, (1, width, width)), atol=1e-12
    )
