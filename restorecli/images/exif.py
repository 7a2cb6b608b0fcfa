"""EXIF and XMP: the orientation that they give, and their correction for an output."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from restorecli.images.metadata import Metadata
from restorecli.images.series import Series, upright

ORIENTATION, EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY = 274, 34665, 34853, 40965
# For the main and the EXIF directory: the tags of width, height, and X and Y resolution.
_GEOMETRY = ((256, 257, 282, 283), (40962, 40963, 41486, 41487))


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
    exif = exif and _rewritten(exif, series, {}, transposed=orientation > 4)
    xmp = xmp and re.sub(rb"(tiff:Orientation(?:=[\"']|>))\d", rb"\g<1>1", xmp)
    jpeg = series.metadata.jpeg and series.metadata.jpeg.oriented(orientation, (series.size("Y"), series.size("X")))
    return replace(series, metadata=replace(series.metadata, exif=exif, xmp=xmp, jpeg=jpeg))


def resized(series: Series) -> Metadata:
    metadata = series.metadata
    if not metadata.exif or not metadata.zoom:
        return metadata
    return replace(metadata, exif=_rewritten(metadata.exif, series, metadata.zoom, transposed=False))


def _rewritten(data: bytes, series: Series, zoom: Mapping[str, float], transposed: bool) -> bytes | None:
    with leniently():
        exif = parse(data)
        if ORIENTATION in exif:
            exif[ORIENTATION] = 1
        directories = (exif, exif.get_ifd(EXIF_DIRECTORY) if EXIF_DIRECTORY in exif else {})
        for tags, (width, height, across, down) in zip(directories, _GEOMETRY, strict=True):
            if transposed and across in tags and down in tags:
                tags[across], tags[down] = tags[down], tags[across]
            for axis, size, resolution in (("X", width, across), ("Y", height, down)):
                if size in tags:
                    tags[size] = series.size(axis)
                if resolution in tags and axis in zoom:
                    tags[resolution] = float(tags[resolution]) * zoom[axis]
        return serialise(exif)
    return None
