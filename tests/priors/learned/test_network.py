import io
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from skimage import data

from restorecli.file_facts import JpegCoding
from restorecli.priors.learned import network as learned
from restorecli.priors.learned.description import NoiseDescription
from restorecli.priors.learned.network import ALIGNMENT, REACH, denoise

FACE = np.moveaxis(data.astronaut()[32:224, 128:320], -1, 0).astype(float)


def noisy(picture, sigma):
    return picture + sigma * np.random.default_rng(0).standard_normal(picture.shape)


def white_noise(variance):
    return NoiseDescription(np.sqrt(variance))


def gain(before, after, truth):
    return 10 * np.log10(np.mean((before - truth) ** 2) / np.mean((after - truth) ** 2))


def uneven_noise(shape):
    rng = np.random.default_rng(1)
    return NoiseDescription(rng.uniform(5, 15, shape), rng.uniform(0.5, 2, (2, 4)), rng.uniform(0, 3, 8))


@pytest.mark.parametrize(("channels", "least"), [(1, 8.5), (3, 10)])
def test_white_noise_is_removed(channels, least):
    observed = noisy(FACE[:channels], 25)
    assert gain(observed, denoise(observed, white_noise(625)), FACE[:channels]) > least


def test_the_level_is_read_pixel_by_pixel():
    sigma = np.where(np.arange(192) < 96, 0, 20.0)
    observed = noisy(FACE, sigma)
    result = denoise(observed, white_noise(sigma**2))
    np.testing.assert_array_equal(result[..., :96], FACE[..., :96])
    assert gain(observed, result, FACE) > 8


def test_overstated_noise_smooths_and_leaves_the_colour_alone():
    wall = noisy(np.ones((3, 96, 96)) * np.array([140, 120, 90])[:, None, None], 2)
    result = denoise(wall, white_noise(25**2))
    assert np.abs((result - wall).mean((1, 2))).max() < 1
    assert result.std((1, 2)).max() < 1


def test_jpeg_artefacts_are_reduced():
    Image.fromarray(FACE[1].astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=10)
    decoded = Image.open(file)
    observed = np.asarray(decoded)[None]
    assert (
        gain(
            observed,
            denoise(observed, NoiseDescription(np.zeros(()), jpeg=JpegCoding((decoded.quantization[0],)).summary)),
            FACE[1],
        )
        > 1
    )


def test_no_noise_means_no_change_and_faint_noise_a_faint_one():
    pattern = 255.0 * (np.random.default_rng(0).random((1, 40, 40)) < 0.5)
    np.testing.assert_array_equal(denoise(pattern, white_noise(0)), pattern)
    assert np.abs(denoise(pattern, white_noise(0.01**2)) - pattern).max() < 0.061


@pytest.mark.parametrize(("scale", "offset"), [(257, 0), (1, 1e9), (1e-30, -3e-28), (1e30, 0)])
def test_scale_and_offset_carry_through(scale, offset):
    observed = noisy(FACE[:, :48, :56], 10)
    noise, offsets = uneven_noise(observed.shape), offset * np.array([1, 2, -1])[:, None, None]
    result = denoise(scale * observed + offsets, noise.scaled(scale))
    np.testing.assert_allclose((result - offsets) / scale, denoise(observed, noise), atol=0.01)


def test_tiles_agree_with_the_whole():
    observed = noisy(FACE[:, :189, :187], 10)
    noise, start = uneven_noise(observed.shape), 3 * ALIGNMENT
    whole = denoise(observed, noise)

    def tile(window):
        return denoise(observed[window], replace(noise, level=noise.level[window]))

    inner = start + REACH
    np.testing.assert_allclose(tile(np.s_[:, start:, start:])[:, REACH:, REACH:], whole[:, inner:, inner:], atol=0.005)
    np.testing.assert_allclose(tile(np.s_[:, :inner, :inner])[:, :start, :start], whole[:, :start, :start], atol=0.005)


@pytest.mark.parametrize("channels", [2, 3])
def test_channels_that_are_not_colours_go_one_by_one(channels):
    observed, variance = noisy(FACE[:channels, :40, :40], 10), np.array([50, 100, 200])[:channels, None, None]
    shares = []
    result = denoise(observed, white_noise(variance), colour=channels != 3, progress=shares.append)
    for plane, own, expected in zip(observed, variance, result, strict=True):
        np.testing.assert_array_equal(denoise(plane[None], white_noise(own))[0], expected)
    assert len(shares) > channels
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 37), (1, 41, 3)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_size_keeps_its_shape_and_type(shape, dtype):
    observed = noisy(np.zeros(shape), 1).astype(dtype)
    original = observed.copy()
    result = denoise(observed, white_noise(1))
    assert (result.shape, result.dtype) == (shape, dtype)
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(observed, original)


def test_memory_stays_within_the_stated_bound():
    observed = noisy(np.zeros((1, 1600, 256)), 1)
    denoise(observed[:, :32], white_noise(1))
    tracemalloc.start()
    denoise(observed, white_noise(np.ones(observed.shape)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < learned.BYTES_PER_PIXEL * observed.size + learned.BYTES_PER_COLUMN * 256


@pytest.mark.parametrize(
    ("picture", "level", "message"),
    [
        (np.zeros((8, 8)), 1, "channels, height, width"),
        (np.full((1, 8, 8), np.nan), 1, "not finite"),
        (np.zeros((1, 8, 8)), np.ones((3, 8, 8)), "does not fit"),
        (np.zeros((1, 8, 8)), np.ones((5, 5)), "does not fit"),
        (np.zeros((1, 8, 8)), np.inf, "finite and not negative"),
    ],
)
def test_bad_input_is_refused(picture, level, message):
    with pytest.raises(ValueError, match=message):
        denoise(picture, NoiseDescription(np.asarray(level)))
