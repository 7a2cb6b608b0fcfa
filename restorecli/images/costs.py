"""The memory that a file takes where it cannot be handled a region at a time. `benchmarks/formats.py` measures it.

What decoding takes is on each `Series`, since it follows from the file's header.
"""

from collections.abc import Iterable
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np

from restorecli.errors import PictureError, RestoreError
from restorecli.images.faults import reading
from restorecli.images.formats import TEXT_FORMATS, format_named, format_of
from restorecli.images.picture import Picture
from restorecli.images.recognition import recognise
from restorecli.parameters import Shape

# Copies of the stored samples, and bytes a pixel beside them, for noise, which packs worst. They also cover
# reading the file back, as scoring may.
ENCODING = {"png": (3, 0), "jpeg": (2, 5), "bmp": (3, 5), "webp": (3, 40), "csv": (1, 24), "txt": (1, 24)}
ENCODING |= {"avif": (6, 40), "jxl": (8, 50), "jp2": (7, 22), "dicom": (5, 0)}
TEXT_COPIES, TEXT_BYTES_A_CELL, TEXT_BYTES_A_LINE = 6, 120, 520
SMALL_TEXT_BYTES = 1 << 14
LIBRARY_BYTES = {"fits": 25_000_000, "zarr": 25_000_000, "nd2": 15_000_000, "czi": 25_000_000, "raw": 15_000_000}
LIBRARY_BYTES |= {"nifti": 25_000_000, "dicom": 25_000_000, "lif": 5_000_000, "heic": 10_000_000, "avif": 20_000_000}


def encoding_bytes(path: Path, shape: Shape, like: Picture | None, dtype: str | None) -> int:
    """What writing a (channels, *spatial) result to this file takes. It is 0 for a format that streams."""
    format = format_named(format_of(path))
    copies, a_pixel = ENCODING.get(format.name, (0, 0))
    wanted = np.dtype(dtype or (like.frames[0].dtype if like else float))
    stored = wanted if wanted.name in format.dtypes else np.dtype(format.dtypes[-1])
    samples = shape[0] + (like.series[0].alpha if like else 0)
    return prod(shape[1:]) * (copies * samples * stored.itemsize + a_pixel)


def opening_bytes(path: Path) -> int:
    """Opening parses all of a text file, and unpacks a raw one. A fault of the file is left for that to report."""
    with suppress(PictureError), reading(path):
        if path.is_file() and (size := path.stat().st_size) > SMALL_TEXT_BYTES:
            with path.open("rb") as file:
                if (format := recognise(file, path)).name not in TEXT_FORMATS:
                    own = getattr(format.load("read"), "opening_bytes", None) if format.is_addition else None
                    return int(own(file)) if own else 0
                file.seek(0)
                cells, lines = _count_cells(file)
            return TEXT_COPIES * size + TEXT_BYTES_A_CELL * cells + TEXT_BYTES_A_LINE * lines
    return 0


def library_bytes(paths: Iterable[Path]) -> int:
    """What the libraries take that only some formats load."""
    names = set()
    for path in paths:
        with suppress(RestoreError):
            names.add(format_of(path))
    return sum(LIBRARY_BYTES.get(name, 0) for name in names)


def _count_cells(file: BinaryIO) -> tuple[int, int]:
    """Cells and lines, at most."""
    cells = lines = 0
    while block := file.read(1 << 20):
        codes = np.frombuffer(block, np.uint8)
        blank = (codes == ord(" ")) | (codes == 0)
        cells += sum(map(block.count, b",;|\t")) + int(np.count_nonzero(blank[1:] > blank[:-1]))
        lines += max(map(block.count, b"\r\n"))
    return cells + lines, lines
