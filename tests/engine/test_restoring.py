"""What the engine does with real borders, awkward data and things left to it."""

import gc
import json
import weakref

import numpy as np
import pytest
from scipy import ndimage

from restorecli.engine import degrade_scene, estimate_windows, explain_scene, footprint, has_estimates, restore_scene
from restorecli.errors import PictureError, RecipeError
from restorecli.operators.frames import FRAMES
from restorecli.recipe import load_recipe, pinned
from restorecli.tools.stand_in import explain_without_input
from tests.engine.running import EXACT, blocks, gaussian, noisy, relative_error, restored, scene_of

TV = [{"type": "tv", "weight": 0.05}]
BELL = {"type": "blur", "psf": {"type": "gaussian", "sigma": 1.2}}
TRUTH = blocks((1, 48, 40))
NOISY = noisy(TRUTH, 8)
WAVELET = {"operators": {"W": {"type": "wavelet", "levels": 2}}}


def picture(recipe, *pictures, **fields):
    return restored(recipe, *pictures, **fields).images["image"]


@pytest.mark.parametrize("size", [(6, 6), (7, 4), (1, 9)])
def test_an_unknown_border_neither_rings_nor_shifts(size):
    scene, psf = blocks((1, 71, 77))[0], np.random.default_rng(0).random(size)
    frame = (None, slice(9, -9), slice(9, -9))
    observed = noisy(ndimage.convolve(scene, psf / psf.sum())[frame], 0.5)
    errors = {
        boundary: picture(
            {"degradation": gaussian(0.5, {"type": "blur", "psf": psf, "boundary": boundary}), "potentials": TV},
            observed,
        )
        - scene[frame]
        for boundary in ("unknown", "periodic")
    }
    assert errors["unknown"].std() < 2.5 < errors["periodic"].std() / 5


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 7), (3, 2, 3), (1, 13, 17), (1, 1), (2, 31), (1, 3, 5, 7)])
@pytest.mark.parametrize(
    "prior",
    [
        None,
        [{"type": "tgv", "weight": 0.1}, {"type": "hessian", "weight": 0.1}],
        [{"type": "l1", "of": "W(x)", "weight": 0.1}],
    ],
    ids=["default", "derivatives", "wavelet"],
)
def test_any_size_works(shape, prior):
    observed = noisy(np.full(shape, 100.0), 3)
    recipe = {"degradation": {"operators": [BELL]}, "potentials": prior, "algorithm": {"max_iterations": 100}}
    result = picture(recipe | WAVELET, observed)
    assert result.shape == shape
    assert np.abs(result - 100).max() < 50


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("synthesis", [False, True])
def test_every_frame_denoises_in_both_forms_at_an_odd_size(frame, synthesis):
    form = {"variables": {"c": {"coefficients": "F"}}, "image": "F.T(c)"} if synthesis else {}
    operator = {"type": frame} | ({} if frame == "block_dct" else {"levels": 2})
    prior = [{"type": "l1", "of": "c" if synthesis else "F(x)", "weight": 0.08, "bands": "all"}]
    recipe = {"degradation": gaussian(8), "operators": {"F": operator}, "potentials": prior, **form}
    odd = (slice(None), slice(45), slice(37))
    assert (picture(recipe, NOISY[odd]) - TRUTH[odd]).std() < 0.98 * (NOISY - TRUTH)[odd].std()


@pytest.mark.parametrize("level", [0.0, 37.5])
@pytest.mark.parametrize("noise", ["auto", "poisson", "none", "laplace"])
@pytest.mark.parametrize("prior", [None, ["tv"]])
def test_constant_pictures_stay(level, noise, prior):
    recipe = {"degradation": {"operators": [BELL], "noise": noise}, "potentials": prior}
    result = restored(recipe, np.full((1, 20, 23), level))
    np.testing.assert_array_equal(result.images["image"], level)
    assert result.converged


@pytest.mark.parametrize("prior", [None, TV])
def test_what_is_masked_or_not_finite_never_matters(prior):
    keep = np.random.default_rng(0).random(TRUTH.shape[1:]) < 0.7
    recipe = {"degradation": {"operators": [BELL, {"type": "mask", "file": keep * 255}]}, "potentials": prior}
    expected = picture(recipe, np.where(keep, NOISY, 0))
    np.testing.assert_array_equal(picture(recipe, np.where(keep, NOISY, 1e30)), expected)
    holes = np.where(keep, NOISY, np.where(NOISY > 100, np.nan, np.inf))
    result = restored(recipe | {"degradation": {"operators": [BELL]}}, holes)
    np.testing.assert_array_equal(result.images["image"], expected)
    assert result.diagnostics["pixels"]["missing"] == (~keep).sum()


