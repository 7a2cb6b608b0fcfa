"""What Micro-Manager's own JSON says of a stack. It stands in where the OME-XML is silent or was never written."""

from contextlib import suppress
from typing import Any, BinaryIO

import tifffile

from restorecli.images.faults import FormatError
from restorecli.images.metadata import Length, stated_number

_PLANE_SETTINGS = 51123
_INDEX_MARK = 54773648  # follows the TIFF header


def has_index(file: BinaryIO) -> bool:
    file.seek(0)
    head = file.read(12)
    return int.from_bytes(head[8:], "little" if head.startswith(b"II") else "big") == _INDEX_MARK


def calibration(tiff: tifffile.TiffFile, channels: int) -> dict[str, Any]:
    """The fields of Metadata. A size of 0 means that it is not known."""
    summary = (tiff.micromanager_metadata or {}).get("Summary")
    plane = tiff.pages.first.tags.valueof(_PLANE_SETTINGS)
    settings = {key: value for part in (plane, summary) if isinstance(part, dict) for key, value in part.items()}

    def size(key: str) -> float:
        with suppress(FormatError):
            return abs(stated_number(settings.get(key, ""), key) or 0)
        return 0

    pixel = Length(size("PixelSizeUm") or size("PixelSize_um"), "µm")
    steps = {"X": pixel, "Y": pixel, "Z": Length(size("z-step_um"), "µm"), "T": Length(size("Interval_ms"), "ms")}
    names = settings.get("ChNames")
    return {
        "spacing": {axis: step for axis, step in steps.items() if step.size},
        "calibrated": pixel.size > 0,
        "channel_names": tuple(map(str, names)) if isinstance(names, list) and len(names) == channels else (),
    }
