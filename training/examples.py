"""Degraded patches with their true descriptions, and a pool that lets one patch serve several batches."""

import io
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from PIL import Image

from restorecli.estimate.windows import local_mean
from restorecli.priors.learned.colour import OPPONENT
from restorecli.priors.learned.description import BANDS, JPEG_FEATURES, NoiseDescription, jpeg_steps
from restorecli.priors.photons import expected_counts
from training.camera import camera_noise, correlated_noise, mix
from training.drawings import log_uniform, smooth_field
from training.material import SIDE, Material


@dataclass
class Example:
    clean: np.ndarray
    observed: np.ndarray
    noise: NoiseDescription
    measured: bool = False  # in use such noise is estimated, so the denoiser must bear errors in its description
    estimable: bool = True  # its level depends on brightness alone


def haar_spectrum(noise: np.ndarray) -> np.ndarray:
    """(2, BANDS): the deviation of luma's and chroma's detail coefficients."""
    planes, spectrum = mix(OPPONENT, noise) if len(noise) == 3 else noise, np.zeros((2, BANDS), np.float32)
    for band in range(BANDS):
        coarse = (planes[:, ::2, ::2] + planes[:, 1::2, ::2] + planes[:, ::2, 1::2] + planes[:, 1::2, 1::2]) / 2
        energy = np.maximum(4 * np.mean(planes**2, (1, 2)) - np.mean(coarse**2, (1, 2)), 0) / 3
        spectrum[:, band] = np.sqrt([energy[0], energy[1:].sum() / 2])
        planes = coarse
    return spectrum