def test_a_weight_may_be_stated_over_sigma():
    result = restored({"degradation": gaussian(8), "potentials": [{"type": "tv", "weight": "0.4 / sigma"}]}, NOISY)
    assert result.chosen == {"potentials.0.weight": 0.05}


def test_free_coarse_bands_in_a_redundant_synthesis_get_a_warning():
    def warnings(frame, bands):
        recipe = {
            "degradation": gaussian(8),
            "operators": {"F": {"type": frame, "levels": 2}},
            "variables": {"c": {"coefficients": "F"}},
            "image": "F.T(c)",
            "potentials": [{"type": "l1", "of": "c", "weight": 0.08, "bands": bands}],
            "algorithm": {"tolerance": 0.5},
        }
        return restored(recipe, NOISY).warnings

    assert "`bands: all`" in warnings("dual_tree", "details")[0]
    assert warnings("dual_tree", "all") == warnings("wavelet", "details") == ()


@pytest.mark.parametrize("prior", [None, ["tv"]])
def test_a_solve_leaves_no_arrays_to_the_collector(prior):
    recipe = {"degradation": {"operators": [BELL]}, "potentials": prior}
    restored(recipe, NOISY)
    observed = NOISY.astype(np.float32)
    alive = weakref.ref(observed)
    gc.disable()
    try:
        restored(recipe, observed)
        del observed
        assert alive() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("form", [{}, {"boundary": "periodic"}, {"stencil": "smoothed"}])
def test_padding_for_a_wavelet_changes_no_other_term(form):
    recipe, odd = {"degradation": gaussian(8), "algorithm": {"tolerance": 1e-4}, **WAVELET}, NOISY[:, :15, :21]
    alone = picture(recipe | {"potentials": [TV[0] | form]}, odd)
    beside = picture(recipe | {"potentials": [TV[0] | form, {"type": "l1", "of": "W(x)", "weight": 1e-6}]}, odd)
    assert relative_error(beside, alone) < 1e-3


def test_the_unknown_takes_its_size_from_what_each_observation_sees():
    views = {"red": {"of": "D(x[0])", "degradation": gaussian(1)}, "all": {"degradation": gaussian(8)}}
    operators = {"D": {"type": "downsample", "factor": 2}, "W": {"type": "wavelet", "levels": 3}}
    prior = [{"type": "l1", "of": "W.T(W(D(x))) - D(x)", "weight": 1}]  # zero, once the padding is cropped again
    recipe = {"observations": views, "operators": operators, "potentials": prior, "algorithm": {"max_iterations": 30}}
    colour = noisy(blocks((3, 16, 24)), 8)
    result = picture(recipe, colour[:1, ::2, ::2], colour)
    assert relative_error(result, colour) < 1e-3


def test_exact_samples_keep_every_digit():
    np.testing.assert_array_equal(picture({"degradation": {"noise": "none"}, "potentials": []}, NOISY), NOISY)


@pytest.mark.parametrize("factor", [1e-20, 257.0, 1e20])
def test_scaling_the_input_only_scales_the_output(factor):
    def scaled(by):
        prior = [{"type": "tv", "weight": 0.05 / by}]
        return restored({"degradation": gaussian(8 * by, BELL), "potentials": prior}, NOISY * by)

    plain, other = scaled(1.0), scaled(factor)
    assert other.iterations == plain.iterations
    assert relative_error(other.images["image"] / factor, plain.images["image"]) < 1e-4


def test_a_camera_offset_does_not_loosen_the_tolerance():
    recipe = {"degradation": gaussian(8, BELL), "potentials": TV}
    exact = picture(recipe | {"algorithm": EXACT}, NOISY)
    assert relative_error(picture(recipe, NOISY + 3000) - 3000, exact) < 4e-3


