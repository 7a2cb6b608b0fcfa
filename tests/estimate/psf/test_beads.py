import numpy as np
import pytest

from restorecli.errors import PictureError
from restorecli.estimate.psf.beads import average_beads


def spot(shape, centre, sigmas):
    squares = (((np.arange(n) - c) / s) ** 2 for n, c, s in zip(shape, centre, sigmas, strict=True))
    return np.exp(-sum(np.ix_(*squares)) / 2)


def field(shape, sigmas, seed=0):
    """Nine sources between pixels, on a sloping, noisy background."""
    rng = np.random.default_rng(seed)
    picture = 200 + 0.5 * np.arange(shape[-1]) + rng.normal(0, 3, shape)
    for row in 30, 70, 110:
        for column in 30, 70, 110:
            centre = np.array([shape[0] // 2, row, column][-len(shape) :]) + rng.uniform(-2, 2, len(shape))
            picture += rng.uniform(400, 900) * spot(shape, centre, sigmas)
    return picture


def error(psf, sigmas):
    truth = spot(psf.shape, np.array(psf.shape) // 2, sigmas)
    return np.linalg.norm(psf - truth / truth.sum()) / np.linalg.norm(truth / truth.sum())


@pytest.mark.parametrize(
    ("shape", "sigmas"), [((140, 140), (1, 1)), ((140, 140), (2.5, 1.4)), ((31, 140, 140), (3, 1.3, 1.3))]
)
def test_recovers_the_psf(shape, sigmas):
    measured = average_beads(field(shape, sigmas)[None].astype("f4"))
    assert measured.found == 9 and measured.used >= 7
    assert error(measured.psf[0], sigmas) < 0.03
    np.testing.assert_allclose(measured.fwhm, 2.355 * np.array(sigmas), rtol=0.06)


def test_spoilt_sources_are_left_out():
    shape, sigmas = (140, 220), (1.5, 1.5)
    picture = field(shape, sigmas)
    picture += 800 * (spot(shape, (30, 160), sigmas) + spot(shape, (30, 169), sigmas))  # neighbours
    picture += 800 * spot(shape, (70, 160), (2, 4))  # a galaxy
    picture += 9000 * spot(shape, (110, 160), sigmas)  # saturated
    picture += 800 * spot(shape, (2, 200), sigmas)  # at the edge
    picture[70, 200], picture[112, 28] = 3000, np.nan
    measured = average_beads(np.minimum(picture, 4095)[None], saturation=4095)
    assert 6 <= measured.used <= 8
    assert error(measured.psf[0], sigmas) < 0.03


def test_each_channel_gets_its_own_psf_at_an_even_size():
    measured = average_beads(np.stack([field((140, 140), (s, s)) for s in (1.2, 1.8)]), size=20)
    assert measured.psf.shape == (2, 20, 20)
    assert error(measured.psf[0], (1.2, 1.2)) < 0.03 and error(measured.psf[1], (1.8, 1.8)) < 0.03


@pytest.mark.parametrize("picture", [np.ones((1, 40, 40)), np.random.default_rng(0).normal(size=(1, 200, 200))])
def test_an_empty_field_is_refused(picture):
    with pytest.raises(PictureError, match="no bead or star"):
        average_beads(picture)


def test_a_crowded_window_is_refused():
    with pytest.raises(PictureError, match="smaller size"):
        average_beads(field((140, 140), (1, 1))[None], size=101)
