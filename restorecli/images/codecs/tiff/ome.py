"""What OME-XML says of each image: its calibration, its channels and its optics."""

from contextlib import suppress
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from restorecli.images.codecs.tiff.ome_optics import optics_of
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Length, stated_number

STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}


def parse(xml: str | bytes) -> Element | None:
    """None if it is not OME-XML."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return None
    return root if root.tag.rpartition("}")[2] == "OME" else None


def serialise(root: Element) -> str:
    """As ASCII, and with unprefixed names, since readers look for those."""
    if namespace := root.tag[: root.tag.find("}") + 1]:
        for element in root.iter():
            element.tag = element.tag.removeprefix(namespace)
        root.set("xmlns", namespace[1:-1])
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, encoding="us-ascii").decode()


def without_own_name(xml: str) -> str | None:
    """If the XML names one file, the same without that name, which need no longer be the file's own."""
    if "UUID" not in xml or (root := parse(xml)) is None:
        return None
    named = [(data, uuid) for data in root.iterfind(".//{*}TiffData") for uuid in data.findall("{*}UUID")]
    if len({uuid.get("FileName") or uuid.text for _, uuid in named}) != 1:
        return None
    for data, uuid in named:
        data.remove(uuid)
    return serialise(root)


def images(xml: str) -> list[dict[str, Any]]:
    """The fields of Metadata that each image gives."""
    if (root := parse(xml)) is None:
        return []
    return [
        _calibration(pixels) | {"optics": optics_of(root, image)}
        for image in root.findall("{*}Image")
        for pixels in image.findall("{*}Pixels")
    ]


def _calibration(pixels: Element) -> dict[str, Any]:
    spacing = {
        axis: Length(size, pixels.get(name + "Unit", "s" if axis == "T" else "µm"))
        for axis, name in STEPS.items()
        if (size := stated_number(pixels.get(name, ""), f"{name} in its OME-XML") or 0) > 0
    }
    if "T" not in spacing and (step := _measured_time_step(pixels)):
        spacing["T"] = step
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return {"spacing": spacing, "calibrated": "X" in spacing, "channel_names": names if any(names) else ()}


def _measured_time_step(pixels: Element) -> Length | None:
    """Many writers give each plane's time, and no increment."""
    times = {}
    for plane in pixels.findall("{*}Plane"):
        with suppress(FormatError, ValueError):
            time = stated_number(plane.get("DeltaT", ""), "DeltaT")
            if time is not None and (plane.get("TheZ"), plane.get("TheC")) == ("0", "0"):
                times[int(plane.get("TheT", ""))] = Length(time, plane.get("DeltaTUnit", "s")).to("s")
    steps = [(times[later] - times[earlier]) / (later - earlier) for earlier, later in pairwise(sorted(times))]
    return Length(step, "s") if steps and (step := float(np.median(steps))) > 0 else None
