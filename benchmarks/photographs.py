"""Race the whole `denoise` command against OpenCV on a grainy JPEG: python -m benchmarks.photographs [--megapixels N].

The picture is a patchwork of the colour samples, enlarged twice, with the grain of the simulated camera. OpenCV's
non-local means is timed without its files, at its best strength. Times are processor seconds on one core.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from restorecli.parameters import Array
from training.camera import camera_noise
from training.material import SIDE

SAMPLES = Path(__file__).parent.parent / "sample_data" / "colour"
GRAIN, QUALITY, PATCHES = 6.0, 95, 64
STRENGTHS = (3, 4, 5, 7, 10)


def patchwork(megapixels: float) -> tuple[Array, Array]:
    """The truth and the grainy picture, 3 wide to 2 high."""
    rng, pairs = np.random.default_rng(0), []
    pictures = [Image.open(path).convert("RGB") for path in sorted(SAMPLES.glob("*.png"))]
    for index in range(PATCHES):
        picture = pictures[index % len(pictures)]
        left, top = (int(rng.integers(size - SIDE // 2)) for size in picture.size)
        patch = picture.resize((SIDE, SIDE), Image.Resampling.LANCZOS, (left, top, left + SIDE // 2, top + SIDE // 2))
        clean = np.moveaxis(np.asarray(patch, np.float32), -1, 0)
        noise = camera_noise(clean, np.random.default_rng(0))  # one camera throughout
        pairs.append(np.moveaxis([clean, clean + GRAIN * noise], 1, -1).clip(0, 255).round().astype(np.uint8))
    rows = max(round((megapixels * 1e6 / 1.5) ** 0.5 / SIDE), 1)
    layout = rng.integers(PATCHES, size=(rows, round(megapixels * 1e6 / SIDE**2 / rows) or 1))
    truth, grainy = np.concatenate([np.concatenate([pairs[index] for index in row], 2) for row in layout], 1)
    return truth, grainy


def psnr(picture: Array, truth: Array) -> float:
    return float(cv2.PSNR(np.ascontiguousarray(picture), np.ascontiguousarray(truth)))


def command(*arguments: str) -> tuple[float, float]:
    """Processor seconds, and the peak of resident memory in MB."""
    line = [sys.executable, "-m", "restorecli", "run", "denoise", "-q", "-j", "1", "--force", *arguments]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, line, os.environ), 0)
    if status:
        raise SystemExit(f"{' '.join(line)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def opencv(picture: Array, truth: Array) -> tuple[float, float]:
    def denoised(part: Array, strength: float) -> Array:
        return cv2.fastNlMeansDenoisingColored(np.ascontiguousarray(part[..., ::-1]), None, strength, strength)[
            ..., ::-1
        ]

    corner = np.s_[: 2 * SIDE, : 4 * SIDE]
    strength = max(STRENGTHS, key=lambda strength: psnr(denoised(picture[corner], strength), truth[corner]))
    began = time.process_time()
    result = denoised(picture, strength)
    return psnr(result, truth), time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=4)
    parser.add_argument("--model", type=Path, action="append", default=[], help="an ONNX denoiser to race")
    arguments = parser.parse_args()
    settings = {"restore": "quality=best", "restore, fast": "quality=fast"}
    settings |= {path.stem: f"potentials=[{{type: denoiser, model: '{path}'}}]" for path in arguments.model}
    truth, grainy = patchwork(arguments.megapixels)
    with tempfile.TemporaryDirectory() as scratch:
        Image.fromarray(grainy).save(photo := f"{scratch}/photo.jpg", quality=QUALITY)
        decoded = np.asarray(Image.open(photo))
        print(f"| method | dB | seconds | MB |\n| --- | --- | --- | --- |\n| input | {psnr(decoded, truth):.2f} | | |")
        for name, setting in settings.items():
            seconds, memory = command(photo, "-o", f"{scratch}/out", "--set", setting)
            score = psnr(np.asarray(Image.open(f"{scratch}/out/photo.png")), truth)
            print(f"| {name} | {score:.2f} | {seconds:.1f} | {memory:.0f} |", flush=True)
    print("| OpenCV | {:.2f} | {:.1f} | |".format(*opencv(decoded, truth)))


if __name__ == "__main__":
    cv2.setNumThreads(1)
    main()
