"""The size, time and memory of a picture's preview, for noisy pictures of several kinds.

python -m benchmarks.previews
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from PIL import Image

from restorecli.report.previews import Shot, Subject, write_preview

SCENE = Path(__file__).parents[1] / "sample_data/grey/camera.png"
CASES = {
    "8-bit grey, 256 × 256": ((1, 256, 256), 255),
    "8-bit colour, 512 × 512": ((3, 512, 512), 255),
    "8-bit colour, 4000 × 3000": ((3, 3000, 4000), 255),
    "16-bit to float, 1024 × 1024": ((1, 1024, 1024), 65535),
    "16-bit to float, 4096 × 4096": ((1, 4096, 4096), 65535),
    "16-bit to float, 512 × 512 × 64": ((1, 64, 512, 512), 65535),
}


def layers(shape: tuple[int, ...], top: int) -> Shot:
    scene = np.asarray(Image.open(SCENE).convert("F").resize(shape[:-3:-1], Image.Resampling.BICUBIC))
    after = np.broadcast_to(scene * np.float32(top / 300), shape).copy()
    residual = np.random.default_rng(0).standard_normal(shape, np.float32) * np.float32(top / 40)
    return Shot(np.rint(after) if top == 255 else after, np.rint(after + residual).clip(0, top), residual)


def main() -> None:
    print("| picture | preview, MB | time, ms | memory, MB |\n| --- | --- | --- | --- |")
    for name, (shape, top) in CASES.items():
        shots, subject = [layers(shape, top)], Subject(limits=(0, top))
        with tempfile.TemporaryDirectory() as folder:
            tracemalloc.start()
            path = write_preview(Path(folder), name, shots, subject)
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            began = time.process_time()
            write_preview(Path(folder), name, shots, subject)
            seconds, size = time.process_time() - began, Path(folder, path).stat().st_size
        print(f"| {name} | {size / 1e6:.1f} | {1000 * seconds:.0f} | {memory / 1e6:.0f} |")


if __name__ == "__main__":
    main()
