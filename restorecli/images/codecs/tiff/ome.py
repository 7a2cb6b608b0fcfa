"""OME-XML: the calibration that it gives, and its correction for an output."""

import math
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from restorecli.images.metadata import Length, Metadata, stated_number, unit_symbol
from restorecli.images.series import Series

_TYPES = {"float32": "float", "float64": "double"}
DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", *_TYPES)
_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_TIME_SYMBOLS = {"s": "s", "sec": "s", "second": "s", "ms": "ms", "msec": "ms", "millisecond": "ms"}
_TIME_SYMBOLS |= {"min": "min", "minute": "min", "h": "h", "hr": "h", "hour": "h"}


def images(xml: str) -> list[ElementTree.Element]:
    """The Pixels element of each image."""
    try:
        return ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        return []


def calibration(pixels: ElementTree.Element) -> dict[str, Any]:
    """The fields of Metadata that one image gives."""
    spacing = {
        axis: Length(size, pixels.get(name + "Unit", "s" if axis == "T" else "µm"))
        for axis, name in _STEPS.items()
        if (size := stated_number(pixels.get(name, ""), f"{name} in its OME-XML") or 0) > 0
    }
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return {"spacing": spacing, "calibrated": "X" in spacing, "channel_names": names if any(names) else ()}


def describe(series: Series) -> dict[str, Any]:
    """What tifffile needs to write new XML."""
    metadata: Metadata = series.metadata
    fields: dict[str, Any] = {"axes": series.axes}
    for axis, step in metadata.spacing.items() if metadata.calibrated else ():
        unit = _TIME_SYMBOLS.get(step.unit) if axis == "T" else unit_symbol(step.unit) or "reference frame"
        if unit and axis in _STEPS:
            fields |= {_STEPS[axis]: step.size, _STEPS[axis] + "Unit": unit}
    if len(metadata.channel_names) == series.size("C"):
        fields["Channel"] = {"Name": list(metadata.channel_names)}
    return fields


def corrected(xml: str, series: Sequence[Series]) -> bytes:
    """The source's XML, with its instrument and annotations, made to describe the planes as they are written."""
    root = ElementTree.fromstring(xml)
    root.attrib.pop("UUID", None)  # it identifies the source
    namespace = root.tag[: root.tag.find("}") + 1]
    first_page = 0
    for pixels, one in zip(root.findall("{*}Image/{*}Pixels"), series, strict=True):
        pixels.set("Type", _TYPES.get(one.dtype.name, one.dtype.name))
        pixels.set("BigEndian", "false")
        pixels.attrib.pop("SignificantBits", None)
        for axis in one.metadata.zoom:
            pixels.set(f"Size{axis}", str(one.size(axis)))
            if axis in one.metadata.spacing:
                pixels.set(_STEPS[axis], repr(one.metadata.spacing[axis].size))
        stale = pixels.findall("{*}TiffData") + (pixels.findall("{*}Plane") if "Z" in one.metadata.zoom else [])
        for element in stale:
            pixels.remove(element)
        pages = math.prod(one.size(axis) for axis in one.axes if axis not in "YXS")
        planes = ElementTree.Element(namespace + "TiffData", IFD=str(first_page), PlaneCount=str(pages))
        pixels.insert(len(pixels.findall("{*}Channel")), planes)
        first_page += pages
    if namespace:  # readers look for unprefixed names
        for element in root.iter():
            element.tag = element.tag.removeprefix(namespace)
        root.set("xmlns", namespace[1:-1])
    return b'<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, encoding="us-ascii")
