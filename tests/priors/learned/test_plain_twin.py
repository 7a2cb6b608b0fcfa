"""The network on whole arrays with direct sums in double precision: no strips, no folding, no Winograd."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.priors.learned import NoiseDescription, denoise
from restorecli.priors.learned.colour import OPPONENT
from restorecli.priors.learned.weights import read_weights

WEIGHTS = read_weights("denoiser")


def convolve(name, x, side, stride=1, contrast=False):
    kernel = WEIGHTS[f"{name}.weight"].reshape(-1, side, side, len(x)).astype(float)
    if contrast:
        kernel -= kernel.mean((1, 2), keepdims=True)
    margin = (side - stride) // 2
    x = np.pad(x, ((0, 0), (margin, margin), (margin, margin)), "edge" if contrast else "constant")
    patches = sliding_window_view(x, (side, side), (1, 2))[:, ::stride, ::stride]
    return np.einsum("oijc,cyxij->oyx", kernel, patches, optimize=True)


def pointwise(name, x):
    return convolve(name, x, 1) + WEIGHTS[f"{name}.bias"][:, None, None]


def pool(x, side):
    return sliding_window_view(x, (side, side), (1, 2))[:, ::side, ::side].mean((3, 4))


def enlarge(x):
    result = np.empty((len(x) // 4, 2 * x.shape[1], 2 * x.shape[2]))
    for phase, part in enumerate(np.split(x, 4)):
        result[:, phase // 2 :: 2, phase % 2 :: 2] = part
    return result


def plain_noise(planes, level, spectrum, jpeg):
    cells = pool(level**2, 8)
    bands = np.multiply.outer(spectrum.ravel(), np.sqrt(cells.mean(0)))
    features = np.concatenate([np.sqrt(cells), bands, np.multiply.outer(jpeg, np.ones(cells.shape[1:]))])
    strength = np.sqrt(np.mean(features**2, 0))
    code = pointwise("code.1", pointwise("code.0", features / strength).clip(0)).clip(0)

    def block(index, x):
        name, cell = f"blocks.{index}", np.ones((x.shape[1] // code.shape[1],) * 2)
        gain, threshold = 1 + pointwise(f"{name}.gain", code), strength * pointwise(f"{name}.threshold", code)
        hidden = convolve(f"{name}.first", x, 3) * np.kron(gain, cell) + np.kron(threshold, cell)
        return x + convolve(f"{name}.second", hidden.clip(0), 3)

    variance = np.mean(level**2, 0, keepdims=True)
    fine = block(0, convolve("read.0", planes, 6, 2, True) + convolve("level", np.sqrt(variance), 2, 2))
    middle = block(1, convolve("down.0", fine, 2, 2) + convolve("read.1", pool(planes, 4), 3, 1, True))
    x = block(3, block(2, convolve("down.1", middle, 2, 2) + convolve("read.2", pool(planes, 8), 3, 1, True)))
    x = block(4, middle + enlarge(convolve("up.1", x, 1)))
    x = block(5, fine + enlarge(convolve("up.0", x, 1)))
    limit = 6 * np.sqrt(variance + jpeg @ jpeg / 4)
    return limit * np.tanh(enlarge(convolve("write", x, 3)) / limit)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_fast_network_is_the_plain_one(channels):
    rng, shape = np.random.default_rng(0), (channels, 72, 40)
    picture = rng.normal(100, 10, shape) + 60 * (np.arange(40) > 17)
    noise = NoiseDescription(rng.uniform(5, 15, shape), rng.uniform(0.5, 2, (2, 4)), rng.uniform(0, 3, 8))
    colours = OPPONENT if channels == 3 else np.eye(3, 1)
    level, spectrum = np.broadcast_to(noise.level, (3, 72, 40)), noise.spectrum * [[1], [channels == 3]]
    found = plain_noise(np.tensordot(colours, picture, 1), level, spectrum, noise.jpeg)
    np.testing.assert_allclose(denoise(picture, noise), picture - np.tensordot(colours.T, found, 1), atol=0.005)
