"""Time and peak memory of `restore run` as batches and pictures grow: scaling.py [files] [cores] [size] [mosaic].

Each figure is one run of the real command, start-up included. The peak is the resident memory of the command and
its workers together. The largest case needs 3 GB of disk in the temporary folder.
"""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import tifffile
from PIL import Image

CAMERA = Path(__file__).resolve().parent.parent / "sample_data/grey/camera.png"
COMMAND = [sys.executable, "-c", "from restorecli.cli import main; main()", "run", "recipe.yaml", "--quiet", "--force"]
SAMPLING_SECONDS = 0.05
LOOKS_PER_CENSUS = 20  # listing the workers is slow enough to disturb them


@dataclass(frozen=True)
class Measure:
    seconds: float
    cpu_seconds: float
    peak: int
    tiles: int

    def __str__(self) -> str:
        tiles = f", {self.tiles} tiles" if self.tiles > 1 else ""
        return f"{self.seconds:7.1f} s ({self.cpu_seconds:.1f} s of CPU), peak {self.peak / 1e6:.0f} MB{tiles}"


def measure(folder: Path, *arguments: str, scale: int = 1, blur: bool = False) -> Measure:
    """Total variation from in/ to out/, for pictures that span 255 × `scale`."""
    operators = [{"type": "blur", "psf": {"type": "gaussian", "sigma": 1.5}}] if blur else []
    recipe = {
        "input": "in",
        "output": "out",
        "degradation": {"operators": operators, "noise": {"type": "gaussian", "sigma": 5 * scale}},
        "potentials": [{"type": "tv", "weight": 0.08 / scale}],
    }
    (folder / "recipe.yaml").write_text(json.dumps(recipe))
    return measure_recipe(folder, *arguments)


def measure_recipe(folder: Path, *arguments: str) -> Measure:
    """Of the folder's recipe.yaml, which writes to out/."""
    start, cpu_start, peak = time.perf_counter(), children_cpu(), 0
    with psutil.Popen([*COMMAND, *arguments], cwd=folder, stdout=subprocess.DEVNULL) as command:
        for look in itertools.takewhile(lambda _: command.poll() is None, itertools.count()):
            with suppress(psutil.Error, OSError):
                if look % LOOKS_PER_CENSUS == 0:
                    family = [command, *command.children()]
                peak = max(peak, sum(map(peak_of, family)))
            time.sleep(SAMPLING_SECONDS)
    seconds = time.perf_counter() - start
    if command.returncode:
        sys.exit(f"restore failed with status {command.returncode}")
    first = json.loads((folder / "out/report.json").read_text())["images"][0]
    return Measure(seconds, children_cpu() - cpu_start, peak, first["tiles"][0]["count"] if "tiles" in first else 1)


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def peak_of(process: psutil.Process) -> int:
    """Linux keeps a high-water mark, so no peak slips between two looks."""
    if sys.platform != "linux":
        return process.memory_info().rss
    _, _, rest = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")
    return 1024 * int(rest.split()[0]) if rest else 0


def write_batch(folder: Path, count: int, side: int) -> None:
    (folder / "in").mkdir(exist_ok=True)
    camera, random = np.asarray(Image.open(CAMERA).resize((side, side))), np.random.default_rng(0)
    for index in range(count):
        noisy = (camera + random.normal(0, 5, camera.shape)).clip(0, 255).astype(np.uint8)
        Image.fromarray(noisy).save(folder / f"in/{index:05}.png", compress_level=1)


def write_mosaic(folder: Path, megapixels: float) -> None:
    """A square 16-bit TIFF of the sample picture, mirrored again and again."""
    (folder / "in").mkdir(exist_ok=True)
    side, random = round(1000 * megapixels**0.5), np.random.default_rng(0)
    camera = np.asarray(Image.open(CAMERA), np.float32)
    period = np.concatenate([camera, camera[::-1]])
    band = np.pad(period, ((0, 0), (0, side - camera.shape[1])), "symmetric")
    mosaic = tifffile.memmap(folder / "in/mosaic.tif", shape=(side, side), dtype=np.uint16)
    for top in range(0, side, len(band)):
        rows = band[: side - top]
        mosaic[top : top + len(rows)] = (257 * (rows + 5 * random.standard_normal(rows.shape))).clip(0, 65535)
    mosaic.flush()


def files(folder: Path) -> None:
    """Ten times the files should take ten times as long, in the same memory."""
    for count in (500, 5000):
        write_batch(folder, count, 64)
        print(f"{count:>5} files of 64 × 64, -j 1: {measure(folder, '-j', '1')}", flush=True)


def cores(folder: Path) -> None:
    write_batch(folder, 48, 512)
    one, two = (measure(folder, "-j", count, blur=True) for count in "12")
    print(f"48 files of 512 × 512, -j 1: {one}\n48 files of 512 × 512, -j 2: {two}")
    print(f"two cores are {one.seconds / two.seconds:.2f} times as fast", flush=True)


def size(folder: Path) -> None:
    """Time should follow the pixels, and memory should not."""
    for megapixels in (2, 20, 200):
        write_mosaic(folder, megapixels)
        result = measure(folder, "-j", "1", "--memory", "600MB", scale=257)
        print(f"{megapixels:>3} megapixels: {result}, {result.seconds / megapixels:.2f} s a megapixel", flush=True)


def mosaic(folder: Path) -> None:
    write_mosaic(folder, 66)
    result = measure(folder, "--memory", "600MB", "--reference", "in", scale=257)
    print(f"66 megapixels, scored, under --memory 600MB: {result}", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (files, cores, size, mosaic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        write_batch(Path(scratch), 1, 256)
        for blur in (False, True):  # first runs compile the kernels
            measure(Path(scratch), blur=blur)
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
