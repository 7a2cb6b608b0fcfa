"""Leica's LIF. Each image is one block of plain samples, and its XML gives the stride of every axis."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from restorecli.images.codecs.microscopy.leica_xml import described
from restorecli.images.codecs.microscopy.stacks import calibration, number, positive, stack_of
from restorecli.images.faults import MAX_FRAMES, FormatError, check_size, cut_short
from restorecli.images.metadata import Metadata
from restorecli.images.raw import require_bytes
from restorecli.images.series import Region, Series, extent
from restorecli.parameters import Array

logging.getLogger("liffile").addHandler(logging.NullHandler())

_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T", "5": "emission", "6": "rotation", "9": "excitation", "10": "tile"}
_FACTORS = {"m": 1e6, "s": 1.0}  # to µm and seconds
_RGB_TAGS = ["1", "2", "3"]


@dataclass(frozen=True)
class _Axis:
    size: int = 1
    stride: int = 0  # in bytes
    step: float | None = None


def read(file: BinaryIO) -> list[Series]:
    lif, found, left_out = liffile.LifFile(file), list[Series](), list[str]()
    # The library's own list keeps only one of the images that share a name.
    for name, element in _elements(lif.xml_element.findall("Element"), None):
        image, memory = element.find("Data/Image"), element.find("Memory")
        if image is not None and memory is not None and positive(memory.get("Size")):
            if (block := lif.memory_blocks.get(memory.get("MemoryBlockID", ""))) is None:
                raise cut_short()
            require_bytes(file, block.offset + block.size)
            found += _series(file, name, image, block.offset, block.size)
        elif element.find("Data/SingleMoleculeDetection") is not None:
            left_out.append(name)
    if not found:
        raise FormatError("it holds no picture")
    notes = tuple(f"{name} is a stream of photons, and is left out" for name in left_out)
    return [replace(one, notes=notes) for one in found]


def _elements(elements: list[Element], folder: str | None) -> Iterator[tuple[str, Element]]:
    """Each with its path below the project."""
    for element in elements:
        name = (folder or "") + element.get("Name", "")
        yield name, element
        yield from _elements(element.findall("Children/Element"), "" if folder is None else f"{name}/")


def _axes(image: Element) -> dict[str, _Axis]:
    axes = {}
    for one in image.findall("ImageDescription/Dimensions/DimensionDescription"):
        size, length = int(one.attrib["NumberOfElements"]), abs(number(one.get("Length")) or 0)
        # The length runs from the first sample to the last.
        step = positive(length / (size - 1), _FACTORS.get(one.get("Unit", ""), 0)) if size > 1 else None
        kind = one.attrib["DimID"]
        axes[_AXES.get(kind, f"dimension{kind}")] = _Axis(size, int(one.attrib["BytesInc"]), step or None)
    return axes


def _sample_type(channel: Element) -> np.dtype:
    size = next(size for size in (1, 2, 4, 8) if int(channel.attrib["Resolution"]) <= 8 * size)
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _series(file: BinaryIO, name: str, image: Element, offset: int, length: int) -> Iterator[Series]:
    axes, channels = _axes(image), image.findall("ImageDescription/Channels/ChannelDescription")
    time, depth, down, across = (axes.get(axis, _Axis()) for axis in "TZYX")
    by_tag = sorted(channels, key=lambda channel: channel.get("ChannelTag", ""))
    is_rgb = [channel.get("ChannelTag") for channel in by_tag] == _RGB_TAGS
    layers = [(int(one.attrib["BytesInc"]), _sample_type(one)) for one in (by_tag if is_rgb else channels)]
    span = sum((axis.size - 1) * axis.stride for axis in axes.values())
    if any(span + start + stored.itemsize > length for start, stored in layers):
        raise FormatError(f"{name} has fewer samples than its size needs, as after a scan that was stopped; delete it")

    def plane(start: int, t: int, z: int, channel: int, region: Region) -> Array:
        start += t * time.stride + z * depth.stride + region[0].start * down.stride + region[1].start * across.stride
        own, strides = layers if is_rgb else [layers[channel]], (down.stride, across.stride)
        return np.stack([_strided(file, start + at, extent(region), strides, stored) for at, stored in own], -1)

    sizes = {axis: one.size for axis, one in axes.items()} | {"S" if is_rgb else "C": len(layers)}
    fields = calibration({axis: axes[axis].step for axis in "XYZT" if axis in axes}, sizes)
    fields |= described(image, [""] if is_rgb else [channel.get("LUTName", "") for channel in channels])
    apart = {axis: one for axis, one in axes.items() if axis not in "TZYX" and one.size > 1}
    check_size((1, *(one.size for one in apart.values())), MAX_FRAMES)
    tiles, dtype = image.findall("Attachment[@Name='TileScanInfo']/Tile"), np.result_type(*(own for _, own in layers))
    for index in np.ndindex(*(one.size for one in apart.values())):
        place = dict(zip(apart, index, strict=True))
        start = offset + sum(at * apart[axis].stride for axis, at in place.items())
        stage = _stage(tiles[place.get("tile", 0)]) if place.get("tile", 0) < len(tiles) else None
        label = ",".join([name, *(f"{axis}={at}" for axis, at in place.items())])
        yield stack_of(sizes, dtype, partial(plane, start), metadata=Metadata(**fields, stage=stage), label=label)


def _stage(tile: Element) -> tuple[float, float] | None:
    x, y = number(tile.get("PosX")), number(tile.get("PosY"))
    return None if x is None or y is None else (x * 1e6, y * 1e6)


def _strided(file: BinaryIO, start: int, shape: tuple[int, ...], strides: tuple[int, int], dtype: np.dtype) -> Array:
    """Only the stretch of each row that is wanted, since in an XZY scan whole planes lie between the rows."""
    rows = np.empty((shape[0], (shape[1] - 1) * strides[1] + dtype.itemsize), np.uint8)
    for number_of_row, row in enumerate([rows.reshape(-1)] if rows.shape[1] == strides[0] else rows):
        file.seek(start + number_of_row * strides[0])
        if file.readinto(row) != len(row):  # type: ignore[attr-defined]
            raise cut_short()
    return np.ndarray(shape, dtype, rows, strides=(rows.shape[1], strides[1]))
