"""The network on whole arrays with direct sums in double precision: no strips, no folding, no Winograd."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.kernels.colour import OPPONENT
from restorecli.kernels.weights import read_weights
from restorecli.priors.learned.description import LostDetail, NoiseDescription
from restorecli.priors.learned.network import WEIGHTS_FILE, denoise

WEIGHTS = read_weights(WEIGHTS_FILE)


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


def plain_noise(planes, level, spectrum, told):
    cells, jpeg, lost = pool(level**2, 8), told.jpeg, told.lost
    typical, lost_cells, ones = np.sqrt(cells.mean(0)), np.sqrt(pool(lost.level**2, 8)[0]), np.ones(cells.shape[1:])

    def spread(values, by_cell):
        return np.multiply.outer(np.ravel(values), by_cell)

    bands, lost_bands = spread(spectrum, typical), spread(lost.spectrum, lost_cells)
    sizes = np.concatenate([np.sqrt(cells), bands, spread(jpeg, ones), lost_bands])
    strength = np.sqrt(np.sum(sizes**2, 0) / 19)
    directions = spread(told.direction * spectrum[0], typical), spread(lost.direction * lost.spectrum, lost_cells)
    roots, rounds = np.sqrt(np.concatenate([bands, lost_bands]) / strength + 1e-4), [lost.round == 1, lost.round > 1]
    features = np.concatenate([np.concatenate([sizes, *directions]) / strength, roots, spread(rounds, ones)])
    code = pointwise("code.1", pointwise("code.0", features).clip(0)).clip(0)

    def block(index, x):
        name, cell = f"blocks.{index}", np.ones((x.shape[1] // code.shape[1],) * 2)
        gain, threshold = 1 + pointwise(f"{name}.gain", code), strength * pointwise(f"{name}.threshold", code)
        hidden = convolve(f"{name}.first", x, 3) * np.kron(gain, cell) + np.kron(threshold, cell)
        return x + convolve(f"{name}.second", hidden.clip(0), 3)

    variance, hidden = np.mean(level**2, 0, keepdims=True), lost.level * np.sqrt(np.mean(lost.spectrum**2))
    fine = block(
        0, convolve("read.0", planes, 6, 2, True) + convolve("level", np.vstack([np.sqrt(variance), hidden]), 2, 2)
    )
    middle = block(1, convolve("down.0", fine, 2, 2) + convolve("read.1", pool(planes, 4), 3, 1, True))
    x = block(3, block(2, convolve("down.1", middle, 2, 2) + convolve("read.2", pool(planes, 8), 3, 1, True)))
    x = block(4, middle + enlarge(convolve("up.1", x, 1)))
    x = block(5, fine + enlarge(convolve("up.0", x, 1)))
    limit = 6 * np.sqrt(variance + jpeg @ jpeg / 4 + 16 * hidden**2)
    return limit * np.tanh(enlarge(convolve("write", x, 3)) / limit)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_fast_network_is_the_plain_one(channels):
    rng, shape = np.random.default_rng(0), (channels, 72, 40)
    picture = rng.normal(100, 10, shape) + 60 * (np.arange(40) > 17)
    directions = rng.uniform(-0.5, 0.5, (2, 2, 4))
    lost = LostDetail(rng.uniform(2, 6, (1, 72, 40)), rng.uniform(0.5, 2, 4), directions[1], channels - 1)
    noise = NoiseDescription(
        rng.uniform(5, 15, shape), rng.uniform(0.5, 2, (2, 4)), rng.uniform(0, 3, 8), directions[0], lost
    )
    colours = OPPONENT if channels == 3 else np.eye(3, 1)
    level, spectrum = np.broadcast_to(noise.level, (3, 72, 40)), noise.spectrum * [[1], [channels == 3]]
    found = plain_noise(np.tensordot(colours, picture, 1), level, spectrum, noise)
    np.testing.assert_allclose(denoise(picture, noise), picture - np.tensordot(colours.T, found, 1), atol=0.005)
