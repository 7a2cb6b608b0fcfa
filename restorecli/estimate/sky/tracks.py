"""Cosmic rays and short runs of bad pixels: across their length, they are narrower than any star."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.estimate.sky.noise import sky_noise
from restorecli.parameters import Array

SIGNIFICANT = 6.0  # deviations of the noise
THIN = 0.7  # of its height: the least drop to both sides of a track
SHARPEST_PSF = 0.5  # the same for the PSF; stars that are sharper cannot be told from tracks
RADIUS = 3
ACROSS = ((0, 1), (1, 0))


def _sides(planes: Array, step: tuple[int, int]) -> tuple[Array, Array]:
    return np.roll(planes, step, (-2, -1)), np.roll(planes, np.negative(step), (-2, -1))


def thin_tracks(picture: Array, psf: Array) -> Array | None:
    """In a (channels, rows, columns) picture, both bright and dark."""
    if picture.ndim != 3:
        return None
    kernel = np.pad(psf.mean(0), 1)
    drop = max(float((kernel - np.maximum(*_sides(kernel, step))).max()) for step in ACROSS) / kernel.max()
    mask = np.stack([_tracks(plane) for plane in picture]) if drop < SHARPEST_PSF else None
    return mask if mask is not None and mask.any() else None


def _tracks(plane: Array) -> Array:
    mask, noise = np.zeros(plane.shape, bool), sky_noise(plane)
    if noise is None:
        return mask
    padded = np.pad(plane, RADIUS, "reflect")
    windows, inner = sliding_window_view(padded, (2 * RADIUS + 1,) * 2), (slice(RADIUS, -RADIUS),) * 2
    for step in ACROSS:
        first, second = (side[inner] for side in _sides(padded, step))
        light = np.maximum(np.maximum(plane, (first + second) / 2) - noise.level, 0)
        bar = SIGNIFICANT * np.sqrt(noise.sigma**2 + noise.gain * light)
        for sign in (1, -1):
            lead = np.minimum(sign * (plane - first), sign * (plane - second))
            found = lead > bar
            height = sign * (plane[found] - np.nanmedian(windows[found], axis=(1, 2)))
            mask[found] |= (lead[found] > THIN * height) & (height > THIN * lead[found])
    return mask
