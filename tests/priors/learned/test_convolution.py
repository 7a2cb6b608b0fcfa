import numpy as np
import pytest
from scipy import ndimage

from restorecli.priors.learned.convolution import convolved, transformed


@pytest.mark.parametrize("shape", [(1, 1, 2), (7, 10, 3), (16, 8, 5), (9, 300, 40)])
@pytest.mark.parametrize("rows", [1, 4, 100])
def test_a_layer_on_strips_is_scipys_correlation(shape, rows):
    rng = np.random.default_rng(0)
    x, kernel = rng.standard_normal(shape, np.float32), rng.standard_normal((4, 3, 3, shape[2]))
    strips = (x[top : top + rows] for top in range(0, len(x), rows))
    result = np.concatenate(list(convolved(strips, transformed(kernel))))
    for output, weights in enumerate(kernel):
        expected = sum(ndimage.correlate(x[..., c], weights[..., c], mode="constant") for c in range(shape[2]))
        np.testing.assert_allclose(result[..., output], expected, atol=1e-3)
