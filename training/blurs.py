"""Blurred photographs with their true kernels: shake, defocus, soft optics, or none."""

import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, signal

from restorecli.estimate.psf.blind.judge import steepness
from restorecli.estimate.psf.blind.kernels import NO_BLUR, centred, resized
from restorecli.estimate.psf.blind.pyramid import Plane
from restorecli.problem.tone import ToneCurve
from training.drawings import log_uniform, smooth_field
from training.material import Material, crop, recoloured

RADIUS = 16  # of the widest kernel
PLACES = np.arange(-RADIUS, RADIUS + 1)
SHARP = 0.42  # the steepness of a scene's edges
BUSY = 0.06  # the rise over four pixels that a tenth of it exceeds, in both directions


@dataclass(frozen=True)
class Blurred:
    values: np.ndarray  # as in an 8-bit file
    truth: np.ndarray
    kernel: np.ndarray
    noise: float  # in grey levels
    tone: ToneCurve | None  # as the file declares it

    @property
    def plane(self) -> Plane:
        return Plane.of(self.values[None], self.tone, 255, is_colour=False)


def shake(rng: Generator, length: float) -> np.ndarray:
    """From a straight streak to a tangle, with pauses."""
    steps = ndimage.gaussian_filter1d(rng.standard_normal((3, 600)), log_uniform(rng, 10, 90))[:, 200:400]
    steps /= steps.std()
    path = (steps[:2] + rng.choice([0, 0, 0.7, 2, 8]) * rng.standard_normal((2, 1))).cumsum(1)
    dwell = np.exp(rng.choice([0, 0.4, 0.8]) * steps[2])
    path -= (path.min(1, keepdims=True) + path.max(1, keepdims=True)) / 2
    down, across = (np.maximum(1 - np.abs(PLACES[:, None] - line), 0) for line in path * length / np.ptp(path, 1).max())
    return centred(ndimage.gaussian_filter((down * dwell) @ across.T, rng.choice([0, 0.4, rng.uniform(0.4, 1)])))


def defocus(rng: Generator) -> np.ndarray:
    """A real lens's disk may be soft, and brighter or dimmer at its rim."""
    radius, distance = log_uniform(rng, 1.5, 10), np.hypot(PLACES[:, None], PLACES)
    rim = 1 + rng.choice([0, rng.uniform(-0.6, 1.2)]) * np.minimum(distance / radius, 1) ** 4
    softness = rng.choice([0, rng.uniform(0.3, 1)])
    return centred(ndimage.gaussian_filter(np.clip(radius + 0.5 - distance, 0, 1) * rim, softness))


def bell(sigma: float) -> np.ndarray:
    return centred(np.exp(-0.5 * (np.hypot(PLACES[:, None], PLACES) / sigma) ** 2))


def some_blur(rng: Generator) -> np.ndarray:
    kind = rng.random()
    if kind < 0.4:
        return bell(log_uniform(rng, 0.45, 3)) if kind < 0.2 else defocus(rng)
    return shake(rng, rng.triangular(3, 15, 26))


def random_kernel(rng: Generator) -> np.ndarray:
    kind = rng.random()
    if kind < 0.25:
        return NO_BLUR
    if kind < 0.35:
        return bell(log_uniform(rng, 0.9, 3))
    return defocus(rng) if kind < 0.55 else shake(rng, rng.triangular(3, 13, 26))


def sharp_scene(material: Material, side: int, rng: Generator) -> np.ndarray:
    """From 0 to 1. Photographs have parts that are out of focus, and those must not pass for sharp."""
    large = [picture for picture in material.photographs if min(picture.shape[:2]) >= side]
    while True:
        if material.drawings and rng.random() < 0.07:
            drawing = material.drawings[rng.integers(len(material.drawings))]
            patch = crop([np.pad(drawing, ((0, side), (0, side), (0, 0)), "symmetric")], side, rng)
        else:
            patch = crop(large, side, rng)
        scene = recoloured(np.rot90(patch, rng.integers(4)).transpose(2, 0, 1).astype(np.float32), True, rng)[0] / 255
        inner = scene[RADIUS:-RADIUS, RADIUS:-RADIUS]
        rises = min(np.quantile(np.abs(lines[4::3] - lines[:-4:3]), 0.9) for lines in (inner, inner.T))
        if rises > BUSY and steepness(inner, np.ones(inner.shape, bool))[:2].min() > SHARP:
            return scene


