import numpy as np
import pytest
from scipy import fft, ndimage, optimize

from restorecli.estimate.psf.blind import edges
from restorecli.estimate.psf.blind.window import adjoint_gradients, gradients, near_lags, power, response


def test_the_gradients_adjoint_passes_the_dot_test():
    x, y = (np.random.default_rng(0).normal(size=shape) for shape in ((7, 9), (2, 7, 9)))
    assert np.vdot(gradients(x), y) == pytest.approx(np.vdot(x, adjoint_gradients(y)))


def test_the_response_is_that_of_a_true_convolution():
    x, kernel = (np.random.default_rng(0).random(shape) for shape in ((12, 10), (3, 5)))
    found = fft.irfft2(fft.rfft2(x) * response(kernel, x.shape))
    assert found == pytest.approx(ndimage.convolve(x, kernel, mode="wrap"), rel=1e-5)


def test_the_kernel_is_the_non_negative_least_squares_one():
    rng, shape, start = np.random.default_rng(0), (40, 40), np.full((5, 5), 0.04, np.float32)
    x = rng.normal(size=shape)
    y = ndimage.convolve(x, rng.normal(0.03, 0.1, (5, 5)), mode="wrap")
    columns = [ndimage.convolve(x, unit.reshape(5, 5), mode="wrap").ravel() for unit in np.eye(25)]
    expected = optimize.nnls(np.transpose(columns), y.ravel())[0].reshape(5, 5)

    residual, spectrum = ndimage.convolve(x, start, mode="wrap") - y, fft.rfft2(x)
    slope = near_lags(fft.rfft2(residual) * spectrum.conj(), shape, (5, 5))
    plain = edges.FINE._replace(damping=0, smoothing=0)
    assert (expected == 0).any()
    assert edges.nearest_kernel(start, slope, near_lags(power(spectrum), shape, (9, 9)), plain) == pytest.approx(
        expected, abs=5e-4
    )
