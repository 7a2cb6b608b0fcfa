"""What the noise estimator sees: energies of small windows, at several scales and in several directions.

Noise fills every direction of patch space and every part of a window. Texture and print leave some empty.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.estimate.noise.sampling import CELL, WINDOW, Windows
from restorecli.kernels.colour import OPPONENT, mixed
from restorecli.kernels.cosines import BLOCK_DCT, blocks
from restorecli.kernels.fourier import frequencies
from restorecli.kernels.octaves import OCTAVES
from restorecli.parameters import Array

FLOOR = 1e-5  # of the typical energy; a flat window would have no logarithm
LARGEST = 7  # no feature exceeds this, so that an odd picture stays among those that the network knows
DISTANCES = ((-1, 0), (0, 0.15), (0.15, 0.5), (0.5, 1))  # from a window's extreme value, over its deviation


def _means_over(labels: Array) -> Array:
    """A matrix that averages the samples that share a label. Labels under 1 are left out."""
    members = labels.ravel()[:, None] == np.unique(labels[labels > 0])
    return np.asarray(members / members.sum(0))


_DOWN, _ACROSS = frequencies((WINDOW, WINDOW))
_RADIUS, _SECTOR = np.hypot(_DOWN, _ACROSS), np.round(np.arctan2(_DOWN, _ACROSS) * 4 / np.pi) % 4
_BAND = np.digitize(_RADIUS, [0.08, 0.17, 0.3, 0.45])
CELL_RINGS = _means_over(np.digitize(np.hypot(*np.indices((CELL, CELL))), [0.5, 1.5, 2.5, 3.7, 5.1, 6.6, 8]))
WINDOW_RINGS = _means_over(np.digitize(_RADIUS, [0.05, 0.09, 0.13, 0.18, 0.24, 0.3, 0.37, 0.44, 0.51, 0.59]))
WINDOW_SECTORS = _means_over((_BAND > 0) * (4 * _BAND + _SECTOR))
TAPER = np.outer(*[np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW) ** 2] * 2) * 8 / 3


@dataclass(frozen=True)
class BrightnessAxis:
    """From 0 at the darkest to 1 at the brightest. It is logarithmic where a few parts outshine the rest."""

    low: float
    knee: float
    span: float

    def position(self, brightness: Array) -> Array:
        return np.minimum(np.log1p(np.maximum(brightness - self.low, 0) / self.knee) / self.span, 1)

    def brightness(self, position: Array) -> Array:
        return self.low + self.knee * np.expm1(position * self.span)


@dataclass(frozen=True)
class WindowStatistics:
    """Scaling or offsetting the picture changes only the last two fields."""

    windows: Array  # (windows, features)
    cells: Array  # (windows, channels, cells, features)
    log_scale: Array  # of each cell's finest detail, over `unit`
    position: Array  # of each cell on the brightness axis
    place: Array  # (windows, cells, 2), from -1 to 1 across the frame
    unit: float
    axis: BrightnessAxis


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
    rings = np.mean((blocks(planes, CELL) @ BLOCK_DCT.T) ** 2, 1) @ CELL_RINGS
    columns = [rings.mean(1), quantiles(rings, (0.1, 0.5)), patch_eigenvalues(planes, patch_side)]
    for band in range(OCTAVES):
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


def logarithm(energy: Array) -> Array:
    return np.log(np.maximum(energy, 0) + FLOOR) / 2


def tapered_power(planes: Array) -> Array:
    return np.mean(np.abs(np.fft.rfft2(planes * TAPER, norm="ortho")) ** 2, 1).reshape(len(planes), -1)


def spectral_features(planes: Array) -> tuple[Array, Array]:
    """Of (windows, luma and any chromas, WINDOW, WINDOW), over each window's own scale; and the logarithm of that."""
    luma, power = logarithm(energies(planes[:, :1], 4)), tapered_power(planes[:, :1])
    log_scale, rings = luma.mean(1, keepdims=True), logarithm(power @ WINDOW_RINGS)
    sectors = logarithm(power @ WINDOW_SECTORS).reshape(len(planes), -1, 4)
    chroma = np.zeros((len(planes), luma.shape[1] + 2 + rings.shape[1]))  # 7 fewer of patches, and 9 of colours
    if planes.shape[1] == 3:
        parts = energies(planes[:, 1:], 3), colour_energies(planes), tapered_power(planes[:, 1:]) @ WINDOW_RINGS
        chroma = logarithm(np.hstack(parts)) - log_scale
    own = np.hstack([luma, rings, sectors.min(2)]) - log_scale
    return np.hstack([own, chroma, 2 * (sectors[..., 0] - sectors[..., 2])]), log_scale


