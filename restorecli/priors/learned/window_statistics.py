"""What the noise estimator sees: energies of small windows, at several scales and in several directions.

Noise fills every direction of patch space and every part of a window. Texture and print leave some empty.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from restorecli.parameters import Array
from restorecli.priors.learned.colour import OPPONENT, mixed

WINDOW = 32
FLOOR = 1e-5  # of the typical energy; a flat window would have no logarithm
RING_OF_COEFFICIENT = np.digitize(np.hypot(*np.indices((8, 8))).ravel(), [0.5, 1.5, 2.5, 3.7, 5.1, 6.6, 8])
RINGS = np.stack([(ring == RING_OF_COEFFICIENT) / np.sum(ring == RING_OF_COEFFICIENT) for ring in range(1, 8)], 1)
DCT = np.kron(*[fft.dct(np.eye(8), norm="ortho")] * 2)


@dataclass(frozen=True)
class WindowStatistics:
    """A row a window. Scaling or offsetting the picture changes only the last three fields."""

    features: Array
    log_scale: Array  # of the window's own deviation, over `unit`
    brightness: Array  # the window's mean, less `centre`, over `spread`
    unit: float
    centre: float
    spread: float


def blocks(x: Array, side: int) -> Array:
    """(..., height, width) → (..., blocks, pixels of a block)."""
    *lead, height, width = x.shape
    return x.reshape(*lead, height // side, side, width // side, side).swapaxes(-2, -3).reshape(*lead, -1, side**2)


def haar(x: Array) -> tuple[Array, Array]:
    """The coarse picture, and the three details along a new second axis."""
    low, high = x[..., ::2, :] + x[..., 1::2, :], x[..., ::2, :] - x[..., 1::2, :]
    details = low[..., ::2] - low[..., 1::2], high[..., ::2] + high[..., 1::2], high[..., ::2] - high[..., 1::2]
    return (low[..., ::2] + low[..., 1::2]) / 2, np.stack(details, 1) / 2


def quantiles(x: Array, shares: tuple[float, ...]) -> Array:
    return np.sort(x, 1)[:, [int(share * x.shape[1]) for share in shares]].reshape(len(x), -1)


def eigenvalues(samples: Array) -> Array:
    """Of the second moments of (windows, variables, samples)."""
    return np.linalg.eigvalsh(samples @ samples.swapaxes(1, 2) / samples.shape[2])


def patch_eigenvalues(planes: Array, side: int) -> Array:
    patches = sliding_window_view(planes, (side, side), (2, 3)).transpose(0, 4, 5, 1, 2, 3)
    return eigenvalues(patches.reshape(len(planes), side**2, -1))[:, :-1]


def energies(planes: Array, patch_side: int) -> Array:
    """Of (windows, planes, WINDOW, WINDOW), whose planes are luma alone or the two chromas."""
    rings = np.mean((blocks(planes, 8) @ DCT) ** 2, 1) @ RINGS
    columns = [rings.mean(1), quantiles(rings, (0.1, 0.5)), patch_eigenvalues(planes, patch_side)]
    for band in range(4):
        planes, details = haar(planes)
        energy = np.mean(details**2, 2)
        directions = energy.mean((2, 3))
        columns += [np.sort(directions[:, :2]), directions[:, 2:]]
        if band < 3:
            columns.append(quantiles(energy.mean(1).reshape(len(planes), -1), (0.1, 0.25, 0.5, 0.9)))
        if band == 0:
            columns.append(quantiles(blocks(energy.mean(1), 2).mean(2), (0.03, 0.2, 0.5)))
            columns.append(patch_eigenvalues(planes, 3))
    return np.concatenate(columns, 1)


def colour_energies(planes: Array) -> Array:
    """Along each band's principal colours: detail tends to have one colour, and noise three."""
    columns = []
    for _ in range(3):
        planes, details = haar(planes)
        columns.append(eigenvalues(details.swapaxes(1, 2).reshape(len(planes), 3, -1)))
    return np.concatenate(columns, 1)


def window_statistics(windows: Array, jpeg: Array) -> WindowStatistics:
    """Of (1 or 3 channels, windows, WINDOW, WINDOW), not all flat. `jpeg` is as in `NoiseDescription`."""
    windows, colour = windows.astype(float), len(windows) == 3
    count, grey = windows.shape[1], windows.mean(0)
    planes = mixed(OPPONENT, windows - windows.mean((2, 3), keepdims=True)).swapaxes(0, 1)
    roughness = np.mean(np.diff(planes, axis=2) ** 2, (1, 2, 3)) + np.mean(np.diff(planes, axis=3) ** 2, (1, 2, 3))
    unit = float(np.sqrt(np.median(roughness[roughness > 0]) / 4))
    planes /= unit

    def logarithm(energy: Array) -> Array:
        return np.log(np.maximum(energy, 0) + FLOOR) / 2

    luma = logarithm(energies(planes[:, :1], 4))
    log_scale = luma.mean(1, keepdims=True)
    chroma = np.zeros((count, luma.shape[1] + 2))  # seven fewer eigenvalues of patches, and nine of colours
    if colour:
        chroma = logarithm(np.hstack([energies(planes[:, 1:], 3), colour_energies(planes)])) - log_scale
    steps = np.log1p(jpeg / unit / np.exp(log_scale))

    centre, spread = float(grey.mean()), float(grey.std()) + unit
    brightness = (grey.mean((1, 2)) - centre) / spread
    # Clipping hides noise, and a flat ground proves that there is none.
    lowest, highest = windows.min((2, 3), keepdims=True), windows.max((2, 3), keepdims=True)
    ties = [equal.mean((0, 2, 3)) for equal in (windows == lowest, windows == highest, np.diff(windows) == 0)]
    contrast = np.log(grey.std((1, 2)) / spread + 0.01)
    others = np.column_stack([log_scale, brightness, contrast, np.full(count, colour), *np.sqrt(ties)])
    features = np.hstack([luma - log_scale, chroma, steps, others]).astype(np.float32)
    return WindowStatistics(features, log_scale[:, 0], brightness, unit, centre, spread)
