"""Raw files that are built like a TIFF. Their first page is mostly a thumbnail, and the sensor's data lie below it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import tifffile

_SENSOR_DATA = (tifffile.PHOTOMETRIC.CFA, tifffile.PHOTOMETRIC.LINEAR_RAW)
_DNG_VERSION = 50706


@contextmanager
def _unlogged() -> Iterator[None]:
    logger, thread = logging.getLogger("tifffile"), threading.get_ident()

    def is_of_another(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(is_of_another)
    try:
        yield
    finally:
        logger.removeFilter(is_of_another)


def first_pages(file: BinaryIO) -> list[Any]:
    """The first page, then those below it. Empty if it is no sound TIFF, which is for its reader to tell."""
    file.seek(0)
    if file.read(4) in (b"II*\0", b"MM\0*"):
        file.seek(0)
        with suppress(Exception), _unlogged():
            first = tifffile.TiffFile(file, name="picture", _multifile=False).pages.first
            return [first, *(first.pages or ())]
    return []


def holds_sensor_data(file: BinaryIO) -> bool:
    pages = first_pages(file)
    candidates = pages if pages and _DNG_VERSION in pages[0].tags else pages[1:]
    return any(page.photometric in _SENSOR_DATA for page in candidates)
