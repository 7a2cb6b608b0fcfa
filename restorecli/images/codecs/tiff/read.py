"""The series of a TIFF file, with their axes and metadata, as they are displayed."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from restorecli.images.codecs.tiff import imagej, ome, tags
from restorecli.images.codecs.tiff.page_count import check_imagej_counts, check_pages
from restorecli.images.codecs.tiff.pixels import Pixels
from restorecli.images.exif import ORIENTATION, as_displayed
from restorecli.images.faults import MAX_STREAMED_SAMPLES, FormatError, check_size
from restorecli.images.metadata import Metadata, from_resolution, layered
from restorecli.images.series import PYRAMID_NOTE, Series, per_pixel
from restorecli.parameters import Array, Shape

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_UNDERSTOOD = ("MINISWHITE", "MINISBLACK", "RGB", "PALETTE", "MASK", "SEPARATED", "YCBCR")
_LOST_PAGES = ("invalid page offset", "invalid offset to first page", "corrupted", "failed to reshape")
_LISTENING = threading.Lock()


@contextmanager
def _refusing_lost_pages() -> Iterator[None]:
    """tifffile logs a broken chain of pages and goes on, which would turn half a stack into a whole one."""
    messages: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    with _LISTENING:
        # The caller may have silenced this logger, or all logging.
        was_disabled, logger.disabled = logger.disabled, False
        vars(logger)["isEnabledFor"] = lambda level: level >= logging.WARNING
        logger.addFilter(collect)
        try:
            yield
        finally:
            logger.removeFilter(collect)
            del vars(logger)["isEnabledFor"]
            logger.disabled = was_disabled
    if any("shaped series" in message for message in messages):
        raise FormatError("the shape in its description does not fit its pages; correct or remove the description")
    if any(sign in message for message in messages for sign in _LOST_PAGES):
        raise FormatError("the file is damaged or truncated: some of its pages are missing; copy or export it again")


def read(file: BinaryIO) -> list[Series]:
    with _refusing_lost_pages():
        # Each file of a multi-file OME set is a picture of its own.
        tiff = tifffile.TiffFile(file, name="picture", _multifile=False)
        if tiff.pages and tiff.is_imagej and not tiff.is_ome:
            check_imagej_counts(tiff)
        layouts = list(_layouts(tiff))
        left_out = tuple(check_pages(tiff)) if layouts else ()
        described = ome.images(tiff.ome_metadata) if tiff.is_ome and tiff.ome_metadata else []
        whole_ome = len(described) == len(layouts) and tiff.series[0].kind == "ome" if layouts else False
        found = []
        for index, (axes, shape, pages, offset) in enumerate(layouts):
            key = next(page for page in pages if page is not None).keyframe
            series = _stored(file, key, axes, shape, pages, offset)
            metadata = _metadata(file, key, series, tiff.ome_metadata if whole_ome else None)
            if described:
                metadata = replace(metadata, **described[index if whole_ome else 0])
            notes = left_out + (PYRAMID_NOTE,) * getattr(pages, "is_pyramidal", False)
            series = _displayed(replace(series, metadata=metadata, label=f"page={key.index}", notes=notes), key)
            found.append(as_displayed(series, int(key.tags.valueof(ORIENTATION, 1))))
    if not found:
        raise FormatError("it holds no picture")
    return found


def _layouts(tiff: tifffile.TiffFile) -> Iterator[tuple[str, Shape, Any, int | None]]:
    """Axes, shape, pages, and the offset of the samples if they are one plain block. Thumbnails are left out."""
    if not tiff.pages:
        return
    if tiff.series[0].kind != "generic":
        for series in [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series:
            yield series.axes, series.shape, series, series.dataoffset
        return
    every: list[Any] = [page.aspage() for page in tiff.pages]
    pages = [page for page in every if not (page.is_reduced or page.is_mask)] or every
    if len(pages) > 1 and len({(page.hash, _palette(page)) for page in pages}) == 1:
        yield "I" + pages[0].axes, (len(pages), *pages[0].shape), pages, None
    else:
        yield from ((page.axes, page.shape, [page], None) for page in pages)


def _palette(page: Any) -> bytes:
    return b"" if page.colormap is None else page.colormap.tobytes()


def _stored(file: BinaryIO, key: Any, axes: str, shape: Shape, pages: Any, offset: int | None) -> Series:
    check_size(shape, MAX_STREAMED_SAMPLES)
    colours = getattr(key.photometric, "name", str(key.photometric))
    if colours not in _UNDERSTOOD:
        raise FormatError(f"its colour model is {colours}; convert it to grey, RGB or CMYK")
    if key.dtype is None:
        raise FormatError(f"its {key.bitspersample}-bit sample format is not supported; save it with 8, 16 or 32 bits")
    long, in_page = [n for n in shape if n > 1], [n for n in key.shaped if n > 1]
    if offset is None and long[len(long) - len(in_page) :] != in_page:  # a description that cuts across pages
        axes, shape = "I" + key.axes, (len(pages), *key.shape)
    pixels = Pixels(file, key, pages, shape, offset)
    axes = "".join(axis if axis in "TZCYXSEAPHRM" and axes.count(axis) == 1 else "?" for axis in axes)
    alpha = 0
    while "S" in axes and alpha < len(key.extrasamples) and key.extrasamples[-1 - alpha] != EXTRASAMPLE.UNSPECIFIED:
        alpha += 1
    return Series(
        tuple(shape),
        key.dtype,
        axes,
        pixels.read,
        alpha=alpha,
        missing=tags.no_data(key),
        streams=pixels.streams,
        held_bytes=pixels.held_bytes,
        decoding_bytes=pixels.decoding_bytes,
    )


def _metadata(file: BinaryIO, key: Any, series: Series, xml: str | None) -> Metadata:
    tiff = key.parent
    fields = imagej.with_numbers_read(tiff.imagej_metadata or {}) if tiff.is_imagej else None
    scientific = tiff.is_imagej or tiff.is_ome
    native = tags.Native(
        series.axes,
        series.shape,
        series.dtype,
        compressed=key.compression != COMPRESSION.NONE,
        bigtiff=tiff.is_bigtiff,
        inverted=key.photometric == PHOTOMETRIC.MINISWHITE and (key.bitspersample == 8 * series.dtype.itemsize),
        colormap=key.colormap if scientific else None,
        description="" if scientific or key.shaped_description == key.description else key.description,
        tags=tags.copied_tags(key),
        imagej=fields,
        ome=xml,
    )
    resolution = key.resolution if 282 in key.tags else (0.0, 0.0)
    scale = from_resolution(resolution, _RESOLUTION_UNITS.get(key.resolutionunit, ""))
    xmp = key.tags.valueof(tags.XMP)
    return Metadata(
        **layered(scale, imagej.calibration(fields, resolution, series.size("C")) if fields else {}),
        icc=key.iccprofile,
        exif=tags.read_exif(file, key),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None,
        cmyk=key.photometric == PHOTOMETRIC.SEPARATED and series.channels == 4 and "S" in series.axes,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in key.extrasamples,
        native=native,
        native_name="georeferencing" if tags.is_geographic(key) else "",
    )


def _displayed(series: Series, key: Any) -> Series:
    """Values in which more is brighter: palettes looked up, few bits spread over 0-255, YCbCr as RGB."""
    samples, bits = series.size("S"), key.bitspersample
    if key.photometric == PHOTOMETRIC.PALETTE and key.colormap is not None and series.metadata.native.colormap is None:
        return _looked_up(series, key.colormap)
    if key.photometric == PHOTOMETRIC.YCBCR and (key.compression not in _JPEG or key.planarconfig != 1):
        if key.is_subsampled or series.dtype != np.uint8:
            raise FormatError("it is subsampled or deep YCbCr without JPEG compression; convert it to RGB")
        series = per_pixel(series, _ycbcr_as_rgb, samples)
    if series.dtype.kind not in "bu" or not isinstance(bits, int):
        return series
    if bits < 8:
        levels = np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)
        series = per_pixel(series, lambda values: levels[values.view(np.uint8)], samples, dtype=levels.dtype)
    elif bits < 8 * series.dtype.itemsize:
        series = replace(series, limits=(0.0, 2.0**bits - 1))
    return inverted(series, 2 ** max(bits, 8) - 1) if key.photometric == PHOTOMETRIC.MINISWHITE else series


def inverted(series: Series, top: int) -> Series:
    def invert(values: Array) -> Array:
        return np.concatenate([top - values[..., : series.channels], values[..., series.channels :]], axis=-1)

    if not series.alpha:
        return replace(series, read=lambda region: top - series.read(region))
    return per_pixel(series, invert, series.size("S"))


def _looked_up(series: Series, colormap: Array) -> Series:
    table = colormap.T
    if table.max() < 256:  # some writers forget that entries have 16 bits
        table = table.astype(np.uint8)
    elif not (table % 257).any() or not (table % 256).any():
        table = (table >> 8).astype(np.uint8)
    if (table == table[:, :1]).all():
        table = table[:, :1]
    opacity = np.iinfo(table.dtype).max // max(1, math.prod(colormap.shape[1:]) - 1)

    def look_up(values: Array) -> Array:
        colours = table[values[..., 0].astype(np.intp)]
        return np.concatenate([colours, values[..., 1:].astype(table.dtype) * opacity], axis=-1)

    return per_pixel(series, look_up, table.shape[1] + series.size("S") - 1, dtype=table.dtype)


def _ycbcr_as_rgb(values: Array) -> Array:
    """ITU-R BT.601 at full range, the default of TIFF."""
    matrix = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
    rgb = (values[..., :3] - np.array([0, 128, 128], np.float32)) @ matrix
    return np.concatenate([np.clip(np.rint(rgb), 0, 255).astype(np.uint8), values[..., 3:]], axis=-1)
