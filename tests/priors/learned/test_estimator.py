import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from restorecli.priors.learned import denoise, estimate_noise, white_noise
from restorecli.priors.learned.estimator import MOST_WINDOWS, sample_windows

PICTURE = np.moveaxis(data.astronaut()[:256, 100:356], -1, 0).astype(float)
NOISE = np.random.default_rng(0).standard_normal(PICTURE.shape)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("sigma", [8, 30])
def test_white_noise_is_measured(channels, sigma):
    profile = estimate_noise((PICTURE + sigma * NOISE)[:channels])
    np.testing.assert_allclose(profile.level, sigma, rtol=0.15)
    np.testing.assert_allclose(profile.spectrum[0, :3], 1, atol=0.25)


def test_correlated_noise_is_told_from_white_and_removed_better_for_it():
    noise = ndimage.gaussian_filter(NOISE, (0, 0.9, 0.9))
    observed = PICTURE + 10 * noise / noise.std()
    profile = estimate_noise(observed)
    assert np.median(profile.level) == pytest.approx(10, rel=0.25)
    assert np.all(profile.spectrum[:, 2] > 2 * profile.spectrum[:, 0])
    described, as_white = (denoise(observed, n) - PICTURE for n in (profile.describe(observed), white_noise(100)))
    assert described.std() < 0.85 * as_white.std()


def test_the_level_follows_brightness():
    light = np.broadcast_to(np.linspace(10, 250, 256), (1, 256, 256))
    observed = light + np.sqrt(light) * NOISE[:1]
    level = estimate_noise(observed).describe(observed).level
    np.testing.assert_allclose(level[0].mean(0)[[40, 128, 220]], np.sqrt(light[0, 0, [40, 128, 220]]), rtol=0.2)


def test_a_filled_gap_does_not_hide_the_noise():
    gaps = np.broadcast_to(np.arange(256) < 100, PICTURE.shape)
    np.testing.assert_allclose(estimate_noise(np.where(gaps, 128, PICTURE + 8 * NOISE), gaps=gaps).level, 8, rtol=0.2)


def test_scale_and_offset_carry_through():
    observed, steps = PICTURE + 5 * NOISE, np.linspace(1, 3, 8)
    plain, moved = estimate_noise(observed, steps), estimate_noise(1e-6 * observed + 3, 1e-6 * steps)
    np.testing.assert_allclose(moved.level, 1e-6 * plain.level, rtol=1e-3)
    np.testing.assert_allclose((moved.brightness - 3) / 1e-6, plain.brightness, rtol=1e-3)
    np.testing.assert_allclose(moved.spectrum, plain.spectrum, rtol=1e-3)


def test_a_flat_picture_has_no_noise():
    flat = np.full((3, 50, 50), 7, np.uint8)
    assert not estimate_noise(flat).describe(flat).level.any()


@pytest.mark.parametrize("shape", [(1, 5, 3), (3, 1, 200), (1, 33, 40)])
def test_small_pictures_get_a_finite_estimate(shape):
    picture = np.random.default_rng(0).standard_normal(shape)
    level = estimate_noise(picture).describe(picture).level
    assert level.shape[1:] == shape[1:]
    assert np.all((level >= 0) & (level < 3))


@pytest.mark.parametrize("shape", [(1, 4000, 6000), (1, 32, 100_000), (1, 100_000, 40)])
def test_large_pictures_are_sampled(shape):
    assert MOST_WINDOWS // 2 < sample_windows(np.broadcast_to(0.0, shape)).shape[1] <= MOST_WINDOWS


def test_other_channel_counts_are_refused():
    with pytest.raises(ValueError, match="one at a time"):
        estimate_noise(NOISE[:2])
