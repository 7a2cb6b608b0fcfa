"""Estimates a picture's noise with a small network. `training.estimator` is its twin in PyTorch.

Each sampled window gives an opinion and a confidence, in the light of all the others. The spectrum is the weighted
mean of the opinions, and the level at a brightness is that of the windows of like brightness.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, special

from restorecli.parameters import Array
from restorecli.priors.learned.colour import check_picture
from restorecli.priors.learned.description import BANDS, JPEG_FEATURES, NoiseDescription
from restorecli.priors.learned.network import ALIGNMENT
from restorecli.priors.learned.weights import Weights, dense, read_weights, relu
from restorecli.priors.learned.window_statistics import WINDOW, WindowStatistics, window_statistics

MOST_WINDOWS = 400
MORE_GAPS = 0.1  # the share by which a window may have more than the most complete one
KNOTS = 16
HEADS = 4  # ways of weighing the windows when they are summarised
BAND_SHARES = np.array([48, 12, 3, 1]) / 64  # of the Haar coefficients; the last includes all coarser ones
SMOOTHING = 5  # side of the mean that stands for a pixel's true brightness


@dataclass(frozen=True)
class NoiseProfile:
    """The noise of a whole picture. Estimate it once, then describe each tile with it."""

    brightness: Array  # rising; the mean of the channels
    level: Array  # the deviation at each brightness
    spectrum: Array
    jpeg: Array

    def describe(self, picture: Array) -> NoiseDescription:
        """For the picture or a tile of it. It reads SMOOTHING // 2 pixels round each pixel."""
        local = ndimage.uniform_filter(picture.mean(0, dtype=np.result_type(picture.dtype, np.float32)), SMOOTHING)
        level = np.interp(local, self.brightness, self.level).astype(local.dtype)
        return NoiseDescription(level[None], self.spectrum, self.jpeg)


@cache
def shipped_weights() -> Weights:
    return read_weights("estimator")


def sample_windows(picture: Array) -> Array:
    """(channels, windows, WINDOW, WINDOW), spread evenly and on the grid of JPEG's blocks."""
    lacking = [(0, max(WINDOW - side, 0)) for side in picture.shape[1:]]
    if np.any(lacking):
        picture = np.pad(picture, [(0, 0), *lacking], "symmetric")
    _, height, width = picture.shape
    rows = int(np.clip(np.sqrt(MOST_WINDOWS * height / width), 1, min(-(-height // WINDOW), MOST_WINDOWS)))
    columns = min(MOST_WINDOWS // rows, -(-width // WINDOW))
    tops, lefts = (
        np.unique(np.linspace(0, side - WINDOW, count).astype(int) // ALIGNMENT * ALIGNMENT)
        for side, count in ((height, rows), (width, columns))
    )
    return np.stack([picture[:, top : top + WINDOW, left : left + WINDOW] for top in tops for left in lefts], 1)


def levels_and_spectrum(weights: Weights, statistics: WindowStatistics, brightness: Array) -> tuple[Array, Array]:
    """The level at each brightness, both in the units of `statistics`, and the spectrum."""
    own = relu(dense(weights, "own.1", relu(dense(weights, "own.0", statistics.features))))
    attention = special.softmax(dense(weights, "attention", own), 0)
    summary = np.einsum("wh,whc->hc", attention, own.reshape(len(own), HEADS, -1)).ravel()
    hidden = relu(dense(weights, "joint.0", own) + dense(weights, "summary", summary))
    opinions = dense(weights, "opinion", relu(dense(weights, "joint.1", hidden)))
    log_level, trust, log_spectrum, spectrum_trust = np.split(opinions, [1, 2, 2 + 2 * BANDS], 1)
    locality = np.logaddexp(0, dense(weights, "locality", summary))
    shares = special.softmax(trust - locality * np.subtract.outer(statistics.brightness, brightness) ** 2, 0)
    levels = np.exp((log_level[:, 0] + statistics.log_scale) @ shares)
    return levels, np.exp(np.sum(special.softmax(spectrum_trust, 0) * log_spectrum, 0)).reshape(2, BANDS)


def estimate_noise(
    picture: Array, jpeg: Array | None = None, *, gaps: Array | None = None, weights: Weights | None = None
) -> NoiseProfile:
    """The noise of one grey plane or three of colour, (channels, height, width), before any JPEG compression.

    `jpeg` comes from `jpeg_steps` if the picture is a decoded JPEG file. `gaps` marks samples that were filled in.
    """
    check_picture(picture)
    if len(picture) not in (1, 3):
        raise ValueError(f"noise is estimated on 1 or 3 channels, not {len(picture)}; pass them one at a time")
    jpeg = np.zeros(JPEG_FEATURES, np.float32) if jpeg is None else jpeg
    windows = sample_windows(picture)
    if gaps is not None:  # a fill is smooth, and would pass for proof that there is no noise
        shares = sample_windows(gaps).mean((0, 2, 3))
        windows = windows[:, shares <= shares.min() + MORE_GAPS]
    if np.all(windows == windows[:, :, :1, :1]):
        return NoiseProfile(np.zeros(1), np.zeros(1), np.ones((2, BANDS), np.float32), jpeg)
    statistics = window_statistics(windows, jpeg)
    knots = np.linspace(statistics.brightness.min(), statistics.brightness.max(), KNOTS)
    levels, spectrum = levels_and_spectrum(weights or shipped_weights(), statistics, knots)
    if len(picture) == 1:
        spectrum[1] = spectrum[0]
    # The network is surest of level × spectrum. Split the product so that the level is the noise's deviation.
    deviation = np.sqrt(np.average(spectrum**2 @ BAND_SHARES, weights=[1, 2]))
    brightness = statistics.centre + statistics.spread * knots
    return NoiseProfile(brightness, statistics.unit * deviation * levels, spectrum / deviation, jpeg)