def test_negative_and_saturated_pixels_are_counted():
    noise = {"type": "poisson", "gain": 1, "saturation": "auto"}
    observed = np.minimum(NOISY - 70, 100)
    result = restored({"degradation": {"noise": noise}, "potentials": TV}, observed, limits={"input": (-128, 100)})
    counts = result.diagnostics["pixels"]
    assert (counts["negative"], counts["saturated"]) == ((observed < 0).sum(), (observed == 100).sum())
    assert [sum(word in warning for warning in result.warnings) for word in ("saturated", "negative")] == [1, 1]


def test_the_files_voxel_size_is_the_default_spacing():
    stack, recipe = noisy(blocks((1, 6, 9, 8)), 8), {"degradation": gaussian(8)}
    stated = picture(recipe | {"potentials": [TV[0] | {"spacing": [3, 1, 1]}]}, stack)
    np.testing.assert_allclose(picture(recipe | {"potentials": TV}, stack, spacing=(0.6, 0.2, 0.2)), stated, atol=1e-2)
    assert relative_error(picture(recipe | {"potentials": TV}, stack), stated) > 3e-3


@pytest.mark.parametrize(
    "prior", [None, ["tv"], [{"type": "tv", "weight": "0.4/sigma"}], [{"type": "l1", "of": "W(x)", "subbands": "auto"}]]
)
def test_the_chosen_numbers_paste_into_the_recipe(prior):
    recipe = load_recipe({"potentials": prior, **WAVELET})
    result = restore_scene(recipe, scene_of(NOISY))
    filled_in = pinned(recipe, json.loads(json.dumps(result.chosen)))
    assert has_estimates(recipe)
    assert not has_estimates(filled_in)
    again = restore_scene(filled_in, scene_of(NOISY))
    assert not again.chosen
    assert relative_error(again.images["image"], result.images["image"]) < 3e-3
    assert not has_estimates(
        pinned(recipe, estimate_windows(recipe, [scene_of(NOISY[:, :32]), scene_of(NOISY[:, 16:])]).choices)
    )


@pytest.mark.parametrize("source", ["reference", "folder"])
def test_subbands_are_fitted_to_the_truths_coefficients(source, tmp_path):
    import pywt

    entry = {"type": "l1", "of": "W(x)", "fit": "reference" if source == "reference" else str(tmp_path)}
    truth = noisy(TRUTH, 2)
    fields = {"references": {"input": truth}} if source == "reference" else {"files": {"potentials.0.fit": [truth]}}
    result = restored({"degradation": gaussian(8), "potentials": [entry], **WAVELET}, NOISY, **fields)
    finest = pywt.wavedecn(truth[0], "sym4", "periodization", 2)[-1]
    assert result.chosen["potentials.0.subbands"]["da1"]["weight"] == pytest.approx(
        1 / np.abs(finest["da"]).mean(), 1e-3
    )


def test_an_estimated_disparity_couples_the_views():
    texture = ndimage.gaussian_filter(noisy(np.zeros((1, 64, 100)), 200), (0, 1.5, 1.5)) + 128
    left, right = texture[..., :96], texture[..., 4:]
    views = {"a": {"degradation": gaussian(12), "of": "left"}, "b": {"degradation": gaussian(3), "of": "right"}}
    recipe = {
        "variables": {"left": "image", "right": "image"},
        "image": "left",
        "observations": views,
        "operators": {"D": {"type": "warp", "disparity": "auto"}},
        "potentials": [{"type": "power", "of": "left - D(right)", "weight": 0.05}],
    }
    error = picture(recipe, noisy(left, 12), noisy(right, 3, 2)) - left
    assert error[..., 6:].std() < 6
    assert error[..., :3].std() < 14  # seen by one view only, so left as observed


def test_simulation_depends_on_the_seed_and_the_name_alone():
    def simulated(seed, name):
        recipe = load_recipe({"simulate": {"seed": seed}, "degradation": gaussian(5, BELL)})
        return degrade_scene(recipe, type(scene_of(TRUTH))(name, {"input": TRUTH})).observed["input"]

    np.testing.assert_array_equal(simulated(0, "a"), simulated(0, "a"))
    for other in (simulated(1, "a"), simulated(0, "b")):
        assert (simulated(0, "a") - other).std() == pytest.approx(5 * np.sqrt(2), rel=0.05)


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        ({"type": "gaussian", "bsnr": 20}, 100),
        ({"type": "poisson", "gain": 2, "offset": 10}, 180),
        ({"type": "poisson_gaussian", "gain": 2, "sigma": 6}, 236),
        ({"type": "laplace", "scale": 3}, 18),
        ("none", 0),
    ],
)
def test_simulated_noise_has_its_stated_variance(noise, variance):
    recipe = load_recipe({"simulate": True, "degradation": {"noise": noise}})
    observed = degrade_scene(recipe, scene_of(np.full((1, 200, 200), 100.0))).observed["input"]
    assert (observed.mean(), observed.var()) == pytest.approx((100, variance), rel=0.04)


