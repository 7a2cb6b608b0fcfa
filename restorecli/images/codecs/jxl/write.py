"""A lossless JPEG XL file, with its colour space, EXIF and XMP."""

from typing import BinaryIO

import imagecodecs

from restorecli.images.codecs.boxes import bits_of, box, boxes
from restorecli.images.codecs.jxl import libjxl
from restorecli.images.series import Series, gathered

_LEADING = (b"JXL ", b"ftyp", b"jxll")


def write(file: BinaryIO, series: list[Series]) -> list[str]:
    (one,) = series
    pixels, metadata, bits, notes = gathered(one), one.metadata, bits_of(one), []
    if libjxl.library():
        is_own = isinstance(metadata.native, libjxl.Colour) and metadata.native.icc == metadata.icc
        colour = metadata.native if is_own else libjxl.Colour(metadata.icc)
        data = libjxl.encoded(pixels, bits, colour, metadata.transfer == "linear")
    else:
        plane = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
        data = bytes(imagecodecs.jpegxl_encode(plane, lossless=True, effort=libjxl.EFFORT, usecontainer=True))
        notes = ["this build of imagecodecs cannot put an ICC profile into JPEG XL"] * bool(metadata.icc)
    parts = list(boxes(data))
    described = [(b"Exif", metadata.exif and bytes(4) + metadata.exif), (b"xml ", metadata.xmp)]
    first = sum(kind in _LEADING for kind, _ in parts)
    file.writelines(box(kind, body) for kind, body in (*parts[:first], *described, *parts[first:]) if body)
    return notes
