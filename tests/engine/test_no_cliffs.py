"""A change that should not matter gives nearly the same result: another storage, a pixel less, or a pixel masked."""

import io
from functools import cache

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from restorecli import restore
from tests.priors.non_local.test_prior import SAMPLES, psnr

SIDE = 64
NOISES = ("white", "photons", "speckle", "grain", "scan lines", "jpeg")
SCENES = ("grey/camera.png", "colour/astronaut.png", "grey/cell.png")
BELL = {"type": "gaussian", "sigma": 1.2}
NEAR = 0.5  # dB


def with_noise(kind, clean, strength, rng):
    white = rng.standard_normal(clean.shape)
    if kind == "photons":
        return strength**2 / 100 * rng.poisson(clean * 100 / strength**2)
    if kind == "jpeg":
        Image.fromarray(clean.round().astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=int(300 / strength))
        return np.asarray(Image.open(file), float)
    noise = {
        "white": white,
        "speckle": white * clean,
        "grain": ndimage.gaussian_filter(white, 0.7, axes=(0, 1)),
        "scan lines": white + 0.4 * np.roll(white, 1, 1),
    }[kind]
    return clean + strength * noise / noise.std()


def restored(observed, recipe="denoise", **keys):
    return restore(observed, recipe, settings={"quality": "fast"}, **keys).image.astype(float)


@cache
def case(kind):
    """The truth, an 8-bit observation, and the score of its plain restoration."""
    rng = np.random.default_rng(seed := NOISES.index(kind))
    scene = np.asarray(Image.open(SAMPLES / SCENES[seed % len(SCENES)]), float)
    top, left = np.array(scene.shape[:2]) // 3 + rng.integers(20, size=2)
    truth = scene[top : top + SIDE, left : left + SIDE]
    observed = with_noise(kind, truth, rng.uniform(10, 20), rng).clip(0, 255).round()
    return truth, observed, psnr(restored(observed.astype(np.uint8)), truth)


@pytest.mark.parametrize("kind", NOISES)
def test_each_noise_is_removed_better_than_by_the_best_gaussian_filter(kind):
    truth, observed, score = case(kind)
    filtered = (ndimage.gaussian_filter(observed, width, axes=(0, 1)) for width in np.geomspace(0.3, 4, 12))
    assert score > max(psnr(one, truth) for one in filtered) - 0.3


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("uint16", 12, 400), ("int16", 4, -1000), ("float32", 1e-8, 0), ("float64", 1e-3, 1e4)],
)
def test_the_storage_does_not_matter(kind, dtype, gain, offset):
    truth, observed, score = case(kind)
    result = (restored((gain * observed + offset).astype(dtype)) - offset) / gain
    assert psnr(result, truth) == pytest.approx(score, abs=NEAR)


@pytest.mark.parametrize("kind", ["white", "speckle", "grain", "jpeg"])
@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.9, 0.72)])
def test_grey_in_three_channels_is_restored_as_grey_and_keeps_its_tint(kind, tint):
    truth, observed, score = case(kind)
    result = restored((observed[..., None] * tint).round().astype(np.uint8)) / tint
    assert psnr(result.mean(2), truth) == pytest.approx(score, abs=NEAR)
    assert np.ptp(result, 2).max() < 0.5


@pytest.mark.parametrize("kind", NOISES)
def test_a_pixel_less_does_not_matter(kind):
    truth, observed, _ = case(kind)
    whole, smaller = restored(observed)[1:, 1:], restored(observed[1:, 1:])
    assert psnr(smaller, truth[1:, 1:]) == pytest.approx(psnr(whole, truth[1:, 1:]), abs=NEAR)


@pytest.mark.parametrize("kind", NOISES)
def test_one_masked_pixel_does_not_matter(kind):
    truth, observed, score = case(kind)
    holed = observed.copy()
    holed[20, 30] = np.nan
    assert psnr(restored(holed), truth) == pytest.approx(score, abs=NEAR)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"), [("uint16", 257, 0), ("int16", 4, -1000), ("float32", 1e-8, 0), ("float64", 1e-3, 1e4)]
)
@pytest.mark.parametrize("error", ["auto", 0.05])
def test_the_storage_does_not_matter_under_a_blur(dtype, gain, offset, error):
    truth, settings = case("photons")[0], {"quality": "fast", "degradation.psf_error": error}
    observed = with_noise("white", ndimage.gaussian_filter(truth, 1.2, axes=(0, 1)), 2, np.random.default_rng(0))
    observed = observed.clip(0, 255).round()
    plain, stored = (
        restore(values, "deblur", psf=BELL, settings=settings).image
        for values in (observed.astype(np.uint8), (gain * observed + offset).astype(dtype))
    )
    assert psnr((stored - offset) / gain, truth) == pytest.approx(psnr(plain, truth), abs=NEAR)


@pytest.mark.parametrize("recipe", ["low-light", "upscale"])
def test_other_recipes_remove_grain_as_denoise_does(recipe):
    truth, observed, score = case("grain")
    result = restored(observed, recipe)
    zoom = len(result) // SIDE
    assert psnr(result.reshape(SIDE, zoom, SIDE, zoom).mean((1, 3)), truth) > score - NEAR


def test_deblurring_does_not_amplify_grain():
    truth, rng = case("white")[0], np.random.default_rng(0)
    observed = with_noise("grain", ndimage.gaussian_filter(truth, 1.2), 8, rng)
    as_white = restore(
        observed,
        "deblur",
        psf=BELL,
        settings={"quality": "fast", "degradation.noise.type": "gaussian", "degradation.noise.sigma": 8},
    )
    assert (
        psnr(restored(observed, "deblur", psf=BELL), truth)
        > max(psnr(x, truth) for x in (observed, as_white.image)) + 1
    )