def test_upscaling_a_simulated_odd_size_gives_the_truths_size():
    operators = BELL, {"type": "downsample", "factor": 2}
    recipe = load_recipe({"simulate": True, "degradation": gaussian(1, *operators), "potentials": TV})
    scene = degrade_scene(recipe, scene_of(TRUTH[:, :45, :37]))
    assert scene.observed["input"].shape == (1, 23, 19)
    assert relative_error(restore_scene(recipe, scene).images["image"], TRUTH[:, :45, :37]) < 0.08


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"degradation": gaussian([1, 2])}, RecipeError, "2 values for 1 channel"),
        ({"degradation": gaussian(1, {"type": "blur", "psf": [[0, 0]]})}, RecipeError, r"operators\.0: .*all zeros"),
        ({"degradation": gaussian(1, {"type": "mask", "file": [[1, 0]]})}, PictureError, "1×2 but .* 48×40"),
        ({"degradation": gaussian(1, {"type": "mask", "file": TRUTH[0] * 0})}, PictureError, "every pixel is masked"),
        ({"degradation": gaussian(1, {"type": "downsample", "factor": 10**5})}, RecipeError, "over the limit"),
        ({"degradation": gaussian(1, "gradient")}, RecipeError, "must give a picture"),
        ({"potentials": [{"type": "l1", "of": "x[1]"}]}, RecipeError, "no channel 1"),
        ({"potentials": [{"type": "l1", "of": "x + G(x)"}], "operators": {"G": "gradient"}}, RecipeError, "cannot add"),
        ({"potentials": [{"type": "l1", "of": "G.T(x)"}], "operators": {"G": "gradient"}}, RecipeError, "never gives"),
        ({"potentials": [{"type": "box", "min": 2, "max": 1}]}, RecipeError, r"potentials\.0: `min` is above"),
        ({"potentials": [{"type": "tv", "spacing": [1, 2, 3]}]}, RecipeError, "3 values for 2 spatial axes"),
        ({"potentials": [{"type": "ball", "radius": 1, "where": TRUTH[0]}]}, RecipeError, "not a sum over"),
        ({"potentials": [{"type": "l1", "subbands": {"dd1": 1}}]}, RecipeError, "needs frame coefficients"),
        ({"potentials": [{"type": "l1", "of": "W(x)", "subbands": {"dd9": 1}}]}, RecipeError, "no such subband"),
        ({"potentials": [{"type": "l1", "of": "W(x)", "fit": "reference"}]}, RecipeError, "there is no reference"),
    ],
)
def test_a_recipe_that_does_not_suit_the_picture_says_why(change, error, message):
    with pytest.raises(error, match=message):
        restored({"degradation": gaussian(8), "potentials": TV, **WAVELET} | change, NOISY)


def test_explain_shows_the_formula_the_graph_and_the_splitting():
    recipe = load_recipe({"degradation": gaussian(8, BELL), "potentials": TV})
    for text in (explain_scene(recipe, scene_of(NOISY)), explain_without_input(recipe)):
        for part in ("‖blur(x) − z‖² / (2 × 8²)", "0.05 × tv(x)", "canvas", "Algorithm: admm", "because", "two FFTs"):
            assert part in text


def test_tiles_follow_the_psf_and_are_ruled_out_by_global_terms():
    def needs(sigma, *entries):
        blur = {"type": "blur", "psf": {"type": "gaussian", "sigma": sigma}}
        recipe = load_recipe({"degradation": gaussian(8, blur), "potentials": [*TV, *entries], **WAVELET})
        return footprint(recipe, scene_of(NOISY), (1, 4000, 4000))

    local = needs(1, {"type": "distance", "set": {"type": "box", "min": 0}}, {"type": "l1", "of": "W(x)"})
    assert (local.obstacles, local.alignment) == ((), (4, 4))
    assert needs(3).margin[0] > needs(1).margin[0] + 10
    assert needs(1, {"type": "mean", "value": 5}).obstacles == ("potentials.1 (mean)",)
