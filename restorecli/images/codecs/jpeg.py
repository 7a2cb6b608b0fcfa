"""JPEG. It is written only when asked for, since it loses some of what was restored."""

import struct
from dataclasses import replace
from typing import Any, BinaryIO

from PIL.JpegImagePlugin import JpegImageFile

from restorecli.images import iptc
from restorecli.images.codecs.pillow import read_with, write_with
from restorecli.images.series import Series

_PHOTOSHOP_SEGMENT = b"\xff\xed"
_ROOM = {"exif": 65_527, "xmp": 65_504, "iptc": 65_506}  # in one segment, after its name


def read(file: BinaryIO) -> list[Series]:
    return read_with(JpegImageFile, file)


def write(file: BinaryIO, series: list[Series]) -> list[str]:
    (one,) = series
    too_long: dict[str, Any] = {
        name: None for name, room in _ROOM.items() if len(getattr(one.metadata, name) or b"") > room
    }
    metadata, extra = replace(one.metadata, **too_long), b""
    if metadata.iptc:
        body = b"Photoshop 3.0\0" + iptc.as_resource(metadata.iptc)
        extra = _PHOTOSHOP_SEGMENT + struct.pack(">H", len(body) + 2) + body
    write_with("JPEG", file, replace(one, metadata=metadata), quality=95, subsampling="4:4:4", extra=extra)
    return [f"the input's {name.upper()} data is too long for JPEG, and was left out" for name in too_long]
