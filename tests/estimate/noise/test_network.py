import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from restorecli.estimate.noise.network import read_profile
from restorecli.estimate.noise.sampling import MOST_WINDOWS, sample_windows

PICTURE = np.moveaxis(data.astronaut()[:256, 100:356], -1, 0).astype(float)
NOISE = np.random.default_rng(0).standard_normal(PICTURE.shape)


def profile_of(picture):
    return read_profile(sample_windows(picture))


def typical_level(profile, picture):
    return np.median(profile.levels(np.nan_to_num(picture)))


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("sigma", [8, 30])
def test_white_noise_is_measured(channels, sigma):
    profile = profile_of(observed := (PICTURE + sigma * NOISE)[:channels])
    assert typical_level(profile, observed) == pytest.approx(sigma, rel=0.12)
    assert profile.is_white


def test_correlated_noise_is_told_from_white():
    noise = ndimage.gaussian_filter(NOISE, (0, 0.9, 0.9))
    profile = profile_of(observed := PICTURE + 10 * noise / noise.std())
    assert typical_level(profile, observed) == pytest.approx(10, rel=0.25)
    assert np.all(profile.spectrum[:, 2] > 2 * profile.spectrum[:, 0])


@pytest.mark.parametrize(("axis", "sign"), [(2, -1), (1, 1)])
def test_streaks_have_their_direction(axis, sign):
    profile = profile_of((PICTURE + 15 * (NOISE + 0.5 * np.roll(NOISE, 1, axis)))[:1])
    assert sign * profile.direction[0] > 0.1


@pytest.mark.parametrize("power", [0.5, 1])
def test_the_level_follows_brightness(power):
    light = np.broadcast_to(np.linspace(10, 250, 256), (1, 256, 256))
    level = 10 * (light / 100) ** power
    found = profile_of(observed := light + level * NOISE[:1]).levels(observed)
    np.testing.assert_allclose(found[0].mean(0)[[40, 128, 220]], level[0, 0, [40, 128, 220]], rtol=0.2)


def test_the_level_follows_place():
    level = np.linspace(6, 18, 256)[:, None]
    found = profile_of(observed := (PICTURE + level * NOISE)[:1]).levels(observed)
    np.testing.assert_allclose(found[0].mean(1)[[30, 128, 225]], level[[30, 128, 225], 0], rtol=0.2)


@pytest.mark.parametrize("cover", [np.nan, 0, 255])
def test_a_gap_or_a_bar_does_not_hide_the_noise(cover):
    observed = np.where(np.arange(256) < 100, cover, PICTURE + 8 * NOISE)
    assert np.median(profile_of(observed).levels(np.nan_to_num(observed))[..., 110:]) == pytest.approx(8, rel=0.2)


def test_clipping_is_told_from_counts_of_zero():
    dim = 0.1 * PICTURE[:1]
    clipped = profile_of(np.maximum(dim + 10 * NOISE[:1], 0))
    counted = profile_of(np.random.default_rng(0).poisson(dim / 10).astype(float))
    assert min(one.excess for one in clipped.clipping) < -0.45
    assert min((one.excess for one in counted.clipping), default=0) > -0.1


def test_scale_and_offset_carry_through():
    plain, moved = profile_of(PICTURE + 5 * NOISE), profile_of(1e-6 * (PICTURE + 5 * NOISE) + 3)
    np.testing.assert_allclose(moved.level, 1e-6 * plain.level, rtol=1e-3)
    np.testing.assert_allclose((moved.brightness - 3) / 1e-6, plain.brightness, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(moved.spectrum, plain.spectrum, rtol=1e-3)


def test_a_flat_picture_has_no_noise():
    assert not profile_of(np.full((3, 50, 50), 7.0)).level.any()


@pytest.mark.parametrize("shape", [(1, 16, 17), (3, 20, 200), (1, 33, 40)])
def test_small_pictures_get_a_finite_estimate(shape):
    picture = np.random.default_rng(0).standard_normal(shape)
    assert 0 < typical_level(profile_of(picture), picture) < 2


@pytest.mark.parametrize("shape", [(1, 4000, 6000), (1, 32, 100_000), (1, 100_000, 40)])
def test_large_pictures_are_sampled(shape):
    assert MOST_WINDOWS // 2 < len(sample_windows(np.broadcast_to(0.0, shape)).corners) <= MOST_WINDOWS
