"""Clean pictures that look like noise: grass, fur, gravel, stone and crowded skies.

A few dozen photographs have too few of them. The estimator learns those by heart and takes any other for noise.
"""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFilter
from scipy import fft, ndimage

from training.drawings import SIDE, colour, log_uniform, smooth_field
from training.material import crop


def fractal(rng: Generator) -> np.ndarray:
    """A field of deviation 1 with a power-law spectrum, patchy and often skewed."""
    frequency = np.hypot(fft.fftfreq(SIDE)[:, None] * log_uniform(rng, 0.5, 2), fft.rfftfreq(SIDE))
    response = (frequency + log_uniform(rng, 0.01, 0.2)) ** -rng.uniform(0.4, 1.6)
    field = fft.irfft2(fft.rfft2(rng.standard_normal((SIDE, SIDE))) * response)
    field /= field.std()
    if rng.random() < 0.6:
        field = np.abs(field) if rng.random() < 0.3 else np.exp(rng.uniform(0.1, 0.6) * field)
    field = (field - field.mean()) * np.exp(rng.uniform(0.1, 0.5) * smooth_field(rng, rng.integers(4, 50)))
    return rng.choice([-1, 1]) * field / field.std()


def litter(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """Blades, hairs or pebbles that cover the ground."""
    side, base = 2 * SIDE, np.add(colour(rng), 128) / 2
    sheet = Image.new("RGB", (side, side), tuple((base / 2).astype(int)))
    pen, width, contrast = ImageDraw.Draw(sheet), log_uniform(rng, 1.5, 9), log_uniform(rng, 15, 70)
    length, heading, disorder = width * log_uniform(rng, 1, 20), rng.uniform(0, np.pi), log_uniform(rng, 0.15, 3)
    count = int(min(2 * side**2 / (width * length), 8000))
    starts, angles = rng.uniform(-10, side + 10, (count, 2)), rng.normal(heading, disorder, count)
    ends = starts + length * rng.lognormal(0, 0.4, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    inks = base + contrast * (rng.normal(0, 1, (count, 1)) + rng.normal(0, rng.uniform(0, 0.3), (count, 3)))
    widths = np.ceil(width * rng.lognormal(-0.2, 0.4, count)).astype(int).tolist()
    for line, ink, thickness in zip(np.hstack([starts, ends]), inks.clip(0, 255).astype(int), widths, strict=True):
        pen.line(line.tolist(), tuple(ink.tolist()), thickness)
    shading = 1 + log_uniform(rng, 0.02, 0.2) * fractal(rng)[..., None]
    return shading * np.asarray(sheet.resize((SIDE, SIDE), Image.Resampling.LANCZOS))


def rough_surface(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """A photograph printed on stone, cloth or paper."""
    picture = crop(photographs, SIDE, rng) * rng.uniform(0.2, 0.9) + rng.uniform(10, 70)
    return picture * (1 + log_uniform(rng, 0.03, 0.3) * fractal(rng)[..., None] * rng.uniform(0.8, 1.2, 3))


def double_exposure(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """Several photographs at once, which leaves no flat place; sometimes sharpened."""
    layers = [np.rot90(crop(photographs, SIDE, rng), rng.integers(4)).astype(float) for _ in range(rng.integers(2, 6))]
    picture = sum(layers)
    picture = 128 + (picture - picture.mean()) * rng.uniform(25, 60) / (picture.std() + 1)
    sharpening = ImageFilter.UnsharpMask(rng.uniform(0.6, 2), int(rng.uniform(0, 120)), 0)
    return np.asarray(Image.fromarray(picture.clip(0, 255).astype(np.uint8)).filter(sharpening))


def crowded_sky(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """Ever more sources, ever fainter, until they merge into a mottled ground."""
    count, light = int(log_uniform(rng, 1000, 30_000)), np.zeros((SIDE, SIDE, 3))
    fluxes = (1 + rng.pareto(rng.uniform(0.9, 1.8), (count, 1))) * rng.lognormal(0, rng.uniform(0.05, 0.4), (count, 3))
    np.add.at(light, tuple(rng.integers(0, SIDE, (2, count))), fluxes)
    seeing = log_uniform(rng, 0.4, 1.3)
    light = ndimage.gaussian_filter(light, (seeing, seeing, 0))
    return rng.uniform(5, 30) + light * rng.uniform(60, 300) / np.percentile(light, 99.5)


KINDS = (litter, litter, litter, rough_surface, rough_surface, double_exposure, double_exposure, crowded_sky)


def draw(rng: Generator, count: int, photographs: list[np.ndarray]) -> list[np.ndarray]:
    """8-bit pictures, (height, width, 3). The photographs must be as large as a drawing."""
    pictures = (KINDS[index % len(KINDS)](rng, photographs) for index in range(count))
    return [picture.clip(0, 255).round().astype(np.uint8) for picture in pictures]
