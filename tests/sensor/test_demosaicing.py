import numpy as np
import pytest

from benchmarks.dng import BAYER, X_TRANS
from restorecli.sensor.demosaicing import demosaiced, sampled

QUAD_BAYER = ((0, 0, 1, 1), (0, 0, 1, 1), (1, 1, 2, 2), (1, 1, 2, 2))


@pytest.mark.parametrize("pattern", [BAYER, X_TRANS, QUAD_BAYER])
@pytest.mark.parametrize("shape", [(24, 36), (7, 31)])
def test_it_keeps_measured_samples_and_flat_colours_up_to_the_edge(pattern, shape):
    mosaic = np.random.default_rng(0).random(shape)
    assert sampled(demosaiced(mosaic, pattern), pattern) == pytest.approx(mosaic)
    flat = np.reshape([0.9, 0.2, 0.5], (3, 1, 1)) * np.ones(shape)
    assert demosaiced(sampled(flat, pattern), pattern) == pytest.approx(flat)


@pytest.mark.parametrize("pattern", [BAYER, X_TRANS])
def test_grey_detail_finer_than_one_colours_samples_is_kept(pattern):
    stripes = np.ones((3, 48, 1)) * np.sin(2 * np.pi * np.arange(48) / 3.7)
    assert np.std((demosaiced(sampled(stripes, pattern), pattern) - stripes)[:, 6:-6, 6:-6]) < 0.2 * stripes.std()
