"""Score the default restoration beside its peers: python -m benchmarks.quality [FOLDER...] [--model FILE.onnx].

Each picture is cropped, scaled to 0-255 and degraded with seeded noise. `restore` is told only the kind of degradation.
The peers get the true noise level, and scikit-image and OpenCV also their best method and setting for each picture.
BM3D only denoises here, since its deblurring takes minutes a picture. An ONNX model runs as the prior `denoiser`.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import bm3d
import cv2
import numpy as np
from scipy import ndimage
from skimage import restoration
from threadpoolctl import threadpool_limits

from restorecli import restore
from restorecli.batch import find_pictures
from restorecli.errors import PictureError
from restorecli.images import open_picture
from restorecli.operators.psf import PSF_MODELS, Grid
from restorecli.parameters import Array

SAMPLES = [Path(__file__).parent.parent / "sample_data" / name for name in ("grey", "colour")]
OURS = {"restore": {}, "restore, fast": {"quality": "fast"}, "restore, nonlocal": {"potentials": ["nonlocal"]}}
PEERS = ("OpenCV", "scikit-image", "BM3D")
Attempt = Callable[[], Array]


@dataclass(frozen=True)
class Case:
    observed: Array
    degradation: dict[str, Any]
    peers: dict[str, list[Attempt]] = field(default_factory=dict)

    def attempts(self, recipes: dict[str, dict[str, Any]]) -> dict[str, list[Attempt]]:
        def ours(keys: dict[str, Any]) -> Array:
            return restore(self.observed, {"degradation": self.degradation, **keys}).image

        return {name: [partial(ours, keys)] for name, keys in recipes.items()} | self.peers


def as_bytes(picture: Array) -> Array:
    return picture.clip(0, 255).round().astype(np.uint8)


def noisy(truth: Array, rng: np.random.Generator, sigma: float = 25.0) -> Case:
    z, channels = truth + sigma * rng.standard_normal(truth.shape), {"channel_axis": -1 if truth.ndim == 3 else None}
    means = partial(restoration.denoise_nl_means, z, patch_size=5, sigma=sigma, **channels)
    variation = partial(restoration.denoise_tv_chambolle, z, **channels)
    settings = [partial(means, h=share * sigma) for share in (0.4, 0.6, 0.8)]
    settings += [partial(variation, weight=share * sigma) for share in (0.5, 0.8, 1.2)]
    denoiser = bm3d.bm3d_rgb if truth.ndim == 3 else bm3d.bm3d
    peers = {"scikit-image": settings, "BM3D": [lambda: 255 * denoiser(z / 255, sigma / 255)]}
    peers["OpenCV"] = [partial(cv2.fastNlMeansDenoising, as_bytes(z), None, share * sigma) for share in (0.6, 0.8, 1)]
    return Case(z, {"noise": "gaussian"}, peers)


def _blurred(z: Array, psf: Array, noise: str) -> Case:
    settings = [partial(restoration.wiener, z, psf, balance, clip=False) for balance in np.geomspace(1e-4, 10, 16)]
    peers = {"scikit-image": settings}
    return Case(
        z, {"operators": [{"type": "blur", "psf": psf.tolist(), "boundary": "periodic"}], "noise": noise}, peers
    )


def moved(truth: Array, rng: np.random.Generator, sigma: float = 2.55) -> Case:
    psf = PSF_MODELS["motion"](Grid(2, None), length=13, angle=30)
    z = ndimage.convolve(truth, psf, mode="wrap") + sigma * rng.standard_normal(truth.shape)
    return _blurred(z, psf, "gaussian")


def dim(truth: Array, rng: np.random.Generator, gain: float = 4.0) -> Case:
    psf = PSF_MODELS["gaussian"](Grid(2, None), sigma=1.3)
    z = gain * rng.poisson(ndimage.convolve(truth, psf, mode="wrap") / gain)
    return _blurred(z, psf, "poisson")


def punctured(truth: Array, rng: np.random.Generator) -> Case:
    lost = rng.random(truth.shape) > 0.2
    biharmonic = partial(restoration.inpaint_biharmonic, truth * ~lost, lost)
    marching = partial(cv2.inpaint, as_bytes(truth * ~lost), lost.astype(np.uint8), 3)
    peers = {
        "scikit-image": [biharmonic],
        "OpenCV": [partial(marching, way) for way in (cv2.INPAINT_NS, cv2.INPAINT_TELEA)],
    }
    return Case(np.where(lost, np.nan, truth), {"noise": "none"}, peers)


# By name: the degradation, and the number of axes of the pictures that it takes.
TASKS = {
    "noise, σ = 25": (noisy, 2),
    "colour noise, σ = 25": (noisy, 3),
    "motion blur, σ = 2.55": (moved, 2),
    "Gaussian blur, Poisson noise": (dim, 2),
    "80% of pixels lost": (punctured, 2),
}


def truths(folders: list[Path], size: int) -> Iterator[Array]:
    """The middle of each grey or RGB picture."""
    for _, path in find_pictures([str(folder) for folder in folders]):
        try:
            with open_picture(path) as picture:
                frame, values = picture.frames[0], picture.read(dtype=np.float64)
        except PictureError as error:
            print(f"skipped {error}")
            continue
        if frame.axes != "YX" or len(values) not in (1, 3) or min(frame.shape[1:]) < 32 or not np.ptp(values) > 0:
            print(f"skipped {path}: it is not a varied grey or RGB picture of at least 32×32")
            continue
        low, high = frame.limits or (values.min(), values.max())
        middle = values[:, *(slice(start := max(n - size, 0) // 2, start + size) for n in frame.shape[1:])]
        yield np.moveaxis(255 * (middle - low) / (high - low), 0, -1).squeeze()


def scored(attempt: Attempt, truth: Array) -> tuple[float, float]:
    """PSNR, and seconds of processor time."""
    began = time.process_time()
    estimate = attempt()
    seconds = time.process_time() - began
    return float(10 * np.log10(255**2 / np.mean((np.clip(estimate.squeeze(), 0, 255) - truth) ** 2))), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=SAMPLES, metavar="FOLDER")
    parser.add_argument("--size", type=int, default=256, help="the largest side of a crop (default 256)")
    parser.add_argument("--model", type=Path, action="append", default=[], help="an ONNX denoiser to race")
    arguments = parser.parse_args()
    models = {path.stem: {"type": "denoiser", "model": str(path), "range": [0, 255]} for path in arguments.model}
    recipes = OURS | {name: {"potentials": [prior]} for name, prior in models.items()}
    methods = [*recipes, *PEERS]
    pictures = list(truths(arguments.folders, arguments.size))
    print("| task | pictures | " + " | ".join(methods) + " |\n|" + " --- |" * (len(methods) + 2))
    for name, (degrade, ndim) in TASKS.items():
        chosen = [truth for truth in pictures if truth.ndim == ndim]
        results: dict[str, list[tuple[float, float]]] = {method: [] for method in methods}
        for seed, truth in enumerate(chosen):
            for method, attempts in degrade(truth, np.random.default_rng(seed)).attempts(recipes).items():
                if seed == 0 and method in recipes:
                    attempts[0]()  # loads the compiled kernels
                results[method].append(max(scored(attempt, truth) for attempt in attempts))
        cells = ["{:.2f} dB, {:.2f} s".format(*np.mean(found, 0)) if found else "" for found in results.values()]
        if chosen:
            print(f"| {name} | {len(chosen)} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        main()