def histogram_features(values: Array, deviation: Array) -> Array:
    """Of (windows, channels, WINDOW, WINDOW). Clipping piles samples up at an end; counts leave a gap beside it."""
    columns = [np.mean(np.diff(values) == 0, (1, 2, 3))]
    for distance in (values - values.min((2, 3), keepdims=True), values.max((2, 3), keepdims=True) - values):
        distance = distance / deviation[:, None, None]
        columns += [np.mean((low < distance) & (distance <= high), (1, 2, 3)) for low, high in DISTANCES]
    curvature = np.diff(np.diff(values, 2, 2), 2, 3)
    curvature /= np.sqrt(np.mean(curvature**2, (2, 3), keepdims=True)) + 1e-3 * deviation[:, None, None]
    squares = curvature**2
    moments = np.arcsinh(3 * np.mean(squares * curvature, (1, 2, 3))), np.log1p(np.mean(squares**2, (1, 2, 3)))
    return np.column_stack([*np.sqrt(columns), *moments])


def window_statistics(sampled: Windows, jpeg: Array) -> WindowStatistics:
    """Of one channel or three, not all flat. `jpeg` is the summary of the compression."""
    values, colour = sampled.values.swapaxes(0, 1), len(sampled.values) == 3
    centred = values - values.mean((2, 3), keepdims=True)
    roughness = np.add(*(np.mean(np.diff(centred, axis=axis) ** 2, (1, 2, 3)) for axis in (2, 3)))
    unit = float(np.sqrt(np.median(roughness[roughness > 0]) / 4))
    centred /= unit
    spectral, log_scale = spectral_features(mixed(OPPONENT, centred.swapaxes(0, 1)).swapaxes(0, 1))

    means = blocks(values, CELL // 2).mean(-1)
    low, high = float(means.min()), float(means.max())
    knee = 0.3 * (float(np.median(means)) - low) + unit
    axis = BrightnessAxis(low, knee, float(np.log1p((high - low) / knee + 1e-3)))
    cells = blocks(values, CELL)
    position, rings = axis.position(cells.mean(-1)), (blocks(centred, CELL) @ BLOCK_DCT.T) ** 2 @ CELL_RINGS
    fine = logarithm(rings[..., 3:].mean(-1))
    tint = logarithm((blocks(centred - centred.mean(1, keepdims=True), CELL) @ BLOCK_DCT.T) ** 2 @ CELL_RINGS)
    marked = (
        cells == values.min(),
        cells == values.max(),
        np.diff(cells) == 0,
        blocks(sampled.gaps.swapaxes(0, 1), CELL),
    )
    shares = np.sqrt(np.stack([one.mean(-1) for one in marked], -1))
    # Noise that is bounded by black is no stronger than the brightness above it.
    headroom = np.log((cells.mean(-1) - values.min()) / unit + 0.01) - fine
    others = fine, fine - log_scale[..., None], fine - fine.mean(1, keepdims=True), 2 * position - 1, headroom / 2
    relative = logarithm(rings) - fine[..., None], colour * (tint[..., ::2] - fine[..., None])
    cell_features = np.concatenate([*relative, np.stack(others, -1), shares], -1)

    deviation = unit * np.exp(log_scale)
    whole = [axis.span, np.log((high - low) / unit + 0.1) / 2, colour, np.log(min(len(values), 16)) / 2]
    window_features = np.column_stack(
        [
            spectral,
            np.log1p(jpeg / deviation),
            histogram_features(values, deviation),
            shares.mean((1, 2)),
            log_scale,
            2 * position.mean((1, 2)) - 1,
            3 * position.std((1, 2)),
            np.tile(whole, (len(values), 1)),
        ]
    )
    middles = sampled.corners[:, None] + CELL * (np.indices((WINDOW // CELL,) * 2).reshape(2, -1).T + 0.5)
    place = np.minimum(2 * middles / sampled.frame - 1, 1)
    window_features, cell_features = (
        x.clip(-LARGEST, LARGEST).astype(np.float32) for x in (window_features, cell_features)
    )
    return WindowStatistics(window_features, cell_features, fine, position, place, unit, axis)
