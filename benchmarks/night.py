"""Score `deblur` on made-up night photographs: python -m benchmarks.night FOLDER.

They have lamps that clip, shake that acts on light, a rough PSF, and JPEG compression.
"""

import argparse
import io
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from restorecli.batch import BatchOptions, run_batch
from restorecli.parameters import Array
from restorecli.recipe import load_recipe


@dataclass(frozen=True)
class Shot:
    jpeg: bytes
    truth: Array  # (rows, columns, 3), as sRGB values
    psf: Array


def _light(values: Array) -> Array:
    return np.where(values > 10.31, ((values / 255 + 0.055) / 1.055) ** 2.4, values / 255 / 12.92)


def _values(light: Array) -> Array:
    light = light.clip(0, 1)
    return np.rint(255 * np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light))


def shake(rng: np.random.Generator, radius: int) -> Array:
    """The trace of a hand that drifts and turns."""
    path = np.cumsum(np.cumsum(rng.normal(size=(400, 2)), 0) + rng.normal(0, 8, 2), 0)
    path -= path.mean(0)
    edges = np.arange(-radius - 0.5, radius + 1)
    trace = np.histogram2d(*(path.T * (radius - 2) / np.abs(path).max()), (edges, edges))[0]
    trace = ndimage.gaussian_filter(trace, 0.55)
    return np.asarray(trace / trace.sum())


def shot_of(picture: Array, rng: np.random.Generator, lamps: int) -> Shot:
    light, places = rng.uniform(0.5, 1) * _light(picture), np.indices(picture.shape[:2])
    for _ in range(lamps):
        distance = np.linalg.norm(places.T - rng.uniform(0.1, 0.9, 2) * picture.shape[:2], axis=-1).T
        disc = np.clip(rng.uniform(1, 4.5) - distance, 0, 1)
        light = light + disc[..., None] * np.exp(rng.uniform(1.5, 4)) * rng.uniform(0.4, 1, 3)
    radius = int(rng.integers(7, 14))
    kernel, photons = shake(rng, radius), np.exp(rng.uniform(7.5, 9))
    seen = signal.fftconvolve(light, kernel[..., None], "valid").clip(0)
    seen = rng.normal(rng.poisson(photons * seen), 3) / photons
    smear, jitter = rng.uniform(0, 0.25, 2)
    rough = (kernel + smear * (ndimage.gaussian_filter(kernel, 1) - kernel)) * rng.uniform(
        1 - jitter, 1 + jitter, kernel.shape
    )
    Image.fromarray(_values(seen).astype(np.uint8)).save(
        file := io.BytesIO(), "JPEG", quality=int(rng.integers(88, 97))
    )
    return Shot(file.getvalue(), _values(light[radius:-radius, radius:-radius]), rough / rough.sum())


def shots(folder: Path, count: int, side: int, seed: int = 0) -> Iterator[Shot]:
    """From the middles of the most detailed pictures in a folder."""
    rng, middles = np.random.default_rng(seed), []
    for path in sorted(folder.glob("*.png")):
        picture = np.asarray(Image.open(path).convert("RGB"), float)
        top, left = ((size - side) // 2 for size in picture.shape[:2])
        middles.append(picture[top : top + side, left : left + side])
    middles.sort(key=lambda picture: -np.abs(np.diff(picture, axis=0)).mean())
    for picture in middles[len(middles) // 8 :: 3][:count]:
        yield shot_of(picture, rng, lamps=max(1, side**2 // 20_000))


def score(taken: list[Shot], settings: Sequence[str]) -> list[float]:
    """The PSNR of `restore run deblur` on each."""
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        for folder in ("in", "psf"):
            (work / folder).mkdir()
        for index, shot in enumerate(taken):
            (work / f"in/{index}.jpg").write_bytes(shot.jpeg)
            np.save(work / f"psf/{index}.npy", shot.psf)
        recipe = load_recipe("deblur", settings, inputs=[str(work / "in")], output=str(work / "out"), psf=work / "psf")
        run_batch(recipe, BatchOptions(workers=1))
        results = [np.asarray(Image.open(work / f"out/{index}.png"), float) for index in range(len(taken))]
    errors = [np.mean((result - shot.truth) ** 2) for result, shot in zip(results, taken, strict=True)]
    return (10 * np.log10(255**2 / np.array(errors))).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="sharp colour photographs, as PNG")
    parser.add_argument("--count", type=int, default=4)
    parser.add_argument("--size", type=int, default=216)
    parser.add_argument("--errors", type=float, nargs="*", default=[0.03, 0.1, 0.2, 0.4], help="values of psf_error")
    options = parser.parse_args()
    taken = list(shots(options.folder, options.count, options.size))
    trials = {"default": [], "as if linear and exact": ["transfer=linear", "degradation.exclude=none"]}
    trials |= {f"psf_error {error:g}": [f"degradation.psf_error={error}"] for error in options.errors}
    for name, settings in trials.items():
        print(f"{name}: {np.mean(score(taken, settings)):.2f} dB", flush=True)


if __name__ == "__main__":
    main()
