import numpy as np
import pytest

from benchmarks.star_fields import Night, draw, true_psf
from restorecli.estimate.sky.floor import sky_floor
from restorecli.estimate.sky.header import flagged_pixels
from restorecli.estimate.sky.noise import sky_noise
from restorecli.estimate.sky.tracks import thin_tracks


@pytest.mark.parametrize("night", [Night(galaxy=5000, gain=0.1, bias=-20), Night(sky=0.5, read_noise=0, galaxy=20)])
def test_the_noise_is_the_skys_whatever_shines_on_it(night):
    field = draw(night)
    noise = sky_noise(field.frame)
    assert noise.sigma == pytest.approx(field.sigma, rel=0.12)
    assert noise.gain == pytest.approx(night.gain, rel=0.35)


def test_a_crowd_is_not_taken_for_noise():
    field = draw(Night(side=128, stars=0, crowd=2500, galaxy=0, fwhm=1.2))
    assert sky_noise(field.frame).sigma < 2 * field.sigma


def test_the_floor_lies_just_under_a_sloping_sky():
    field = draw(Night(galaxy=0, gradient=0.2))
    depth = (field.sky - sky_floor(field.frame[None], 3.0)[0]) / field.sigma
    assert 0 < depth.min() < depth.max() < 2


def test_tracks_are_found_and_stars_are_not():
    night = Night(fwhm=2.2)
    frame, expected = draw(night).frame, np.zeros((160, 160), bool)
    expected[3, 40:60] = expected[100:104, 2] = True
    frame[3, 40:60] += 900
    frame[100:104, 2] = 0
    assert np.array_equal(thin_tracks(frame[None], true_psf(night)[None])[0], expected)


def test_flags_of_any_convention():
    frame, bad = draw(Night()).frame[None], np.zeros((1, 160, 160), bool)
    bad[0, :, 7] = True
    assert np.array_equal(flagged_pixels(frame, 4.0 * bad, None), bad)
    assert np.array_equal(flagged_pixels(frame, 1.0 - bad, None), bad)
    assert np.array_equal(flagged_pixels(frame, None, np.where(bad, np.inf, 9)), bad)
    assert flagged_pixels(frame, 32.0 * (frame > 260), None) is None  # it marks the sources
