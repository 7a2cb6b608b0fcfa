"""TIFF tags that pass from an input to its output, and EXIF, which tifffile does not write."""

import os
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from restorecli.images import exif as exif_data
from restorecli.images.codecs.tiff.ome_set import FileSet
from restorecli.images.exif import EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY
from restorecli.images.metadata import Metadata
from restorecli.parameters import Array, Shape

XMP = 700
_ASCII, _BYTE, _LONG, _LONG8 = 2, 1, 4, 16
# Document name, make, model, date, artist and copyright.
_DESCRIPTIVE = (269, 271, 272, 306, 315, 33432)
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORM, _GEO_KEYS = 33550, 33922, 34264, 34735
_NO_DATA = 42113  # GDAL's, as text
_GEOGRAPHIC = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORM, _GEO_KEYS, 34736, 34737, 42112, _NO_DATA)
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2

Tag = tuple[int, int, int, Any, bool]  # as tifffile takes them: code, type, count, value, first page only


@dataclass(frozen=True)
class Native:
    """How the source was written."""

    axes: str
    shape: Shape
    dtype: Any
    compressed: bool = False
    bigtiff: bool = False
    inverted: bool = False  # MinIsWhite
    colormap: Array | None = None  # a look-up table over intensities, as ImageJ writes
    description: str = ""
    tags: Mapping[int, tuple[int, int, Any]] = field(default_factory=dict)
    imagej: Mapping[str, Any] | None = None
    ome: str | None = None  # the XML, if it describes exactly the series that were read
    file_set: FileSet | None = None
    homes: Sequence[Path] = ()  # in a set, the file of each plane


def copied_tags(page: Any) -> dict[int, tuple[int, int, Any]]:
    tags = (page.tags.get(code) for code in (*_DESCRIPTIVE, *_GEOGRAPHIC))
    return {tag.code: (int(tag.dtype), tag.count, tag.value) for tag in tags if tag is not None}


def no_data(page: Any) -> float | None:
    """The value that the file declares for pixels without data, if its sample type can hold it."""
    try:
        value = float(str(page.tags.valueof(_NO_DATA)).replace(",", "."))
    except ValueError:
        return None
    if page.dtype.kind == "f":
        # float32's least value is often written with too few digits, which puts it just out of range.
        largest = float(np.finfo(page.dtype).max)
        return float(page.dtype.type(min(max(value, -largest), largest))) if np.isfinite(value) else value
    fits = (
        page.dtype.kind in "iu" and value.is_integer() and np.iinfo(page.dtype).min <= value <= np.iinfo(page.dtype).max
    )
    return int(value) if fits else None


def is_geographic(page: Any) -> bool:
    return _GEO_KEYS in page.tags


def read_exif(file: BinaryIO, page: Any) -> bytes | None:
    if EXIF_DIRECTORY not in page.tags and GPS_DIRECTORY not in page.tags:
        return None
    from PIL import Image

    with exif_data.leniently():
        source, result = Image.Exif(), Image.Exif()
        source.bigtiff, source.endian = page.parent.is_bigtiff, page.parent.byteorder
        source.load_from_fp(file, page.offset)
        result.update({code: source[code] for code in _DESCRIPTIVE if code in source})
        result.update(_directories(source))
        return exif_data.serialise(result)
    return None


def _directories(exif: Any) -> dict[int, dict[int, Any]]:
    return {
        code: {tag: value for tag, value in exif.get_ifd(code).items() if tag != INTEROPERABILITY}
        for code in (EXIF_DIRECTORY, GPS_DIRECTORY)
        if code in exif
    }


def _georeferenced(tags: dict[int, tuple[int, int, Any]], metadata: Metadata) -> Iterator[tuple[int, list[float]]]:
    """GeoTIFF's geometry after a zoom."""
    keys = tags[_GEO_KEYS][2] if _GEO_KEYS in tags else ()
    is_point = (_RASTER_TYPE, _PIXEL_IS_POINT) in zip(keys[4::4], keys[7::4], strict=False)
    centre = 0.0 if is_point else 0.5
    for code in {_PIXEL_SCALE, _TIE_POINTS, _TRANSFORM} & set(tags):
        values = list(tags[code][2])
        for axis, letter in enumerate("XY"):
            zoom, moved = metadata.zoom.get(letter, 1), centre + metadata.shift(letter)
            if code == _PIXEL_SCALE:
                values[axis] /= zoom
            elif code == _TIE_POINTS:
                values[axis::6] = [(at - centre) * zoom + moved for at in values[axis::6]]
            else:
                for row in (0, 4):
                    values[row + 3] += values[row + axis] * (centre - moved / zoom)
                    values[row + axis] /= zoom
        yield code, values


def extra_tags(metadata: Metadata, bigtiff: bool) -> tuple[list[Tag], dict[int, dict[int, Any]]]:
    """The tags to write, and the EXIF directories to append afterwards."""
    tags = dict(metadata.native.tags) if isinstance(metadata.native, Native) else {}
    if metadata.zoom:
        for code, values in list(_georeferenced(tags, metadata)):
            tags[code] = (*tags[code][:2], values)
    if metadata.xmp:
        tags[XMP] = (_BYTE, len(metadata.xmp), metadata.xmp)
    directories = {}
    if metadata.exif:
        with exif_data.leniently():
            exif = exif_data.parse(metadata.exif)
            tags |= {code: (_ASCII, 0, str(exif[code])) for code in _DESCRIPTIVE if code in exif and code not in tags}
            directories = _directories(exif)
    # tifffile refuses pointers, so each is written under the unused code before its own, and renamed.
    tags |= {code - 1: (_LONG8 if bigtiff else _LONG, 1, 0) for code in directories}
    return [
        (code, kind, count, value.encode() if isinstance(value, str) else value, True)
        for code, (kind, count, value) in tags.items()
    ], directories


def append_directories(file: BinaryIO, directories: Mapping[int, Mapping[int, Any]]) -> None:
    """Add EXIF directories to the first page of a finished little-endian file."""
    import tifffile
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    file.seek(0)
    header = file.read(16)
    file.seek(0)
    with tifffile.TiffFile(file, name="output") as tiff:
        bigtiff = tiff.is_bigtiff
        entries = {code: tiff.pages.first.tags[code - 1] for code in directories}
    for code, values in directories.items():
        end = file.seek(0, os.SEEK_END)
        start = end + end % 2
        directory = ImageFileDirectory_v2(header if bigtiff else header[:8], group=code)
        data = ImageFileDirectory_v2(header if bigtiff else header[:8]).tobytes(start)
        with exif_data.leniently():
            directory.update(values)
            data = directory.tobytes(start)
        file.write(bytes(start - end) + data)
        file.seek(entries[code].offset)
        file.write(
            struct.pack("<HHQQ", code, _LONG8, 1, start) if bigtiff else struct.pack("<HHII", code, _LONG, 1, start)
        )
