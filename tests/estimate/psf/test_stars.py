import numpy as np
import pytest
from scipy import ndimage

from benchmarks.star_fields import Night, draw, true_psf
from restorecli.estimate.psf.stars import average_stars, evened_mosaic, full_widths


def distance(psf, truth):
    """The light by which two PSFs of any odd sizes differ."""
    side = max(len(psf), len(truth))
    return np.abs(np.pad(psf, (side - len(psf)) // 2) - np.pad(truth, (side - len(truth)) // 2)).sum()


@pytest.mark.parametrize(
    "night",
    [
        Night(beta=2.4, elongation=1.5),
        Night(fwhm=1.5),
        Night(fwhm=7, side=200),
        Night(crowd=1200, fwhm=2, brightest=3e4),
        Night(brightest=1e7, saturation=6e4, cosmic_rays=60),
    ],
    ids=["elongated", "undersampled", "wide", "crowded", "saturated, with cosmic rays"],
)
def test_the_psf_is_that_of_the_stars(night):
    measured, truth = average_stars(draw(night).frame[None]), true_psf(night)
    assert distance(measured.psf[0], truth) < 0.04
    assert measured.fwhm == pytest.approx(full_widths(truth), rel=0.03)


def test_the_width_is_the_full_width_at_half_maximum():
    y, x = np.mgrid[-9:10, -9:10]
    assert full_widths(0.5 ** ((2 * y / 2.7) ** 2 + (2 * x / 4.4) ** 2)) == pytest.approx((2.7, 4.4), abs=0.03)


def test_galaxies_that_outnumber_and_outshine_the_stars_are_kept_out():
    night, rng = Night(stars=8, galaxy=0, brightest=5e4), np.random.default_rng(0)
    points = np.zeros((160, 160))
    points[*rng.integers(10, 150, (2, 16))] = 1e5
    galaxies = ndimage.convolve(ndimage.gaussian_filter(points, 1.3), true_psf(night))
    measured = average_stars((draw(night).frame + rng.poisson(galaxies))[None])
    assert measured.fwhm == pytest.approx(full_widths(true_psf(night)), rel=0.05)


def test_the_wings_of_faint_stars_fall_smoothly():
    psf = average_stars(draw(Night(brightest=4000, galaxy=0)).frame[None]).psf[0]
    wing = psf[len(psf) // 2, len(psf) // 2 :]
    assert wing.min() > 0
    assert np.all(np.diff(wing) < 0)


def test_what_all_stars_show_beyond_the_profile_is_kept():
    night = Night(galaxy=0)
    ghost = np.zeros((9, 9))
    ghost[4, 4], ghost[6, 7] = 0.93, 0.07
    frame = ndimage.convolve(draw(night).frame, ghost)
    psf, truth = average_stars(frame[None]).psf[0], ndimage.convolve(true_psf(night), ghost)
    lopsided = [(one - one[::-1, ::-1])[len(one) // 2 + 2, len(one) // 2 + 3] for one in (psf, truth)]
    assert lopsided[0] == pytest.approx(lopsided[1], rel=0.3)


def test_a_grid_follows_the_stars_across_the_field():
    measured = average_stars(draw(Night(widening=0.4, galaxy=0, stars=60)).frame[None], cells=(1, 2))
    left, right = (full_widths(half)[0] for half in np.split(measured.psf[0], 2, axis=1))
    assert right / left == pytest.approx(1.1 / 0.9, rel=0.08)


def test_colour_filters_leave_no_pattern():
    night = Night(galaxy=0)
    mosaic = draw(night).frame * np.tile([[0.4, 1], [1, 0.6]], (80, 80))
    assert distance(average_stars(evened_mosaic(mosaic[None])).psf[0], true_psf(night)) < 0.06
