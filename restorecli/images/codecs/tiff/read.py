"""The series of a TIFF file, with their axes and metadata, as they are displayed."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, BinaryIO

import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from restorecli.images.codecs.tiff import imagej, micromanager, ome, photo_tags, tags
from restorecli.images.codecs.tiff.displayed import displayed, settle_colour_model
from restorecli.images.codecs.tiff.ome_planes import Members, assemble
from restorecli.images.codecs.tiff.ome_set import FileSet
from restorecli.images.codecs.tiff.page_count import check_imagej_counts, check_pages
from restorecli.images.codecs.tiff.page_stacks import appended_pages, are_alike, pictures_among
from restorecli.images.codecs.tiff.pixels import SeparatePages, TiffPixels, page_pixels
from restorecli.images.exif import ORIENTATION, as_displayed
from restorecli.images.faults import MAX_STREAMED_SAMPLES, FormatError, check_size
from restorecli.images.metadata import Metadata, from_resolution, layered
from restorecli.images.series import PYRAMID_NOTE, Series
from restorecli.parameters import Shape

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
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
    if micromanager.has_index(file):
        # Its XML is the richer. The index serves where that is absent or wrong, as after an acquisition cut short.
        with suppress(FormatError):
            if (found := _read(file, is_mmstack=False))[0].metadata.native.ome:
                return found
    return _read(file)


def _read(file: BinaryIO, **flags: Any) -> list[Series]:
    with _refusing_lost_pages():
        tiff = _opened(file, **flags)
        if not tiff.pages:
            raise FormatError("it holds no picture")
        if tiff.is_imagej and not tiff.is_ome and not tiff.is_mmstack:
            check_imagej_counts(tiff)
        stack = appended_pages(tiff)
        layouts = [_stack_of(stack)] if stack else list(_layouts(tiff))
        if not layouts:
            raise FormatError("it holds no picture")
        left_out = () if stack else tuple(check_pages(tiff))
        described = ome.images(tiff.ome_metadata) if tiff.is_ome and tiff.ome_metadata else []
        whole_ome = not stack and len(described) == len(layouts) and tiff.series[0].kind == "ome"
        found = []
        for index, (axes, shape, pages, offset) in enumerate(layouts):
            key = next(page for page in pages if page is not None).keyframe
            series = _in_one_file(file, key, axes, shape, pages, offset)
            stated = described[index if whole_ome else 0] if described else {}
            metadata = _metadata(file, key, series, stated, tiff.ome_metadata if whole_ome else None)
            notes = left_out + (PYRAMID_NOTE,) * getattr(pages, "is_pyramidal", False)
            found.append(_as_shown(replace(series, metadata=metadata, label=f"page={key.index}", notes=notes), key))
    return found


def _opened(file: BinaryIO, **flags: Any) -> tifffile.TiffFile:
    """tifffile is never left to open the files that the XML names: `read_set` is for those."""
    file.seek(0)
    tiff = tifffile.TiffFile(file, name="picture", _multifile=False, **flags)
    if tiff.pages and tiff.is_ome and (xml := ome.without_own_name(tiff.ome_metadata or "")):
        file.seek(0)
        return tifffile.TiffFile(file, name="picture", omexml=xml, _multifile=False, **flags)
    return tiff


def read_set(files: FileSet, resources: ExitStack) -> list[Series]:
    """The images of an OME-TIFF set. `resources` closes its members."""
    members, found = resources.enter_context(Members()), []
    with _refusing_lost_pages():
        xml, images, notes = assemble(files, members)
        for index, (image, stated) in enumerate(zip(images, ome.images(xml), strict=True)):
            first = members.pixels(*image.planes[0])
            axes, shape = image.layout(first.key)
            series = _stored(first.key, axes, shape, SeparatePages(image.opener(members, first.key), shape, [first]))
            metadata = _metadata(first.file, first.key, series, stated, xml)
            native = replace(metadata.native, file_set=files, homes=[path for path, _ in image.planes])
            series = replace(
                series,
                metadata=replace(metadata, native=native),
                label=f"image={index}",
                notes=notes + (PYRAMID_NOTE,) * bool(first.key.subifds),
            )
            found.append(_as_shown(series, first.key))
    return found


def _as_shown(series: Series, key: Any) -> Series:
    return as_displayed(displayed(series, key), int(key.tags.valueof(ORIENTATION, 1)))


_Layout = tuple[str, Shape, Any, int | None]  # axes, shape, pages, and the offset of the samples if they are one block


def _layouts(tiff: tifffile.TiffFile) -> Iterator[_Layout]:
    """Thumbnails are left out."""
    if tiff.series and tiff.series[0].kind != "generic":
        for series in [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series:
            yield series.axes, series.shape, series, series.dataoffset
    elif are_alike(pages := pictures_among(tiff)):
        yield _stack_of(pages)
    else:
        yield from ((page.axes, page.shape, [page], None) for page in pages)


def _stack_of(pages: list[Any]) -> _Layout:
    return "I" + pages[0].axes, (len(pages), *pages[0].shape), pages, None


def _in_one_file(file: BinaryIO, key: Any, axes: str, shape: Shape, pages: Any, offset: int | None) -> Series:
    check_size(shape, MAX_STREAMED_SAMPLES)
    settle_colour_model(key)
    if isinstance(pages, list) and any(page.hash != key.hash for page in pages):
        for page in pages:
            settle_colour_model(page)
        open_page = lru_cache(maxsize=1)(lambda number: page_pixels(file, pages[number]))
        return _stored(key, axes, shape, SeparatePages(open_page, shape, [page_pixels(file, page) for page in pages]))
    long, in_page = [n for n in shape if n > 1], [n for n in key.shaped if n > 1]
    if offset is None and long[len(long) - len(in_page) :] != in_page:  # a description that cuts across pages
        axes, shape = "I" + key.axes, (len(pages), *key.shape)
    return _stored(key, axes, shape, TiffPixels(file, key, pages, shape, offset))


def _stored(key: Any, axes: str, shape: Shape, pixels: TiffPixels | SeparatePages) -> Series:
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


def _metadata(file: BinaryIO, key: Any, series: Series, stated: dict[str, Any], xml: str | None) -> Metadata:
    """`stated` is what OME-XML gives for the series."""
    tiff = key.parent
    # Micro-Manager's ImageJ description gives a unit even where the pixel size is not known.
    has_imagej = tiff.is_imagej and not tiff.is_micromanager
    fields = imagej.with_numbers_read(tiff.imagej_metadata or {}) if has_imagej else None
    scientific = tiff.is_imagej or tiff.is_ome
    native = tags.TiffHeader(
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
    unit = _RESOLUTION_UNITS.get(key.resolutionunit, "")
    if tiff.is_micromanager:
        scale = micromanager.calibration(tiff, series.size("C"))
    else:
        scale = {} if stated else from_resolution(resolution, unit)
    of_imagej = imagej.calibration(fields, resolution, unit, series.size("C")) if fields else {}
    xmp = key.tags.valueof(tags.XMP)
    return Metadata(
        **layered(scale, of_imagej, stated),
        icc=key.iccprofile,
        **photo_tags.read(file, key, with_caption=bool(native.description)),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None,
        cmyk=key.photometric == PHOTOMETRIC.SEPARATED and series.channels == 4 and "S" in series.axes,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in key.extrasamples,
        native=native,
        native_name="georeferencing" if tags.is_geographic(key) else "",
    )
