"""A JPEG XL file's pixels, colour space, EXIF and XMP."""

from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from restorecli.images import exif
from restorecli.images.codecs.boxes import ANIMATION, boxes, content, limits_of
from restorecli.images.codecs.boxes import opening_bytes as opening_bytes
from restorecli.images.codecs.jxl import libjxl
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Metadata
from restorecli.images.series import Series, decoded_once
from restorecli.parameters import Array

DECODER_BYTES_A_SAMPLE = 10
_CODE_STREAM = b"\xff\x0a"
NO_PROFILE = "this build of imagecodecs does not give a JPEG XL file's colour space, so it is taken as sRGB"


def _described(data: bytes) -> dict[str, Any]:
    found = {}
    for kind, body in () if data.startswith(_CODE_STREAM) else boxes(data):
        if kind == b"brob" and body[:4] in (b"Exif", b"xml "):
            kind, body = body[:4], bytes(imagecodecs.brotli_decode(body[4:]))
        found[kind] = body
    tiff = found.get(b"Exif", b"")
    return {"exif": tiff[4 + int.from_bytes(tiff[:4]) :] or None, "xmp": found.get(b"xml ")}


def read(file: BinaryIO) -> list[Series]:
    def decode() -> Array:
        return np.asarray(imagecodecs.jpegxl_decode(content(file), numthreads=1))

    data = content(file)
    fields, notes = _described(data), tuple[str, ...]()
    if libjxl.library():
        info, colour = libjxl.header(data)
        if info.have_animation:
            raise FormatError(ANIMATION)
        if info.extra_channels > bool(info.alpha_bits):
            raise FormatError("it has channels beyond colour and alpha; convert it to TIFF")
        size = 1 if info.bits <= 8 else 2 if info.bits <= 16 else 4
        dtype = np.dtype(f"{'f' if info.exponent_bits or size == 4 else 'u'}{size}")
        shape, limits = (info.height, info.width, info.colours + info.extra_channels), limits_of(info.bits, dtype)
        fields |= {"icc": colour.icc, "native": colour, "premultiplied": bool(info.premultiplied)}
    else:
        if (pixels := np.atleast_3d(decode())).ndim > 3 or pixels.shape[2] > 4:
            raise FormatError(ANIMATION)
        shape, dtype, limits, notes = pixels.shape, pixels.dtype, None, (NO_PROFILE,)
    stored = shape if shape[2] > 1 else shape[:2]
    series = decoded_once(
        stored, dtype, "YXS"[: len(stored)], decode, limits=limits, notes=notes, alpha=1 - shape[2] % 2
    )
    decoding = DECODER_BYTES_A_SAMPLE * series.held_bytes // dtype.itemsize + opening_bytes(file)
    return [exif.already_turned(replace(series, metadata=Metadata(**fields), decoding_bytes=decoding))]
