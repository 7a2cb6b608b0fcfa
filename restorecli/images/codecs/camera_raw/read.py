"""Raw files through LibRaw, which unpacks a file whole before it tells anything but its size."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import rawpy

from restorecli.images.codecs.camera_raw.calibration import counts_and_sensor, has_plain_layout
from restorecli.images.codecs.camera_raw.tags import shot_facts, srgb_profile
from restorecli.images.codecs.tiff.sensor_pages import first_pages
from restorecli.images.exif import ORIENTATION, as_displayed
from restorecli.images.faults import FormatError, check_size, cut_short
from restorecli.images.metadata import Metadata
from restorecli.images.series import Region, Series, decoded_once, extent
from restorecli.parameters import Array
from restorecli.sensor.demosaicing import REACH
from restorecli.sensor.development import Sensor
from restorecli.sensor.srgb import SRGB_GAMMA, SRGB_TOE

BAND_PIXELS = 2**18  # developed at a time
BAND_BYTES_A_PIXEL = 100
UNPACKING_BYTES_A_PIXEL = {True: 6, False: 24}  # for a mosaic, and for whole pixels or LibRaw's own development
_CORRECTIONS = (51009, 51022)  # DNG's lists of operations on the linear and on the demosaiced picture
UNCORRECTED = "the file asks for corrections of shading or distortion (DNG opcodes), which are not applied"
NO_MOSAIC = "its sensor is no grid of red, green and blue squares, so it was developed first and restored after"


@contextmanager
def _opened(file: BinaryIO) -> Iterator[Any]:
    file.seek(0)
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(file)
            check_size((raw.sizes.raw_height, raw.sizes.raw_width))
            yield raw
    except rawpy.LibRawFileUnsupportedError:
        raise FormatError(
            "LibRaw does not know this kind of raw file, or it is damaged; update rawpy, or convert it to DNG"
        ) from None
    except rawpy.LibRawIOError:
        raise cut_short() from None


def opening_bytes(file: BinaryIO) -> int:
    with _opened(file) as raw:
        pixels, is_rgb = raw.sizes.raw_height * raw.sizes.raw_width, raw.num_colors == 3
    is_mosaic = is_rgb and all(page.samplesperpixel == 1 for page in first_pages(file) if page.size >= pixels)
    return int(file.seek(0, os.SEEK_END) + pixels * UNPACKING_BYTES_A_PIXEL[is_mosaic])


def read(file: BinaryIO) -> list[Series]:
    with _opened(file) as raw:
        pages, size = first_pages(file), (raw.sizes.raw_height, raw.sizes.raw_width)
        if scans := [page for page in pages[1:] if page.photometric == 2 and page.shape[:2] == size]:
            return [_scan(scans[0], pages[0])]
        raw.unpack()
        profile = srgb_profile() if raw.num_colors > 1 else None
        metadata = Metadata(icc=profile, exif=shot_facts(file, raw), transfer="srgb")
        if not has_plain_layout(raw):
            return [_developed_by_libraw(raw, metadata)]
        stored, black, sensor, notes = counts_and_sensor(raw)
    # A list starts with its length.
    if any(any(page.tags.valueof(tag, b"")[:4]) for page in pages for tag in _CORRECTIONS):
        notes.append(UNCORRECTED)
    return [replace(_developed(stored, black, sensor, metadata), notes=tuple(notes))]


def _developed(stored: Array, black: int, sensor: Sensor, metadata: Metadata) -> Series:
    channels, period = len(sensor.balance), sensor.period

    def counts(region: Region) -> Array:
        return stored[:, *region].astype(np.float32) - black

    def band(region: Region) -> Array:
        """From whole periods and their surroundings, so that a pixel does not depend on the region."""
        around = tuple(
            slice(max((part.start // period * period - REACH) // period * period, 0), part.stop + period + REACH)
            for part in region
        )
        inside = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(region, around, strict=True))
        return np.rint(sensor.plain_picture(counts(around))[:, *inside])

    def read(region: Region) -> Array:
        rows, columns = region[:2]
        result = np.empty((channels, *extent(region[:2])), np.uint16)
        step = BAND_PIXELS // max(result.shape[2], 1) + 1
        for top in range(0, result.shape[1], step):
            part = slice(rows.start + top, min(rows.start + top + step, rows.stop))
            result[:, top : top + step] = band((part, columns))
        return np.moveaxis(result, 0, -1)[..., region[2]] if channels > 1 else result[0]

    shape = (*stored.shape[1:], channels)[: 2 + (channels > 1)]
    return Series(
        shape,
        np.dtype(np.uint16),
        "YXS"[: len(shape)],
        read,
        replace(metadata, sensor=sensor, planes={"counts": counts}),
        held_bytes=stored.nbytes,
        decoding_bytes=BAND_BYTES_A_PIXEL * min(BAND_PIXELS, stored[0].size),
    )


def _developed_by_libraw(raw: Any, metadata: Metadata) -> Series:
    pixels = raw.postprocess(use_camera_wb=True, no_auto_bright=True, output_bps=16, gamma=(SRGB_GAMMA, SRGB_TOE))
    return decoded_once(pixels.shape, pixels.dtype, "YXS", lambda: pixels, metadata=metadata, notes=(NO_MOSAIC,))


def _scan(page: Any, first: Any) -> Series:
    """A film scanner's NEF holds a finished RGB picture behind its thumbnail."""
    metadata = Metadata(icc=page.iccprofile or first.iccprofile)
    series = decoded_once(page.shape, page.dtype, "YXS", page.asarray, metadata=metadata, decoding_bytes=page.nbytes)
    return as_displayed(series, int(first.tags.valueof(ORIENTATION, 1)))
