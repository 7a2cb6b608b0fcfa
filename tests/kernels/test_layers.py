import numpy as np
import pytest
from scipy import ndimage

from restorecli.kernels import layers
from restorecli.kernels.twins import compiled_available, twin_of


@pytest.fixture(params=["numpy", "compiled"], autouse=True)
def kernels(request, monkeypatch):
    if request.param == "compiled" and not compiled_available():
        pytest.skip("Numba is not in use")
    for name in ("correlate", "modulate"):
        plain = getattr(layers, name).__wrapped__
        monkeypatch.setattr(layers, name, plain if request.param == "numpy" else twin_of(plain))


def correlation(x, kernel):
    sums = [sum(ndimage.correlate(x[..., c], k[..., c], mode="constant") for c in range(x.shape[2])) for k in kernel]
    return np.stack(sums, -1)


@pytest.mark.parametrize("shape", [(1, 1, 2), (7, 10, 3), (16, 8, 5), (19, 300, 40)])
@pytest.mark.parametrize("rows", [1, 4, 100])
def test_a_layer_on_strips_is_scipys_correlation(shape, rows):
    rng = np.random.default_rng(0)
    x, kernel = rng.standard_normal(shape, np.float32), rng.standard_normal((12, 3, 3, shape[2]))
    strips = (x[top : top + rows] for top in range(0, len(x), rows))
    result = np.concatenate(list(layers.convolved(strips, layers.transformed(kernel))))
    np.testing.assert_allclose(result, correlation(x, kernel), atol=1e-3)


@pytest.mark.parametrize("shape", [(3, 3, 1), (18, 23, 12)])
def test_the_inside_needs_no_padding(shape):
    rng = np.random.default_rng(0)
    x, kernel = rng.standard_normal(shape, np.float32), rng.standard_normal((8, 3, 3, shape[2]))
    result = layers.correlate_inside(x, layers.transformed(kernel))
    np.testing.assert_allclose(result, correlation(x, kernel)[1:-1, 1:-1], atol=1e-3)


@pytest.mark.parametrize("side", [1, 4])
def test_each_cell_has_its_own_gain_and_threshold(side):
    rng = np.random.default_rng(0)
    x, (gain, threshold) = rng.standard_normal((2 * side, 3 * side, 5), "f"), rng.standard_normal((2, 2, 3, 5), "f")
    cell = np.ones((side, side, 1))
    expected = np.maximum(np.kron(gain, cell) * x + np.kron(threshold, cell), 0)
    np.testing.assert_allclose(layers.modulate(x, gain, threshold), expected, atol=1e-5)
