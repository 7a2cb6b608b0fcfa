from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from restorecli.estimate.noise.blocks import SAMPLE_BUDGET, spread_tiles
from restorecli.estimate.noise.fit import fit_law
from restorecli.estimate.noise.impulses import impulse_mask

GREY = Path(__file__).parents[3] / "sample_data/grey"
CAMERA, GRAVEL = (np.asarray(Image.open(GREY / f"{name}.png"), float)[None] for name in ("camera", "gravel"))
STREAK = np.zeros((1, 9, 9))
STREAK[0, [1, 2, 3, 4, 4, 4, 5, 6], [1, 2, 2, 3, 4, 5, 6, 6]] = 1 / 8


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def salted(picture, share, rng):
    hit = rng.random(picture.shape) < share
    return np.where(hit, 255.0 * rng.integers(2, size=picture.shape), picture), hit


@pytest.mark.parametrize(("picture", "sigma"), [(CAMERA, 5), (CAMERA, 25), (GRAVEL, 25)])
def test_white_noise_is_measured_through_texture(picture, sigma, rng):
    fit = fit_law(rng.normal(picture, sigma))
    assert fit.parameters == {"type": "gaussian", "sigma": pytest.approx(sigma, rel=0.04)}
    assert fit.correlation == (0, 0)


@pytest.mark.parametrize("shape", [(5000,), (1, 5000), (3, 2000), (24, 40, 40)])
def test_signals_and_stacks(shape, rng):
    scene = 300 * ndimage.gaussian_filter(rng.standard_normal(shape), 6)
    assert fit_law(rng.normal(scene, 3)[None]).level[0] == pytest.approx(3, rel=0.07)


def test_each_channel_has_its_own_level(rng):
    fit = fit_law(np.concatenate([rng.normal(CAMERA, sigma) for sigma in (8, 16, 30)]))
    assert fit.parameters["sigma"] == pytest.approx([8, 16, 30], rel=0.04)


@pytest.mark.parametrize("gain", [0.7, 4, 2000])
def test_counts_give_their_gain_exactly(gain, rng):
    fit = fit_law(gain * rng.poisson(CAMERA / gain).astype(float))
    assert fit.parameters == {"type": "poisson", "gain": pytest.approx(gain)}


def test_counts_off_their_lattice(rng):
    fit = fit_law(4 * rng.poisson(CAMERA / 4) + 0.1 * rng.random(CAMERA.shape))
    assert fit.parameters == {"type": "poisson", "gain": pytest.approx(4, rel=0.06)}


def test_camera_noise(rng):
    observed = rng.normal(100 + 2 * rng.poisson(CAMERA / 2), 5)
    fit = fit_law(observed)
    means = np.array([[130.0, 200, 330]])
    assert fit.kind == "poisson_gaussian"
    assert fit.variance(means) == pytest.approx(2 * (means - 100) + 25, rel=0.08)
    for known, name, truth in [({"offset": 100}, "sigma", 5), ({"sigma": 5, "gain": 2}, "offset", 100)]:
        parameters = fit_law(observed, kind="poisson_gaussian", known=known).parameters
        assert parameters[name] == pytest.approx(truth, rel=0.1)
        assert known.items() <= parameters.items()


def test_missing_pixels_are_left_out(rng):
    observed = np.where(rng.random(CAMERA.shape) < 0.2, rng.normal(CAMERA, 10), np.nan)
    assert fit_law(observed).level[0] == pytest.approx(10, rel=0.08)


def test_clipped_pixels_are_left_out(rng):
    observed = rng.normal(2 * CAMERA - 120, 15).clip(0, 255).round()
    assert fit_law(observed, kind="gaussian").sigma[0] == pytest.approx(15, rel=0.08)


def test_padding_is_left_out(rng):
    observed = np.pad(rng.normal(CAMERA, 10), [(0, 0), (90, 90), (90, 90)], constant_values=128)
    assert fit_law(observed).level[0] == pytest.approx(10, rel=0.05)


def test_correlated_noise_is_not_read_at_the_finest_scale(rng):
    noise = ndimage.uniform_filter(rng.normal(0, 30, CAMERA.shape), (1, 2, 2))
    fit = fit_law(CAMERA + noise)
    assert noise.std() < fit.level[0] < 30
    assert fit.pixel_sigma[0] == pytest.approx(noise.std(), rel=0.15)
    assert fit.correlation == pytest.approx((0.5, 0.5), abs=0.1)


def test_an_inexact_psf_raises_the_level_and_an_exact_one_does_not(rng):
    observed = rng.normal(ndimage.convolve(CAMERA, STREAK), 0.3)
    assert fit_law(observed, psf=STREAK).level[0] == pytest.approx(0.3, rel=0.12)
    true_psf = STREAK + 0.01 * rng.standard_normal(STREAK.shape)
    observed = rng.normal(ndimage.convolve(CAMERA, true_psf), 0.3)
    assert fit_law(observed, psf=STREAK).level[0] > 0.5


