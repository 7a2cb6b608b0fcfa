"""BMP."""

import struct
from typing import BinaryIO

from PIL.BmpImagePlugin import BmpImageFile

from restorecli.images.codecs.pillow import read_with, write_with
from restorecli.images.series import Series, gathered

_FILE_HEADER_BYTES, _V4_HEADER_BYTES, _BIT_FIELDS = 14, 108, 3


def read(file: BinaryIO) -> list[Series]:
    return read_with(BmpImageFile, file)


def write(file: BinaryIO, series: list[Series]) -> None:
    (one,) = series
    height, width, samples = one.shape
    if samples in (1, 3):
        write_with("BMP", file, one)
        return
    # Pillow writes no channel masks, and without them readers ignore alpha.
    pixels = gathered(one)
    order, size = [2, 1, 0, 3] if samples == 4 else [0, 0, 0, 1], 4 * height * width
    start = _FILE_HEADER_BYTES + _V4_HEADER_BYTES
    dots = [min(round(value), 2**31 - 1) for value in one.metadata.dots_per("m") or (0, 0)]
    file.write(struct.pack("<2sI4xI", b"BM", start + size, start))
    file.write(struct.pack("<IiiHHIIii8x", _V4_HEADER_BYTES, width, height, 1, 32, _BIT_FIELDS, size, *dots))
    file.write(struct.pack("<4I4s48x", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs"))
    file.writelines(row[:, order].tobytes() for row in pixels[::-1])
