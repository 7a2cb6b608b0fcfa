"""A small network that reads a noise profile from window statistics. `training.estimator` is its twin in PyTorch.

Each window gives an opinion on the spectrum, and each of its cells one on the level, with a confidence. A weighted
regression then explains the cells' levels by brightness, channel and place, as far as the evidence carries.
"""

from functools import cache
from pathlib import Path

import numpy as np

from restorecli.estimate.noise.sampling import Windows
from restorecli.estimate.noise.window_statistics import WindowStatistics, window_statistics
from restorecli.file_facts import JpegCoding, jpeg_summary
from restorecli.kernels.octaves import OCTAVE_SHARES, OCTAVES
from restorecli.kernels.weights import Weights, dense, read_weights, relu
from restorecli.parameters import Array
from restorecli.problem.profile import Clipping, NoiseProfile

WEIGHTS_FILE = Path(__file__).with_name("estimator.npz")
HEADS = 4  # ways of weighing the windows when they are summarised
KNOTS, PLACE_TERMS, PLACE_KNOTS = 8, 5, 5
BY_BRIGHTNESS, BY_CHANNEL, BY_PLACE = slice(KNOTS), slice(KNOTS, KNOTS + 3), slice(KNOTS + 3, None)
LOOSE = 2e-3  # the penalties of a first regression, which only gathers evidence


def _penalties() -> Array:
    """Quadratic forms: the curve's slope and bend, the channels' offsets, and the dependence on place."""
    terms = np.eye(KNOTS + 3 + PLACE_TERMS)
    rows = np.diff(terms[BY_BRIGHTNESS], 1, 0), np.diff(terms[BY_BRIGHTNESS], 2, 0), terms[BY_CHANNEL], terms[BY_PLACE]
    return np.stack([one.T @ one for one in rows])


PENALTIES = _penalties()


@cache
def shipped_weights() -> Weights:
    return read_weights(WEIGHTS_FILE)


def place_terms(place: Array) -> Array:
    down, across = np.moveaxis(place, -1, 0)
    return np.stack([down, across, 2 * down**2 - 2 / 3, 2 * across**2 - 2 / 3, 1.7 * down * across], -1)


def regressors(position: Array, place: Array) -> Array:
    """A row for each cell of each channel."""
    hats = np.maximum(1 - np.abs(position[..., None] * (KNOTS - 1) - np.arange(KNOTS)), 0)
    channels = np.eye(3)[: position.shape[1], None] * (position.shape[1] == 3)
    parts = (np.broadcast_to(x, (*position.shape, x.shape[-1])) for x in (hats, channels, place_terms(place)[:, None]))
    return np.concatenate(list(parts), -1).reshape(position.size, -1)


def softmax(x: Array) -> Array:
    """Along the first axis."""
    shares = np.exp(x - x.max(0))
    return np.asarray(shares / shares.sum(0))


def regression(weights: Weights, summary: Array, terms: Array, opinions: Array, shares: Array) -> Array:
    """The coefficients of `terms`. A loose fit shows how much each group explains, and that sets its penalty."""
    gram, moments, mean_terms = terms.T @ (shares[:, None] * terms), terms.T @ (shares * opinions), shares @ terms
    loose = np.linalg.solve(gram + LOOSE * PENALTIES.sum(0), moments)
    spread = gram - np.outer(mean_terms, mean_terms)
    explained = [loose[part] @ spread[part, part] @ loose[part] for part in (BY_BRIGHTNESS, BY_CHANNEL, BY_PLACE)]
    unexplained = shares @ (opinions - terms @ loose) ** 2
    evidence = np.log(np.array([*explained, unexplained, max(shares @ shares, 1 / 600)]) + 1e-4) / 2 + 2
    hidden = relu(dense(weights, "evidence", np.concatenate([summary, evidence])))
    penalties = np.exp(np.clip(3 * dense(weights, "penalty", hidden) - 3, -9, 5))
    return np.linalg.solve(gram + np.tensordot(penalties, PENALTIES, 1), moments)


def outputs(weights: Weights, statistics: WindowStatistics) -> tuple[Array, Array, Array, Array]:
    """The regression's coefficients, the logarithm of the spectrum, its direction, and the excess at each end."""
    own = relu(dense(weights, "own.1", relu(dense(weights, "own.0", statistics.windows))))
    attention = softmax(dense(weights, "attention", own))
    summary = np.einsum("wh,whc->hc", attention, own.reshape(len(own), HEADS, -1)).ravel()
    hidden = relu(dense(weights, "joint.1", relu(dense(weights, "joint.0", own) + dense(weights, "summary", summary))))
    values, trust = np.split(dense(weights, "opinion", hidden), 2, 1)
    log_spectrum, direction, excess = np.split(np.sum(softmax(trust) * values, 0), [2 * OCTAVES, 3 * OCTAVES])

    cells = relu(dense(weights, "cell.0", statistics.cells) + dense(weights, "context", hidden)[:, None, None])
    level, trust = dense(weights, "cell.2", relu(dense(weights, "cell.1", cells))).reshape(-1, 2).T
    terms, opinions = regressors(statistics.position, statistics.place), level + statistics.log_scale.ravel()
    coefficients = regression(weights, summary, terms, opinions, softmax(trust.astype(float)))
    return coefficients, log_spectrum.reshape(2, OCTAVES), direction, excess


def read_profile(windows: Windows, jpeg: JpegCoding | None = None, weights: Weights | None = None) -> NoiseProfile:
    """The noise of one grey plane or three of colour, before any clipping or compression."""
    values, channels = windows.values, len(windows.values)
    if np.all(values == values[:, :, :1, :1]):
        return NoiseProfile(
            np.tile(np.arange(KNOTS, dtype=float), (channels, 1)), np.zeros((channels, KNOTS)), jpeg=jpeg
        )
    statistics = window_statistics(windows, jpeg_summary(jpeg))
    coefficients, log_spectrum, direction, excess = outputs(weights or shipped_weights(), statistics)
    spectrum = np.exp(log_spectrum[[0, channels == 3]])
    # The network is surest of level × spectrum. Split the product so that the level is the noise's deviation.
    deviation = np.sqrt(np.average(spectrum**2 @ OCTAVE_SHARES, weights=[1, 2]))
    offsets = coefficients[BY_CHANNEL, None] if channels == 3 else np.zeros((1, 1))
    level = statistics.unit * deviation * np.exp(coefficients[BY_BRIGHTNESS] + offsets)
    brightness = np.tile(statistics.axis.brightness(np.linspace(0, 1, KNOTS)), (channels, 1))
    grid = np.moveaxis(np.indices((PLACE_KNOTS,) * 2), 0, -1) * 2 / (PLACE_KNOTS - 1) - 1
    ends = zip((values.min(), values.max()), excess.tolist(), (-1, 1), strict=True)
    clipping = tuple(Clipping(float(limit), sign * own) for limit, own, sign in ends if own > 0)
    place = np.exp(place_terms(grid) @ coefficients[BY_PLACE])
    return NoiseProfile(brightness, level, spectrum / deviation, direction.clip(-1, 1), place, None, clipping, jpeg)
