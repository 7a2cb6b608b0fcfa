"""Degradations of a clean patch, each with the recipe that states it. `fit_constants` scores on them."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from restorecli.build.scene import Declared, Scene
from restorecli.engine import restore_scene
from restorecli.file_facts import JpegCoding
from restorecli.images import open_picture
from restorecli.recipe import load_recipe
from training.camera import camera_noise
from training.drawings import log_uniform
from training.material import Material

SIDE = 80
CEILING = 48.0  # dB; a nearly flat patch must not outweigh the rest
SHRINKING = (Image.Resampling.BOX, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR, Image.Resampling.LANCZOS)


@dataclass(frozen=True)
class Trial:
    truth: np.ndarray  # (height, width), or with channels last
    observed: np.ndarray
    degradation: dict[str, Any]
    jpeg: JpegCoding | None = None

    def score(self, prior: dict[str, Any]) -> float:
        recipe = load_recipe({"version": 1, "degradation": self.degradation, "potentials": [prior]})
        observed = np.ascontiguousarray(np.moveaxis(np.atleast_3d(self.observed), -1, 0), np.float32)
        scene = Scene("trial", {"input": observed}, declared={"input": Declared(jpeg=self.jpeg)})
        result = np.moveaxis(restore_scene(recipe, scene).images["image"], 0, -1).squeeze()
        return float(
            -10 * np.log10(np.nanmean((result.clip(0, 255) - self.truth) ** 2) / 255**2 + 10 ** (-CEILING / 10))
        )


def patch(material: Material, rng: Generator, grey: bool = True, side: int = SIDE) -> np.ndarray:
    return np.moveaxis(material.patch(rng, grey), 0, -1)[:side, :side].squeeze().astype(float)


def noise(material: Material, rng: Generator) -> Trial:
    truth, sigma = patch(material, rng, rng.random() < 0.7), log_uniform(rng, 5, 40)
    return Trial(truth, rng.normal(truth, sigma), {"noise": {"type": "gaussian", "sigma": sigma}})


def periodic_blur(psf: np.ndarray) -> list[dict[str, Any]]:
    return [{"type": "blur", "psf": psf, "boundary": "periodic"}]


def shake(material: Material, rng: Generator) -> Trial:
    """The PSF is a smooth random path, and light comes in from beyond the borders."""
    scene, sigma = patch(material, rng, side=SIDE + 18), log_uniform(rng, 0.3, 10)
    path = ndimage.gaussian_filter1d(rng.standard_normal((2, 200)), 15).cumsum(1)
    path -= path.mean(1, keepdims=True)
    psf = np.histogram2d(*(path * rng.uniform(4, 8) / np.abs(path).max()), 19, [[-9.5, 9.5]] * 2)[0]
    psf = ndimage.gaussian_filter(psf / psf.sum(), 0.5)
    truth, observed = scene[9:-9, 9:-9], rng.normal(ndimage.convolve(scene, psf)[9:-9, 9:-9], sigma)
    return Trial(
        truth, observed, {"operators": [{"type": "blur", "psf": psf}], "noise": {"type": "gaussian", "sigma": sigma}}
    )


def dim_blur(material: Material, rng: Generator) -> Trial:
    truth, gain = patch(material, rng), log_uniform(rng, 0.3, 6)
    bell = np.exp(-0.5 * (np.arange(-6, 7) / rng.uniform(0.9, 1.8)) ** 2)
    psf = np.outer(bell, bell) / bell.sum() ** 2
    observed = gain * rng.poisson(ndimage.convolve(truth, psf, mode="wrap") / gain)
    return Trial(truth, observed, {"operators": periodic_blur(psf), "noise": {"type": "poisson", "gain": gain}})


def gaps(material: Material, rng: Generator) -> Trial:
    truth = patch(material, rng)
    return Trial(truth, np.where(rng.random(truth.shape) < rng.uniform(0.15, 0.5), truth, np.nan), {"noise": "none"})


def voids(material: Material, rng: Generator) -> Trial:
    """Noise, beside a corner with no data. Only the rest is scored."""
    noisy, side = noise(material, rng), rng.uniform(0.5, 1) * SIDE
    void = np.atleast_3d(np.indices((SIDE, SIDE)).sum(0) < side)
    truth, observed = (np.where(void, np.nan, np.atleast_3d(one)).squeeze() for one in (noisy.truth, noisy.observed))
    return Trial(truth, observed, noisy.degradation)


def impulses(material: Material, rng: Generator) -> Trial:
    truth, share = patch(material, rng), log_uniform(rng, 0.02, 0.3)
    chance, observed = rng.random(truth.shape), rng.normal(truth, log_uniform(rng, 0.5, 8))
    return Trial(truth, np.where(chance < share, 255.0 * (chance < share / 2), observed), {"noise": "laplace"})


def shrunk(material: Material, rng: Generator) -> Trial:
    """By one of the usual filters, and restored as the recipe `upscale` does."""
    zoom = int(rng.integers(2, 5))
    truth = patch(material, rng, side=SIDE // 12 * 12)
    size, shrinking = (len(truth) // zoom,) * 2, SHRINKING[rng.integers(len(SHRINKING))]
    observed = np.asarray(Image.fromarray(truth.astype(np.float32)).resize(size, shrinking), float).round()
    operators = [
        {"type": "blur", "psf": {"type": "gaussian", "sigma": 0.15 * zoom}},
        {"type": "blur", "psf": {"type": "uniform", "size": zoom}},
        {"type": "downsample", "factor": zoom, "centred": True},
    ]
    return Trial(truth, observed, {"operators": operators, "noise": {"type": "gaussian", "sigma": 1.0}})


def camera(material: Material, rng: Generator) -> Trial:
    truth = material.patch(rng, False, rng.uniform(1, 2.6))
    observed = (truth + log_uniform(rng, 2.5, 14) * camera_noise(truth, rng)).clip(0, 255).round()
    return Trial(np.moveaxis(truth, 0, -1), np.moveaxis(observed, 0, -1), {"noise": "camera"})


def camera_jpeg(material: Material, rng: Generator) -> Trial:
    raw, file = camera(material, rng), io.BytesIO()
    quality, subsampling = int(rng.integers(85, 99)), int(rng.integers(3))
    Image.fromarray(raw.observed.astype(np.uint8)).save(file, "JPEG", quality=quality, subsampling=subsampling)
    with open_picture(file.getvalue(), None, name="trial") as picture:
        return Trial(raw.truth, np.moveaxis(picture.read(), 0, -1), raw.degradation, picture.frames[0].jpeg)
