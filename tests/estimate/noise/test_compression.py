import io

import numpy as np
import pytest
from PIL import Image
from skimage import data

from restorecli.estimate.noise.compression import compression_of
from restorecli.problem.jpeg_tables import EarlierJpeg

PHOTO = data.astronaut()[:160, 150:310]


def compressed(pixels, quality):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
    return Image.open(file)


def planes(pixels):
    return np.moveaxis(np.atleast_3d(np.asarray(pixels, float)), -1, 0)


@pytest.mark.parametrize("quality", [10, 25, 50, 80])
def test_the_standard_tables_are_those_that_libjpeg_writes(quality):
    written = compressed(PHOTO, quality).quantization
    np.testing.assert_allclose(EarlierJpeg(quality).coding.tables, [written[0], written[1]], atol=1)


@pytest.mark.parametrize("quality", [12, 30, 70])
@pytest.mark.parametrize("pixels", [PHOTO, PHOTO[..., 1]], ids=["colour", "grey"])
def test_a_cropped_and_rescaled_jpeg_is_found(quality, pixels):
    found = compression_of(12 * planes(compressed(pixels, quality))[:, 3:, 5:] + 400, None)
    assert found.origin == (5, 3)
    np.testing.assert_allclose(found.summary[:3], 12 * EarlierJpeg(quality).coding.summary[:3], rtol=0.1)


def test_the_first_of_two_compressions_is_found_and_a_single_one_stands():
    own = EarlierJpeg(90).coding
    twice = compressed(np.asarray(compressed(PHOTO, 20))[3:, 5:], 90)
    assert EarlierJpeg.entry_of(compression_of(planes(twice), own))["quality"] == pytest.approx(20, abs=2)
    own = EarlierJpeg(40).coding
    assert compression_of(planes(compressed(PHOTO, 40)), own) is own


@pytest.mark.parametrize("module", [1, 2, 4, 8])
def test_codes_and_photographs_have_no_lattice(module):
    code = 200.0 * np.kron(np.random.default_rng(0).random((160 // module,) * 2) < 0.5, np.ones((module, module)))
    assert compression_of(code[None], None) is None
    assert compression_of(planes(PHOTO[::module, ::module]), None) is None
