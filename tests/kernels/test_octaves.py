import numpy as np
import pytest
import pywt
from scipy import ndimage

from restorecli.kernels.means import doubled, halved
from restorecli.kernels.octaves import by_octave


def summary(sample):
    return by_octave(np.abs(np.fft.rfft2(sample, norm="ortho")) ** 2, sample.shape)


def test_the_octaves_are_those_of_the_undecimated_haar_wavelet():
    sample = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((64, 96)), (0.6, 1.5), mode="wrap")
    levels = [np.sqrt(np.mean(np.square(details))) for _, details in pywt.swt2(sample, "haar", 4)]
    np.testing.assert_allclose(summary(sample)[0], levels[::-1], rtol=1e-5)


@pytest.mark.parametrize(
    ("wave", "direction"), [((0, 1), (1, 0)), ((1, 0), (-1, 0)), ((1, 1), (0, 1)), ((1, -1), (0, -1))]
)
def test_a_wave_has_its_direction(wave, direction):
    sample = np.cos(2 * np.pi * 5 / 64 * np.tensordot(wave, np.indices((64, 64)), 1))
    np.testing.assert_allclose(summary(sample)[1].T, [direction] * 4, atol=1e-4)


def test_halving_takes_means_of_pairs_and_doubling_restores_the_size():
    picture = np.arange(15.0).reshape(1, 3, 5)
    np.testing.assert_array_equal(halved(picture), [[[3, 5, 6.5], [10.5, 12.5, 14]]])
    np.testing.assert_array_equal(doubled(halved(picture), (3, 5))[0, 1], [3, 3, 5, 5, 6.5])