@pytest.mark.parametrize("share", [0.01, 0.4])
def test_salt_and_pepper(share, rng):
    observed, hit = salted(rng.normal(0.8 * CAMERA + 25, 4), share, rng)
    fit = fit_law(observed)
    assert fit.kind == "laplace"
    assert fit.impulses == pytest.approx(share, rel=0.1)
    assert fit.level[0] == pytest.approx(4, rel=0.15)
    assert fit.scale[0] == pytest.approx(np.abs(observed - 0.8 * CAMERA - 25).mean(), rel=0.15)
    assert np.mean(impulse_mask(observed) != hit) < 0.003


def test_impulses_of_random_value(rng):
    hit = rng.random(CAMERA.shape) < 0.1
    observed = np.where(hit, 255 * rng.random(CAMERA.shape), CAMERA)
    mask = impulse_mask(observed)
    assert fit_law(observed).kind == "laplace"
    assert mask[np.abs(observed - CAMERA) > 60].mean() > 0.85
    assert mask[~hit].mean() < 0.02


def test_hot_pixels_are_found_on_request(rng):
    hit = rng.random((1, 200, 200)) < 0.001
    observed = rng.normal(100, 3, hit.shape) + hit * rng.uniform(100, 900, hit.shape)
    fit = fit_law(observed)
    assert fit.parameters == {"type": "gaussian", "sigma": pytest.approx(3, rel=0.05)}
    assert np.sum(impulse_mask(observed) != hit) <= 0.1 * hit.sum()


def test_stars_and_borders_are_not_impulses(rng):
    stars = ndimage.gaussian_filter(5000.0 * (rng.random((1, 256, 256)) < 0.003), (0, 0.7, 0.7))
    framed = np.pad(rng.normal(CAMERA + 50, 5), [(0, 0), (1, 1), (1, 1)])
    assert not impulse_mask(rng.normal(stars, 3)).any()
    assert not impulse_mask(framed).any()


@pytest.mark.parametrize("factor", [1 / 255, 1e-12, 257e6])
@pytest.mark.parametrize("kind", ["gaussian", "poisson", "poisson_gaussian", "laplace"])
def test_scaling_the_picture_scales_the_fit(kind, factor, rng):
    scene = ndimage.convolve(CAMERA[:, 100:300, 100:300], STREAK)
    observed = {
        "gaussian": rng.normal(scene, 5),
        "poisson": 3.0 * rng.poisson(scene / 3),
        "poisson_gaussian": rng.normal(200 + 2 * rng.poisson(scene / 2), 3),
        "laplace": salted(scene, 0.1, rng)[0],
    }[kind]
    plain, scaled = (fit_law((f * observed).astype(np.float32), psf=STREAK) for f in (1, factor))
    assert plain.kind == scaled.kind == kind
    for name in ("sigma", "gain", "offset", "scale", "level"):
        assert getattr(scaled, name)[0] / factor == pytest.approx(getattr(plain, name)[0], rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["auto", "gaussian", "poisson", "poisson_gaussian", "laplace"])
@pytest.mark.parametrize("shape", [(1,), (3,), (1, 1), (2, 2), (5, 7), (1, 40), (64, 64), (2, 3, 4)])
def test_every_picture_gets_usable_numbers(shape, kind, rng):
    noisy = rng.normal(0, 1, shape)
    sparse = np.where(rng.random(shape) < 0.02, noisy, np.nan)
    for picture in (np.zeros(shape), np.full(shape, 7.0), np.full(shape, np.nan), noisy, sparse, np.sign(noisy)):
        fit = fit_law(picture[None], kind=kind, psf=np.ones((1,) + (3,) * len(shape)))
        numbers = [value for name, value in fit.parameters.items() if name not in ("type", "offset")]
        assert all(0 < number < np.inf for number in (*numbers, *fit.level))


def test_a_drawing_has_no_noise():
    y, x = np.indices((128, 128))
    drawing = 100.0 * (np.hypot(x - 60, y - 70) < 40) + 80 * (x > y)
    fit = fit_law(drawing[None])
    assert fit.kind == "gaussian"
    assert fit.level[0] < 0.2


def test_a_huge_picture_is_sampled_all_over():
    ramp = np.broadcast_to(np.arange(40_000, dtype=np.float32), (40_000, 40_000))
    tiles = spread_tiles(ramp)
    assert tiles.size <= SAMPLE_BUDGET
    assert tiles.min() < 15_000 < 25_000 < tiles.max()