def level_by_brightness(noise: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """(1, height, width): the noise's deviation among pixels of like brightness."""
    bins = (clean.mean(0) / 4).astype(np.intp)
    kernel = np.exp(-0.5 * (np.subtract.outer(np.arange(64), np.arange(64)) / 4) ** 2) + 1e-4
    energy = kernel @ np.bincount(bins.ravel(), np.mean(noise**2, 0).ravel(), 64)
    return np.sqrt(energy / (kernel @ np.bincount(bins.ravel(), minlength=64))).astype(np.float32)[bins][None]


def with_measured_noise(clean: np.ndarray, noise: np.ndarray) -> Example:
    level = level_by_brightness(noise, clean)
    observed = np.clip(clean + noise, 0, 255).round()
    return Example(clean, observed, NoiseDescription(level, haar_spectrum(noise / level)), measured=True)


def with_white_noise(clean: np.ndarray, level: np.ndarray | float, rng: Generator) -> Example:
    levels = np.broadcast_to(np.asarray(level, np.float32), clean.shape)
    return Example(clean, clean + levels * rng.standard_normal(clean.shape, np.float32), NoiseDescription(levels))


def with_photon_noise(clean: np.ndarray, light: np.ndarray, gain: float, rng: Generator) -> Example:
    """The level follows the counts, as it does in use. The true level would give the clean picture away."""
    counts = rng.poisson(light / gain).astype(np.float32)
    level = gain * np.sqrt(expected_counts(lambda width: local_mean(counts, width)))
    return Example(clean, clean - light + gain * counts, NoiseDescription(level.astype(np.float32)))


def dim(material: Material, rng: Generator) -> Example:
    """From a fraction of a photon a pixel to a few dozen, often on a dark ground."""
    patch = material.patch(rng, rng.random() < 0.8, rng.uniform(1, 2) if rng.random() < 0.4 else 1)
    light = 255 * ((patch - rng.uniform(0, 1) * patch.min()) / 255) ** rng.uniform(1, 2) + log_uniform(rng, 0.3, 15)
    return with_photon_noise(light, light, float(light.mean()) / log_uniform(rng, 0.15, 30), rng)


def white(material: Material, rng: Generator, grey_share: float = 0.6) -> Example:
    """Uniform, photon-limited, or of a level that varies over the picture and between channels."""
    zoom = rng.uniform(1, 2) if rng.random() < 0.15 else 1
    clean = material.patch(rng, rng.random() < grey_share, zoom)
    sigma = log_uniform(rng, *[(0.4, 5), (4, 14), (12, 45), (40, 110)][rng.choice(4, p=[0.1, 0.27, 0.56, 0.07])])
    kind = rng.random()
    if kind < 0.75:
        example = with_white_noise(clean, sigma, rng)
        if sigma < 20 and rng.random() < 0.25:
            example.observed = np.clip(example.observed, 0, 255).round()
    elif kind < 0.92:
        light = clean - rng.uniform(0, 1) * clean.min() + log_uniform(rng, 2, 60)
        example = with_photon_noise(clean, light, sigma**2 / float(light.mean()), rng)
    else:
        field = rng.uniform(0, 0.7) * smooth_field(rng, int(log_uniform(rng, 2, SIDE)), SIDE)
        example = with_white_noise(clean, sigma * np.exp(field + rng.normal(0, 0.3, (len(clean), 1, 1))), rng)
        example.estimable = False
    return example


def compressed(example: Example, quality: int, rng: Generator, known: bool = True) -> Example:
    """The example after JPEG; now and then its blocks are off the grid, as after a crop or a turn."""
    top, left = rng.integers(8, size=2) if not known or rng.random() < 0.08 else (0, 0)
    pixels = np.pad(np.clip(example.observed, 0, 255).round().astype(np.uint8), ((0, 0), (top, 0), (left, 0)), "edge")
    subsampling, file = int(rng.choice(3, p=[0.2, 0.15, 0.65])), io.BytesIO()
    picture = Image.fromarray(pixels.transpose(1, 2, 0).squeeze())
    if rng.random() < 0.85:
        picture.save(file, "JPEG", quality=quality, subsampling=subsampling)
    else:  # other encoders' tables are flatter or steeper
        slope = np.add.outer(np.arange(8), np.arange(8)).ravel() * rng.uniform(0, 0.7)
        first = 14 * (50 / quality if quality < 50 else 2 - quality / 50)
        tables = [np.clip(gain * first * (1 + slope), 1, 255).astype(int).tolist() for gain in (1, rng.uniform(1, 2))]
        picture.save(file, "JPEG", qtables=tables, subsampling=subsampling)
    decoded = Image.open(file)
    observed = np.atleast_3d(np.asarray(decoded, np.float32)).transpose(2, 0, 1)[:, top:, left:]
    tables = [np.array(decoded.quantization[index]) for index in range(min(len(pixels), 2))]
    steps = jpeg_steps(*tables, subsampled=subsampling > 0) if known else np.zeros(JPEG_FEATURES, np.float32)
    noise = NoiseDescription(example.noise.level, example.noise.spectrum, steps)
    return Example(example.clean, observed, noise, example.measured, example.estimable)


def jpeg(material: Material, rng: Generator) -> Example:
    clean = material.patch(rng, rng.random() < 0.45, rng.uniform(1, 1.8) if rng.random() < 0.3 else 1)
    example = with_white_noise(clean, log_uniform(rng, 0.5, 15) if rng.random() < 0.15 else 0, rng)
    example.measured = True
    return compressed(example, int(log_uniform(rng, 6, 50) if rng.random() < 0.75 else rng.uniform(50, 96)), rng)


def maybe_compressed(example: Example, share: float, rng: Generator) -> Example:
    if rng.random() > share:
        return example
    known = rng.random() < 0.6
    return compressed(example, int(rng.uniform(55 if known else 85, 99)), rng, known)


def camera(material: Material, rng: Generator) -> Example:
    clean = material.patch(rng, rng.random() < 0.1, rng.uniform(1, 2.6) if rng.random() < 0.75 else 1)
    sigma = log_uniform(rng, 2.5, 14) if rng.random() < 0.8 else log_uniform(rng, 0.8, 25)
    return maybe_compressed(with_measured_noise(clean, sigma * camera_noise(clean, rng)), 0.65, rng)


def correlated(material: Material, rng: Generator) -> Example:
    clean = material.patch(rng, rng.random() < 0.5, rng.uniform(1, 2.5) if rng.random() < 0.5 else 1)
    noise = log_uniform(rng, 1.5, 25) * correlated_noise(len(clean), rng)
    return maybe_compressed(with_measured_noise(clean, noise), 0.25, rng)


SHARES = {partial(white, grey_share=0.52): 0.57, dim: 0.06, jpeg: 0.12, camera: 0.22, correlated: 0.03}


class Pool:
    """The most recent examples. Making one costs about as much as learning from it, so each is cropped many times."""

    def __init__(self, material: Material, rng: Generator, size: int = 1024) -> None:
        self.material, self.rng, self.size = material, rng, size
        self.examples: list[Example] = []
        self.renew(size // 4)

    def renew(self, count: int) -> None:
        kinds = list(SHARES)
        for index in self.rng.choice(len(kinds), count, p=list(SHARES.values())):
            self.examples.append(kinds[index](self.material, self.rng))
        del self.examples[: -self.size]

    def sample(self, count: int) -> list[Example]:
        return [self.examples[index] for index in self.rng.choice(len(self.examples), count, replace=False)]
