"""EXIF and XMP: the orientation that they give, and their correction for an output."""

import math
import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from restorecli.images.metadata import Metadata
from restorecli.images.series import Series, upright
from restorecli.images.tiff_structure import LONG, RATIONAL, SHORT, DirectoryEntry, Structure

ORIENTATION, EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY = 274, 34665, 34853, 40965
# For the main and the EXIF directory: the tags of width, height, and X and Y resolution.
_GEOMETRY = ((256, 257, 282, 283), (40962, 40963, 41486, 41487))
_LARGEST = 2**32 - 1


@contextmanager
def leniently() -> Iterator[None]:
    """Cameras write much broken EXIF, which is no reason to lose a picture."""
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        yield


def parse(data: bytes) -> Any:
    from PIL import Image

    exif = Image.Exif()
    exif.load(data)
    return exif


def serialise(exif: Any) -> bytes:
    return exif.tobytes().removeprefix(b"Exif\0\0")


def as_displayed(series: Series, orientation: int | None = None) -> Series:
    """Turn the pixels as the orientation says, and leave metadata that asks for no further turn."""
    exif, xmp = series.metadata.exif, series.metadata.xmp
    if orientation is None and exif:
        with leniently():
            orientation = int(parse(exif).get(ORIENTATION, 1))
    if orientation is None or not 2 <= orientation <= 8:
        return series
    series = upright(series, orientation)
    exif = exif and _rewritten(exif, series, {}, orientation)
    xmp = xmp and re.sub(rb"(tiff:Orientation(?:=[\"']|>))\d", rb"\g<1>1", xmp)
    jpeg = series.metadata.jpeg and series.metadata.jpeg.oriented(orientation, (series.size("Y"), series.size("X")))
    return replace(series, metadata=replace(series.metadata, exif=exif, xmp=xmp, jpeg=jpeg))


def already_turned(series: Series) -> Series:
    """For a decoder that turns the pixels itself, by its container's word. EXIF then only repeats that."""
    stated = as_displayed(series).metadata
    exif = stated.exif
    if exif != series.metadata.exif and exif:
        exif = _rewritten(exif, series, {}, 1)
    return replace(series, metadata=replace(series.metadata, exif=exif, xmp=stated.xmp))


def resized(series: Series) -> Metadata:
    metadata = series.metadata
    if not metadata.exif or not metadata.zoom:
        return metadata
    return replace(metadata, exif=_rewritten(metadata.exif, series, metadata.zoom, 1))


def _rewritten(data: bytes, series: Series, zoom: Mapping[str, float], orientation: int) -> bytes | None:
    """Edited in place, so that every other field keeps its type, and a maker note its offsets."""
    with leniently():
        exif, edited = Structure.of_bytes(data), bytearray(data)
        order, directories = exif.layout.order, [exif.entries(exif.first)]
        with leniently():
            if at := exif.number(directories[0].get(EXIF_DIRECTORY)):
                directories.append(exif.entries(at))
        if orientation != 1:  # the thumbnail, in the next directory, has not been turned
            with leniently():
                exif.layout.offset.pack_into(edited, exif.end_of(exif.first), 0)
        _set_number(edited, order, directories[0].get(ORIENTATION), 1)
        for tags, (width, height, across, down) in zip(directories, _GEOMETRY, strict=False):
            _set_number(edited, order, tags.get(width), series.size("X"))
            _set_number(edited, order, tags.get(height), series.size("Y"))
            places = [tags.get(across), tags.get(down)]
            dots = [_fraction(exif, entry) for entry in places]
            for axis, entry, value in zip("XY", places, dots[::-1] if orientation > 4 else dots, strict=True):
                if entry and value and all(dots):
                    _set_fraction(edited, exif, entry, value * Fraction(zoom.get(axis, 1)))
        return bytes(edited)
    return None


def _set_number(data: bytearray, order: str, entry: DirectoryEntry | None, value: int) -> None:
    if entry:
        kind, code = (SHORT, "H2x") if entry.kind == SHORT and value < 2**16 else (LONG, "I")
        struct.pack_into(f"{order}HI{code}", data, entry.place + 2, kind, 1, value)


def _fraction(exif: Structure, entry: DirectoryEntry | None) -> Fraction | None:
    if not entry or (entry.kind, entry.size) != (RATIONAL, 8) or not exif.holds(entry):
        return None
    above, below = struct.unpack(exif.layout.order + "II", exif.field(entry).value)
    return Fraction(above, below) if below else None


def _set_fraction(data: bytearray, exif: Structure, entry: DirectoryEntry, value: Fraction) -> None:
    if value != _fraction(exif, entry) and value < _LARGEST:
        value = value.limit_denominator(_LARGEST // math.ceil(value))
        struct.pack_into(exif.layout.order + "II", data, entry.at, value.numerator, value.denominator)