def smooth_scene(material: Material, side: int, rng: Generator) -> np.ndarray:
    """From 0 to 1. It is soft by its nature, so a kernel that would explain that is a wrong one."""
    patch = material.smooth_patch(rng, True)[0] / 255
    return np.pad(patch, (0, max(side - len(patch), 0)), "symmetric")[:side, :side]


def enlargement(rng: Generator) -> np.ndarray:
    """What a camera's sharpening and then a digital zoom do to a point. No shake explains it."""
    reach = PLACES / rng.uniform(1.5, 4)
    line = np.sinc(reach) * np.sinc(reach / 2) * (np.abs(reach) < 2)
    kernel = np.outer(line, line) / line.sum() ** 2
    return kernel + rng.uniform(0, 1) * (kernel - ndimage.gaussian_filter(kernel, 1 / reach[RADIUS + 1]))


def lit(light: np.ndarray, rng: Generator) -> np.ndarray:
    """With lamps, or overexposed."""
    if rng.random() < 0.3:
        return light * rng.uniform(1, 2) * (1 + rng.uniform(0, 6) * (light > np.quantile(light, 0.96)))
    light, (rows, columns) = light * log_uniform(rng, 0.1, 1), np.indices(light.shape)
    for _ in range(rng.integers(2, 12)):
        (y, x), size = rng.uniform(0, len(light), 2), log_uniform(rng, 0.7, 4)
        lamp = np.exp(-((((rows - y) ** 2 + (columns - x) ** 2) / size**2) ** 2))
        light = light + lamp * log_uniform(rng, 4, 80) / size**2
    return light


def photographed(
    material: Material, kernel: np.ndarray, side: int, rng: Generator, scene: Callable[..., np.ndarray] = sharp_scene
) -> Blurred:
    """Blurred in light or in the file's values, with noise, and perhaps with lamps, a soft background or JPEG."""
    gamma = 1 if rng.random() < 0.35 else rng.uniform(1.8, 2.4)
    light = scene(material, side + 2 * RADIUS, rng) ** gamma
    if kernel.size == 1 and rng.random() < 0.3:
        behind = ndimage.gaussian_filter(sharp_scene(material, len(light), rng) ** gamma, rng.uniform(1, 4))
        light += (behind - light) * np.clip(8 * smooth_field(rng, 3, len(light)), 0, 1)
    if rng.random() < 0.35:  # no lens is perfect
        light = ndimage.gaussian_filter(light, rng.uniform(0.35, 0.7))
    light = lit(light, rng) if rng.random() < 0.3 else light * rng.uniform(0.4, 1)
    blurred = signal.fftconvolve(light, kernel, "same")
    if (
        kernel.size > 1 and kernel.min() >= 0 and rng.random() < 0.35
    ):  # the camera also turned, so the kernel changes across the picture
        other = ndimage.rotate(resized(kernel, rng.uniform(0.8, 1.2)), rng.uniform(-12, 12), order=1)
        blurred += (signal.fftconvolve(light, centred(other), "same") - blurred) * np.linspace(-1, 2, len(light)).clip(
            0, 1
        )
    truth, blurred = (255 * one[RADIUS:-RADIUS, RADIUS:-RADIUS].clip(0) ** (1 / gamma) for one in (light, blurred))
    grain = ndimage.gaussian_filter(rng.standard_normal(truth.shape), rng.choice([0, 0, rng.uniform(0.4, 1)]))
    noise = log_uniform(rng, 0.4, 2.2) if rng.random() < 0.82 else log_uniform(rng, 2, 7)
    values = np.minimum(blurred + noise * grain / grain.std(), 255)
    if rng.random() < 0.45:  # as cameras sharpen
        values += rng.uniform(0.3, 1.5) * (values - ndimage.gaussian_filter(values, rng.uniform(0.6, 1.4)))
    values = values.clip(0, 255).round().astype(np.uint8)
    if rng.random() < 0.3:
        Image.fromarray(values).save(file := io.BytesIO(), "JPEG", quality=int(rng.uniform(70, 97)))
        values = np.asarray(Image.open(file))
    tone = ToneCurve(float(gamma), 255) if gamma > 1 and rng.random() < 0.5 else None
    return Blurred(values.astype(np.float32), truth.clip(0, 255), kernel, noise, tone)
