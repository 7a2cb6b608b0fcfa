"""PBM, PGM and PPM, plain and raw. Pillow would rescale their values, and cut 16-bit colour to 8."""

import math
import os
import re
from typing import BinaryIO

import numpy as np

from restorecli.images.faults import FormatError, check_size, cut_short
from restorecli.images.raw import read_region, require_bytes, write_samples
from restorecli.images.series import Series, decoded_once
from restorecli.parameters import Array

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d++)"
_MAX_HEADER_BYTES = 1 << 16
_BYTES_A_PLAIN_SAMPLE = 80  # each is a Python object for a moment


def read(file: BinaryIO) -> list[Series]:
    head = file.read(_MAX_HEADER_BYTES)
    kind = int(head[1:2])
    bitmap = kind in (1, 4)
    header = re.match(rb"P\d" + _FIELD * (2 if bitmap else 3) + rb"\s", head)
    if not header:
        raise FormatError("its PNM header is incomplete; export it again")
    width, height, top = (*map(int, header.groups()), 255)[:3]
    if not 0 < top < 2**16:
        raise FormatError(f"its largest value is given as {top}, but PNM allows 1 to 65535")
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    check_size(shape)
    stored, start = np.dtype(">u2" if top > 255 else "u1"), header.end()
    dtype, axes, limits, count = stored.newbyteorder("="), "YXS"[: len(shape)], (0.0, float(top)), math.prod(shape)
    if kind > 4:
        require_bytes(file, start + count * stored.itemsize)
        return [
            Series(shape, dtype, axes, lambda region: read_region(file, start, shape, stored, region), limits=limits)
        ]

    def decode() -> Array:
        file.seek(start)
        body = file.read()
        if kind == 4:
            rows = np.frombuffer(body, np.uint8, height * math.ceil(width / 8)).reshape(height, -1)
            values = np.unpackbits(rows, axis=1, count=width).ravel()
        else:
            values = np.array(re.findall(rb"[01]" if bitmap else rb"\d+", re.sub(rb"#[^\r\n]*", b"", body))).astype(
                dtype
            )
        if values.size < count:
            raise cut_short()
        return (1 - values[:count]) * np.uint8(255) if bitmap else values[:count]  # in a bitmap, 1 is black

    decoding = 3 * file.seek(0, os.SEEK_END) + count * (3 if kind == 4 else _BYTES_A_PLAIN_SAMPLE)
    return [decoded_once(shape, dtype, axes, decode, limits=limits, decoding_bytes=decoding)]


def write(file: BinaryIO, series: list[Series]) -> None:
    (one,) = series
    height, width, samples = one.shape
    top = int(one.limits[1]) if one.limits else np.iinfo(one.dtype).max
    file.write(f"P{5 if samples == 1 else 6}\n{width} {height}\n{top}\n".encode())
    write_samples(file, one, ">")
