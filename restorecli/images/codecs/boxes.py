"""The boxes in which JPEG 2000, JPEG XL, AVIF and HEIC files are laid out, and what their codecs have in common."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from restorecli.images.faults import cut_short
from restorecli.images.series import Series
from restorecli.images.transfer import Transfer

ANIMATION = "it is an animation; save its frames as separate files, or as a TIFF stack"
CODED_TRANSFERS: dict[int, Transfer] = {4: 2.2, 5: 2.8, 8: "linear", 13: "srgb"}  # ITU-T H.273


def box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), kind) + body


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and the body of each."""
    at = 0
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        head = 16 if length == 1 else 8
        length = int.from_bytes(data[at + 8 : at + 16]) if length == 1 else length or len(data) - at
        if length < head or at + length > len(data):
            raise cut_short()
        yield kind, data[at + head : at + length]
        at += length


def content(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read()


def opening_bytes(file: BinaryIO) -> int:
    """The header is read from a copy of the file in memory."""
    return 3 * file.seek(0, os.SEEK_END)


def limits_of(bits: int, dtype: np.dtype) -> tuple[float, float] | None:
    """None where the samples fill their type."""
    if dtype.kind == "f" or bits == 8 * dtype.itemsize:
        return None
    return (0.0, 2.0**bits - 1) if dtype.kind == "u" else (-(2.0 ** (bits - 1)), 2.0 ** (bits - 1) - 1)


def bits_of(series: Series) -> int:
    return int(series.limits[1] - series.limits[0]).bit_length() if series.limits else 8 * series.dtype.itemsize
