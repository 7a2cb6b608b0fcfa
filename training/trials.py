"""Degradations of a clean patch, each with the recipe that states it. `fit_constants` scores on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import signal

from restorecli.build.scene import Declared, Scene
from restorecli.engine import restore_scene
from restorecli.file_facts import JpegCoding
from restorecli.recipe import load_recipe
from training import blurs, examples
from training.camera import camera_noise
from training.drawings import log_uniform
from training.lessons import NOISES
from training.material import SIDE as SCENE
from training.material import Material

SIDE = 80
COLOUR_SHARE = 0.3
CEILING = 48.0  # dB; a nearly flat patch must not outweigh the rest
SHRINKING = (Image.Resampling.BOX, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR, Image.Resampling.LANCZOS)


@dataclass(frozen=True)
class Trial:
    truth: np.ndarray  # (height, width, channels)
    observed: np.ndarray
    degradation: dict[str, Any]
    jpeg: JpegCoding | None = None

    def score(self, prior: dict[str, Any]) -> float:
        recipe = load_recipe({"version": 1, "degradation": self.degradation, "potentials": [prior]})
        observed = np.ascontiguousarray(np.moveaxis(self.observed, -1, 0), np.float32)
        scene = Scene("trial", {"input": observed}, declared={"input": Declared(jpeg=self.jpeg)})
        result = np.moveaxis(restore_scene(recipe, scene).images["image"], 0, -1)
        error = np.nanmean((result.clip(0, 255) - self.truth) ** 2)
        return float(-10 * np.log10(error / 255**2 + 10 ** (-CEILING / 10)))


def patch(material: Material, rng: Generator, side: int = SIDE) -> np.ndarray:
    zoom = rng.uniform(1, 2) if rng.random() < 0.15 else 1
    return np.moveaxis(material.patch(rng, rng.random() > COLOUR_SHARE, zoom), 0, -1)[:side, :side].astype(float)


def gaussian(sigma: float) -> dict[str, Any]:
    return {"type": "gaussian", "sigma": sigma}


def noise(material: Material, rng: Generator) -> Trial:
    truth, sigma = patch(material, rng), log_uniform(rng, 5, 40)
    return Trial(truth, rng.normal(truth, sigma), {"noise": gaussian(sigma)})


def smooth(material: Material, rng: Generator) -> Trial:
    truth = np.moveaxis(material.smooth_patch(rng, rng.random() > COLOUR_SHARE), 0, -1)[:SIDE, :SIDE].astype(float)
    sigma = log_uniform(rng, 5, 80)
    return Trial(truth, rng.normal(truth, sigma), {"noise": gaussian(sigma)})


def seen_through(psf: np.ndarray, scene: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of the scene, sharp and blurred. Light comes in from beyond its borders."""
    middle = (slice((len(scene) - SIDE) // 2, (len(scene) + SIDE) // 2),) * 2
    return scene[middle], signal.fftconvolve(scene, psf[..., None], "same", axes=(0, 1))[middle].clip(0)


def blur(material: Material, rng: Generator) -> Trial:
    """Shake, defocus or soft optics."""
    psf, sigma = blurs.some_blur(rng), log_uniform(rng, 0.5, 12)
    truth, blurred = seen_through(psf, patch(material, rng, SCENE))
    return Trial(
        truth, rng.normal(blurred, sigma), {"operators": [{"type": "blur", "psf": psf}], "noise": gaussian(sigma)}
    )


def rough_blur(material: Material, rng: Generator) -> Trial:
    """The stated PSF is a little wrong, and the noise is a camera's. The stated level allows for both."""
    psf, scene = blurs.some_blur(rng), patch(material, rng, SCENE)
    (truth, stated), share = seen_through(psf, scene), rng.uniform(0, 0.2)
    error = share * (seen_through(blurs.some_blur(rng), scene)[1] - stated)
    grain = (
        log_uniform(rng, 0.4, 4)
        * np.moveaxis(camera_noise(np.moveaxis(scene, -1, 0).astype(np.float32), rng), 0, -1)[:SIDE, :SIDE]
    )
    sigma = float(rng.uniform(1, 2) * np.std(error + grain) + 0.3)
    degradation = {"operators": [{"type": "blur", "psf": psf}], "noise": gaussian(sigma)}
    return Trial(truth, (stated + error + grain).round(), degradation)


def dim_blur(material: Material, rng: Generator) -> Trial:
    psf, gain = blurs.bell(log_uniform(rng, 0.6, 2.5)), log_uniform(rng, 0.2, 12)
    truth, blurred = seen_through(psf, patch(material, rng, SCENE))
    degradation = {"operators": [{"type": "blur", "psf": psf}], "noise": {"type": "poisson", "gain": gain}}
    return Trial(truth, gain * rng.poisson(blurred / gain), degradation)


def smooth_blur(material: Material, rng: Generator) -> Trial:
    psf, sigma = blurs.bell(log_uniform(rng, 1, 4)), log_uniform(rng, 2, 30)
    truth, blurred = seen_through(psf, np.moveaxis(material.smooth_patch(rng, True), 0, -1).astype(float))
    degradation = {"operators": [{"type": "blur", "psf": psf}], "noise": gaussian(sigma)}
    return Trial(truth, rng.normal(blurred, sigma), degradation)


def gaps(material: Material, rng: Generator) -> Trial:
    truth = patch(material, rng)
    return Trial(
        truth, np.where(rng.random((SIDE, SIDE, 1)) < rng.uniform(0.1, 0.55), truth, np.nan), {"noise": "none"}
    )


def scratches(material: Material, rng: Generator) -> Trial:
    truth, mask = patch(material, rng), Image.new("1", (SIDE, SIDE))
    for _ in range(rng.integers(3, 9)):
        ImageDraw.Draw(mask).line(rng.integers(SIDE, size=4).tolist(), 1, round(log_uniform(rng, 1, 9)))
    return Trial(truth, np.where(np.asarray(mask)[..., None], np.nan, truth), {"noise": "none"})


def voids(material: Material, rng: Generator) -> Trial:
    """Noise, beside a corner with no data. Only the rest is scored."""
    noisy, side = noise(material, rng), rng.uniform(0.5, 1) * SIDE
    void = np.atleast_3d(np.indices((SIDE, SIDE)).sum(0) < side)
    truth, observed = (np.where(void, np.nan, one) for one in (noisy.truth, noisy.observed))
    return Trial(truth, observed, noisy.degradation)


def impulses(material: Material, rng: Generator) -> Trial:
    truth, share = patch(material, rng), log_uniform(rng, 0.02, 0.3)
    chance, observed = rng.random(truth.shape), rng.normal(truth, log_uniform(rng, 0.5, 8))
    return Trial(truth, np.where(chance < share, 255.0 * (chance < share / 2), observed), {"noise": "laplace"})


def shrunk(material: Material, rng: Generator) -> Trial:
    """By one of the usual filters, and restored as the recipe `upscale` does."""
    zoom = int(rng.integers(2, 5))
    truth = patch(material, rng, SIDE // 12 * 12)
    size, shrinking = (len(truth) // zoom,) * 2, SHRINKING[rng.integers(len(SHRINKING))]
    planes = (Image.fromarray(plane).resize(size, shrinking) for plane in np.moveaxis(truth, -1, 0).astype(np.float32))
    sigma = 0.1 if rng.random() < 0.6 else log_uniform(rng, 1, 8)
    observed = rng.normal(np.dstack(list(planes)), sigma).round()
    operators = [
        {"type": "blur", "psf": {"type": "gaussian", "sigma": 0.15 * zoom}},
        {"type": "blur", "psf": {"type": "uniform", "size": zoom}},
        {"type": "downsample", "factor": zoom, "centred": True},
    ]
    return Trial(truth, observed, {"operators": operators, "noise": gaussian(sigma)})


def unstated(material: Material, rng: Generator) -> Trial:
    """Any noise, and nothing said of it."""
    example = examples.one_of(NOISES, rng)(material, rng)
    truth, observed = (np.moveaxis(x, 0, -1) for x in (example.clean.clip(0, 255), example.observed))
    return Trial(truth, observed, {"noise": "auto"}, example.profile.jpeg)


def grainy_blur(material: Material, rng: Generator) -> Trial:
    """With a camera's grain, or compressed, and nothing said of either."""
    psf, scene = blurs.some_blur(rng), np.moveaxis(patch(material, rng, SCENE), -1, 0).astype(np.float32)
    blurred = signal.fftconvolve(scene, psf[None], "same", axes=(1, 2)).clip(0, 255).astype(np.float32)
    example = examples.stored(
        examples.with_measured_noise(blurred, log_uniform(rng, 0.5, 8) * camera_noise(blurred, rng))
    )
    if rng.random() < 0.5:
        example = examples.compressed(example, int(rng.uniform(50, 97)), rng)
    truth, observed = (np.moveaxis(x[:, 24:-24, 24:-24], 0, -1) for x in (scene, example.observed))
    return Trial(truth, observed, {"operators": [{"type": "blur", "psf": psf}]}, example.profile.jpeg)
