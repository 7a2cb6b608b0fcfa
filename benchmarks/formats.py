"""The peak memory of reading and writing each format, beside what a run allows for it. Linux only.

python -m benchmarks.formats [NAME...]

The pictures are noise, which packs worst. Each figure comes from a process of its own, with a run's allocator.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from benchmarks.dng import Camera
from restorecli.images import FORMATS, encoding_bytes, open_picture, opening_bytes, output_suffix, write_picture
from restorecli.kernels.memory import keep_freed_memory, release_freed_memory

SIDE, TEXT_SIDE = 2000, 600


def noise(channels: int, dtype: str = "uint8", side: int = SIDE) -> np.ndarray:
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (side, side, channels), dtype).squeeze()


def by_pillow(channels: int, **options: object) -> Callable[[Path], None]:
    return lambda path: Image.fromarray(noise(channels)).save(path, **options)


def packed_fits(path: Path) -> None:
    from astropy.io import fits

    fits.CompImageHDU(noise(1, "int16"), tile_shape=(SIDE, SIDE)).writeto(path)


def one_chunk(path: Path) -> None:
    import zarr

    zarr.create_array(path, shape=(SIDE, SIDE), dtype="float32", chunks=(SIDE, SIDE))[:] = noise(1, "uint16")


def plain_pgm(path: Path) -> None:
    np.savetxt(path, noise(1, side=TEXT_SIDE), "%d", header=f"P2 {TEXT_SIDE} {TEXT_SIDE} 255", comments="")


def by_codec(name: str, dtype: str = "uint8", **options: object) -> Callable[[Path], object]:
    return lambda path: path.write_bytes(getattr(imagecodecs, f"{name}_encode")(noise(3, dtype), **options))


FILES: dict[str, Callable[[Path], object]] = {
    "rgb.png": by_pillow(3, compress_level=0),
    "grey.png": by_pillow(1, compress_level=0),
    "rgb.jpg": by_pillow(3),
    "progressive.jpg": by_pillow(3, progressive=True, subsampling=0),
    "rgb.bmp": by_pillow(3),
    "lossy.webp": by_pillow(3, method=0),
    "rgba.webp": by_pillow(4, lossless=True, method=0, quality=0),
    "rgb.avif": by_codec("avif", level=100, speed=10),
    "lossy.jxl": by_codec("jpegxl", distance=1.0, effort=3),
    "rgb.jp2": by_codec("jpeg2k"),
    "bayer.dng": lambda path: Camera().shoot(noise(3).astype(np.float32) / 255, path),
    "plain.pgm": plain_pgm,
    "strip.tif": lambda path: tifffile.imwrite(
        path, noise(3, "uint16"), compression="zlib", predictor=True, rowsperstrip=SIDE, byteorder=">"
    ),
    "packed.fits": packed_fits,
    "chunk.zarr": one_chunk,
    "table.csv": lambda path: np.savetxt(path, noise(1, side=TEXT_SIDE), "%d", ","),
    "signal.txt": lambda path: np.savetxt(path, noise(1, side=TEXT_SIDE).ravel() / 7),
}


def peak_of(work: Callable[[], object]) -> int:
    def resident(field: str) -> int:
        return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])

    release_freed_memory()
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    work()
    return resident("VmHWM") - before


def measure(path: Path) -> None:
    keep_freed_memory()
    if not (parsing := opening_bytes(path)):
        open_picture(path).close()  # loads the library
    opened = []

    def read() -> None:
        opened.append(picture := open_picture(path))
        picture.read(0, (slice(0, 8),) * len(picture.frames[0].axes))

    reading, (picture,) = peak_of(read), opened
    suffix = output_suffix(path, picture.format if picture.format in FORMATS else None)
    result, target = picture.read(), path.with_name(f"written{suffix}")
    writing = peak_of(lambda: write_picture(target, [result], picture))
    allowed = (
        picture.held_bytes + max(parsing, picture.decoding_bytes),
        encoding_bytes(target, result.shape, picture, None),
    )
    print(f"| {path.name} |", *(f"{size / 1e6:.0f} |" for size in (reading, allowed[0], writing, allowed[1])))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]))
        sys.exit()
    print("| file | reading, MB | allowed | writing, MB | allowed |", flush=True)
    for name in sys.argv[1:] or FILES:
        with tempfile.TemporaryDirectory() as folder:
            FILES[name](Path(folder, name))
            subprocess.run([sys.executable, "-m", "benchmarks.formats", "--measure", Path(folder, name)], check=True)
