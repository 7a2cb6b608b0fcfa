"""Operators against the formulas that recipes promise."""

import numpy as np
import pytest
from scipy import ndimage

from restorecli.errors import ParameterError
from restorecli.operators.base import Space
from restorecli.operators.gradient import Gradient
from restorecli.operators.matrix import warp
from restorecli.operators.psf_blur import Blur, grid, per_channel
from restorecli.operators.stencil import hessian

rng = np.random.default_rng(0)


def blurred(x, psf, wraps=True, **options):
    return Blur(Space(x.shape, x.ndim - 1), psf, "periodic" if wraps else "reflect", **options).forward(x)


def bell(size, centre, sigma=1.2):
    rows, columns = np.indices((size, size))
    return np.exp(-((rows - centre[0]) ** 2 + (columns - centre[1]) ** 2) / (2 * sigma**2))[None]


@pytest.mark.parametrize("mode", ["wrap", "reflect"])
@pytest.mark.parametrize(
    ("shape", "size"), [((13,), (4,)), ((7, 11), (3, 3)), ((8, 9), (4, 2)), ((5, 6, 7), (2, 3, 4))]
)
def test_blur_is_scipys_convolution(mode, shape, size):
    x, psf = rng.random(shape), rng.random(size)
    expected = ndimage.convolve(x, psf / psf.sum(), mode=mode)
    np.testing.assert_allclose(blurred(x[None], psf[None], mode == "wrap")[0], expected, atol=1e-12)


def test_each_channel_takes_its_own_psf():
    x, psfs = rng.random((2, 9, 9)), (rng.random((1, 3, 3)), rng.random((1, 4, 5)))
    expected = [ndimage.convolve(plane, psf[0] / psf.sum(), mode="wrap") for plane, psf in zip(x, psfs, strict=True)]
    np.testing.assert_allclose(blurred(x, per_channel(psfs)), expected, atol=1e-12)


def test_a_grid_spreads_a_point_by_its_neighbours_psfs():
    left, right = rng.random((2, 1, 3, 3))
    left, right = left / left.sum(), right / right.sum()
    layouts = (left, right), np.concatenate([left, right]), np.concatenate([left, right], axis=2)
    for column, share in [(2, 0.0), (8, 0.35), (17, 1.0)]:
        x = np.zeros((1, 7, 20))
        x[0, 3, column] = 1
        for psfs in layouts:
            spot = blurred(x, grid((1, 2), psfs))[:, 2:5, column - 1 : column + 2]
            np.testing.assert_allclose(spot, (1 - share) * left + share * right, atol=1e-12)


def test_an_off_centre_psf_is_noticed_and_cured():
    space, psf = Space((1, 32, 32), 2), bell(17, (5, 11))
    assert "centre: centroid" in Blur(space, psf).cautions()[0]
    for centre in ("peak", "centroid"):
        assert not Blur(space, psf, centre=centre).cautions()
        spot = blurred(bell(32, (16, 16)), psf, centre=centre)[0]
        assert ndimage.center_of_mass(spot) == pytest.approx((16, 16), abs=0.01)


def test_a_pedestal_is_noticed_and_cured():
    space, psf = Space((1, 32, 32), 2), bell(17, (8, 8))
    assert "background: auto" in Blur(space, psf + 0.02).cautions()[0]
    np.testing.assert_allclose(Blur(space, psf + 0.02, background="auto").kernel, psf / psf.sum(), atol=1e-6)
    for honest in (psf, np.ones((1, 7, 7)), bell(5, (2, 2), 2.0)):
        assert not Blur(space, honest).cautions()


def test_the_ends_of_a_level_streak_are_no_pedestal():
    space, streak = Space((1, 32, 32), 2), np.array([[[0.2, *[1] * 9, 0.2]]])
    assert not Blur(space, streak).cautions()
    assert "pedestal" in Blur(space, np.pad(streak, ((0, 0), (0, 0), (3, 3))) + 0.2).cautions()[0]


@pytest.mark.parametrize(
    ("psf", "cause"),
    [
        (np.zeros((1, 3, 3)), "all zeros"),
        (np.array([[[1.0, -1.0]]]), "sums to zero"),
        (np.array([[[1.0, np.nan]]]), "NaN"),
        (rng.random((3, 3, 3)), "3 channels"),
    ],
)
def test_a_hopeless_psf_is_refused(psf, cause):
    with pytest.raises(ParameterError, match=cause):
        blurred(np.ones((1, 5, 5)), psf)


def test_gradient_is_forward_differences_over_the_spacing():
    x = rng.random((1, 4, 5))
    expected = [np.diff(x, axis=1, append=x[:, -1:]) / 2, np.diff(x, axis=2, append=x[..., -1:])]
    np.testing.assert_allclose(Gradient(Space(x.shape, 2), spacing=(2.0, 1.0)).forward(x), expected)


def test_hessian_of_a_quadratic_is_its_matrix():
    rows, columns = np.indices((6, 7))
    x = (3 * rows**2 + 5 * rows * columns - columns**2)[None] * 1.0
    entries = hessian(Space(x.shape, 2), (1.0, 1.0)).without_wrapping().forward(x)[:, 0]
    np.testing.assert_allclose(entries[:, 2, 3], [6, 5 * np.sqrt(2), -2])
    assert [len(np.unique(entry.round(9))) for entry in entries] == [2, 2, 2]  # the value, and zero at the border


def test_warp_interpolates_along_rows_and_drops_the_unknown():
    x, stored = rng.random((1, 4, 9)), rng.integers(0, 20, (1, 4, 9)) * 1.0
    expected = [np.interp(np.arange(9) - d / 4, np.arange(9), row) for row, d in zip(x[0], stored[0], strict=True)]
    result = warp(Space(x.shape, 2), stored, scale=0.25, unknown=0).forward(x)
    np.testing.assert_allclose(result, np.where(stored == 0, 0, expected))
