"""TIFF tags that pass from an input to its output."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.images.codecs.tiff.ome_set import FileSet
from restorecli.images.metadata import Metadata
from restorecli.images.tiff_structure import BYTE, Field
from restorecli.parameters import Array, Shape

XMP = 700
# Document name, make, model, date, artist and copyright.
_DESCRIPTIVE = (269, 271, 272, 306, 315, 33432)
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORM, _GEO_KEYS = 33550, 33922, 34264, 34735
_NO_DATA = 42113  # GDAL's, as text
_GEOGRAPHIC = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORM, _GEO_KEYS, 34736, 34737, 42112, _NO_DATA)
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2

Tag = tuple[int, int, int, Any, bool]  # as tifffile takes them: code, type, count, value, first page only


@dataclass(frozen=True)
class TiffHeader:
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


def extra_tags(metadata: Metadata, fields: Mapping[int, Field]) -> list[Tag]:
    """The source's own tags, and `fields` as they stand."""
    tags = dict(metadata.native.tags) if isinstance(metadata.native, TiffHeader) else {}
    if metadata.zoom:
        for code, values in list(_georeferenced(tags, metadata)):
            tags[code] = (*tags[code][:2], values)
    if metadata.xmp:
        tags[XMP] = (BYTE, len(metadata.xmp), metadata.xmp)
    tags |= {code: (one.kind, one.count, one.value) for code, one in fields.items()}
    return [
        (code, kind, count, value.encode() if isinstance(value, str) else value, True)
        for code, (kind, count, value) in tags.items()
    ]
