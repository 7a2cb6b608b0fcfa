"""OME-XML for an output: the source's own made to fit, or new XML."""

import math
import re
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from restorecli.images.codecs.tiff.ome import STEPS, serialise
from restorecli.images.codecs.tiff.ome_optics import channel_attributes, describe_objective
from restorecli.images.series import Series
from restorecli.images.units import length_unit, time_unit

SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_TYPES = {"float32": "float", "float64": "double"}
DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", *_TYPES)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def can_describe(series: Series) -> bool:
    return series.dtype.name in DTYPES and set(series.axes) <= set("TZCYXS")


def plane_count(series: Series) -> int:
    return math.prod(series.size(axis) for axis in series.axes if axis not in "YXS")


def described(series: Sequence[Series]) -> Element:
    """New XML, which does not yet say where the planes are."""
    root = Element("OME", xmlns=SCHEMA, Creator="restore")
    images = []
    for index, one in enumerate(series):
        image = Element("Image", ID=f"Image:{index}")
        image.set("Name", _NOT_IN_XML.sub("", one.label) if len(series) > 1 and one.label else f"Image{index}")
        describe_objective(root, image, one.metadata.optics, index)
        if stage := one.metadata.stage:
            SubElement(image, "StageLabel", Name=image.attrib["Name"], X=f"{stage[0]:.10g}", Y=f"{stage[1]:.10g}")
        image.append(_pixels(one, index))
        images.append(image)
    root.extend(images)  # the schema has the instruments first
    return root


def _pixels(series: Series, index: int) -> Element:
    metadata, channels, samples = series.metadata, series.size("C"), series.size("S")
    fastest_first = [axis for axis in reversed(series.axes) if axis in "TZC"]
    order = "XY" + "".join(dict.fromkeys([*fastest_first, *"CZT"]))
    pixels = Element("Pixels", ID=f"Pixels:{index}", DimensionOrder=order, Type=_type(series))
    pixels.attrib |= {f"Size{axis}": str(series.size(axis) * (samples if axis == "C" else 1)) for axis in order}
    if samples > 1:
        pixels.set("Interleaved", str(series.axes.endswith("S")).lower())
    _state_steps(pixels, series, STEPS)
    for number in range(channels):
        channel = SubElement(pixels, "Channel", ID=f"Channel:{index}:{number}", SamplesPerPixel=str(samples))
        if len(metadata.channel_names) == channels:
            channel.set("Name", _NOT_IN_XML.sub("", metadata.channel_names[number]))
        if len(metadata.optics) == channels:
            channel.attrib |= channel_attributes(metadata.optics[number])
    return pixels


def _type(series: Series) -> str:
    return _TYPES.get(series.dtype.name, series.dtype.name)


def _state_steps(pixels: Element, series: Series, axes: Iterable[str]) -> None:
    for axis, step in series.metadata.scene_spacing.items():
        unit = time_unit(step.unit) if axis == "T" else length_unit(step.unit)
        if axis in axes and (unit or axis != "T"):
            pixels.set(STEPS[axis], repr(float(step.size)))
            pixels.set(STEPS[axis] + "Unit", unit.symbol if unit else "reference frame")


def corrected(xml: str, series: Sequence[Series]) -> Element:
    """The source's XML, with its instrument and annotations, for the output's sizes and type."""
    root = ElementTree.fromstring(xml)
    root.attrib.pop("UUID", None)  # it identifies the source
    for pixels, one in zip(root.findall("{*}Image/{*}Pixels"), series, strict=True):
        zoom = one.metadata.zoom
        pixels.set("Type", _type(one))
        pixels.set("BigEndian", "false")
        pixels.attrib.pop("SignificantBits", None)
        pixels.attrib |= {f"Size{axis}": str(one.size(axis)) for axis in zoom}
        unstated = [axis for axis in "XYZ" if pixels.get(STEPS[axis], "0") in ("", "0", "0.0")]
        _state_steps(pixels, one, [*zoom, *unstated])
        for name in ("TiffData", "BinData", "MetadataOnly", *["Plane"] * bool({"Z", "T"} & set(zoom))):
            for element in pixels.findall("{*}" + name):
                pixels.remove(element)
    return root


def with_places(root: Element, places: Sequence[Sequence[Element]]) -> str:
    """The finished XML. For each image, `places` has the elements that say where its planes are."""
    for pixels, elements in zip(root.findall("{*}Image/{*}Pixels"), places, strict=True):
        after_channels = len(pixels.findall("{*}Channel"))
        pixels[after_channels:after_channels] = elements
    return serialise(root)


def for_one_file(root: Element, series: Sequence[Series]) -> str:
    places, first_page = [], 0
    for pages in map(plane_count, series):
        places.append([Element("TiffData", IFD=str(first_page), PlaneCount=str(pages))])
        first_page += pages
    return with_places(root, places)
