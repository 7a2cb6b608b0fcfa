"""Noise as a camera leaves it: shot and read noise on a mosaic, then the camera's processing."""

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage

from training.drawings import log_uniform
from training.material import LUMA, SIDE

TO_YCC = np.array([LUMA, [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]], np.float32)
FROM_YCC = np.linalg.inv(TO_YCC)
VERTICAL, HORIZONTAL = np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")
BAYER = np.tile(np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]], np.float32), (SIDE // 2, SIDE // 2))


def mix(matrix: np.ndarray, picture: np.ndarray) -> np.ndarray:
    return np.tensordot(matrix.astype(np.float32), picture, 1)


def gaussian_response(width: float, stretch: float = 1.0) -> np.ndarray:
    squared_frequency = (VERTICAL * stretch) ** 2 + (HORIZONTAL / stretch) ** 2
    return np.exp((-2 * np.pi**2 * width**2 * squared_frequency).astype(np.float32))


def filtered(picture: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(picture) * response)


def tent(picture: np.ndarray) -> np.ndarray:
    """Bilinear interpolation of a plane that is known at one pixel in four."""
    picture = picture + 0.5 * (np.roll(picture, 1, -1) + np.roll(picture, -1, -1))
    return picture + 0.5 * (np.roll(picture, 1, -2) + np.roll(picture, -1, -2))


def demosaiced(mosaic: np.ndarray, sites: np.ndarray, rng: Generator) -> np.ndarray:
    """Bilinear, or along rows and columns with a correction by the curvature, then by colour differences."""
    simple = rng.random() < 0.2
    estimates, roughness = [], []
    for axis in (0, 1):
        before, after = np.roll(mosaic, 1, axis), np.roll(mosaic, -1, axis)
        curvature = 2 * mosaic - np.roll(mosaic, 2, axis) - np.roll(mosaic, -2, axis)
        estimates.append((before + after) / 2 + (0 if simple else curvature / 4))
        roughness.append(np.abs(before - after) + np.abs(curvature))
    directed = not simple and rng.random() < 0.5
    between = np.where(roughness[0] < roughness[1], *estimates) if directed else sum(estimates) / 2
    green = np.where(sites[1] > 0, mosaic, between)
    base = 0 if simple else green
    red, blue = base + tent((mosaic - base) * sites[::2])
    return np.stack([red, green, blue])


def sensor_noise(clean: np.ndarray, rng: Generator) -> np.ndarray:
    """The noise after white balance, demosaicing, the colour matrix and the tone curve."""
    toe, gamma = log_uniform(rng, 0.03, 0.3), rng.uniform(1.8, 2.6)
    light = ((clean / 255 + toe) / (1 + toe)) ** gamma
    crosstalk = rng.uniform(0.3, 1, (3, 3)) * np.array([[0, 1, 0.3], [0.5, 0, 0.8], [0.15, 1, 0]]) * rng.uniform(0.1, 1)
    matrix = np.diag(1 + crosstalk.sum(1)) - crosstalk
    balance = np.array([rng.uniform(1.2, 2.5), 1, rng.uniform(1.2, 2.5)], np.float32)[:, None, None]
    raw = np.maximum(mix(np.linalg.inv(matrix), light), 0) / balance
    sites = np.roll(BAYER, rng.integers(2, size=2), (1, 2))
    deviation = (sites * balance * np.sqrt(raw + log_uniform(rng, 1e-3, 0.1))).sum(0)
    noise = mix(matrix, demosaiced(deviation * rng.standard_normal((SIDE, SIDE), np.float32), sites, rng))
    slope = (clean / 255 + toe) / light
    shoulder = 1 - rng.uniform(0, 0.85) * (clean / 255) ** 2
    return noise * slope * shoulder


def adaptively_smoothed(noise: np.ndarray, scene: np.ndarray, rng: Generator) -> np.ndarray:
    """As a strong noise reduction leaves it. Each octave is damped where it is weak, and the coarse ones the least.

    Both are luma and chroma, in units of the noise's deviation.
    """
    result, both, fading = np.zeros_like(noise), np.stack([noise, scene + noise]), rng.uniform(0.45, 0.85)
    threshold, damping = log_uniform(rng, 1, 3.5), rng.uniform(0.55, 1)
    for octave in range(rng.integers(2, 5)):
        smooth = filtered(both, gaussian_response(2**octave))
        (own, seen), both = both - smooth, smooth
        energy = ndimage.uniform_filter(seen**2 / own.var((1, 2), keepdims=True), (1, *[3 + 2 * octave] * 2))
        result += own * (1 - damping * fading ** max(octave - 1, 0) / (1 + (energy / threshold**2) ** 2))
    return result + both[0]


def processed(noise: np.ndarray, clean: np.ndarray, rng: Generator) -> np.ndarray:
    """The noise after the camera's smoothing, which spares edges, and its sharpening."""
    ycc = mix(TO_YCC, noise)
    if rng.random() < 0.4:
        ycc = adaptively_smoothed(ycc / ycc[0].std(), mix(TO_YCC, clean) / log_uniform(rng, 4, 25), rng)
    kept = rng.uniform(0, 1) if rng.random() < 0.7 else 1
    luma = kept + (1 - kept) * gaussian_response(log_uniform(rng, 0.5, 1.8))
    luma *= 1 + rng.uniform(0, 1.8) * (1 - gaussian_response(rng.uniform(0.6, 1.6)))
    luma *= gaussian_response(rng.uniform(0, 0.7))
    kept = rng.uniform(0, 1) ** 3
    chroma = kept + (1 - kept) * gaussian_response(log_uniform(rng, 0.6, 4), log_uniform(rng, 0.8, 1.25))
    ycc = filtered(ycc, np.stack([luma, chroma, chroma]))
    ycc[1:] *= log_uniform(rng, 0.45, 1.4)
    if rng.random() < 0.3:  # coring flattens the small values and leaves specks
        limit = rng.uniform(0.3, 1.5) * float(ycc[0].std())
        ycc[0] -= rng.uniform(0.3, 0.8) * np.clip(ycc[0], -limit, limit)
    if rng.random() < 0.4:
        edges = ndimage.uniform_filter(np.hypot(*np.gradient(clean[1])), 3)
        ycc *= 1 + rng.uniform(0.2, 1) * edges / (edges + log_uniform(rng, 3, 15))
    return mix(FROM_YCC, ycc)


def enlarged(noise: np.ndarray, zoom: float) -> np.ndarray:
    box = (0, 0, SIDE / zoom, SIDE / zoom)
    return np.stack([Image.fromarray(plane).resize((SIDE, SIDE), Image.Resampling.BICUBIC, box) for plane in noise])


def camera_noise(clean: np.ndarray, rng: Generator) -> np.ndarray:
    """Of deviation 1 over the patch."""
    colour = np.broadcast_to(clean, (3, SIDE, SIDE))
    noise = processed(sensor_noise(colour, rng), colour, rng)
    if len(clean) == 1:
        noise = mix(LUMA[None], noise)
    return noise / noise.std()


def scanned(noise: np.ndarray, rng: Generator) -> np.ndarray:
    """As a detector with a slow response leaves it along each line, now and then with an offset for each line."""
    frequency = HORIZONTAL if rng.random() < 0.5 else VERTICAL
    delay = rng.uniform(-0.3, 0.8) * np.exp(-2j * np.pi * frequency)
    response = np.abs(1 + delay if rng.random() < 0.5 else 1 / (1 - delay))
    lines = (rng.random() < 0.2) * rng.uniform(0, 0.5) * SIDE**0.5 * (frequency == 0)
    return filtered(noise, (response + lines).astype(np.float32))


def correlated_noise(channels: int, rng: Generator) -> np.ndarray:
    """Stationary, of deviation 1: film grain, a resampled picture's noise, or a scanner's streaks."""
    noise, kind = rng.standard_normal((channels, SIDE, SIDE), np.float32), rng.random()
    if kind < 0.17:
        noise = enlarged(noise, rng.uniform(1.05, 2.5))
    elif kind < 0.45:
        noise = scanned(noise, rng)
    elif kind < 0.94:
        stretch = log_uniform(rng, 0.4, 2.5) if rng.random() < 0.25 else 1
        white = rng.choice([0, rng.uniform(0, 0.7) ** 2])
        noise = filtered(noise, white + gaussian_response(log_uniform(rng, 0.25, 1.4), stretch))
    if rng.random() < 0.2:  # blotches, as from drift or a detector's uneven response
        blotches = filtered(rng.standard_normal(noise.shape, np.float32), gaussian_response(log_uniform(rng, 1, 3)))
        noise += rng.uniform(0.1, 0.4) * noise.std() / blotches.std() * blotches
    luma = noise.mean(0)
    noise = luma + rng.choice([0, rng.uniform(0, 1.5), 1, 1]).item() * (noise - luma)
    return (noise / noise.std()).astype(np.float32)
