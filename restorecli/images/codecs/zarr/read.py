"""A Zarr array, or the images of an OME-NGFF store at their full resolution."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from restorecli.images.codecs.tiff import ome
from restorecli.images.codecs.zarr.layout import XML_FILE, find_images, follows_xml, inside
from restorecli.images.faults import FormatError, check_size
from restorecli.images.metadata import Length, Metadata, layered
from restorecli.images.series import Region, Series
from restorecli.images.stores import attributes, is_array, is_store, ngff
from restorecli.parameters import Array

KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_CHUNKS_AT_ONCE, _DECODING_COPIES = 2, 3
_PLATE_DEPTH = 3  # row, column and field
_ALIASES = {"time": "t", "channel": "c", "band": "c"}


@dataclass(frozen=True)
class ZarrHeader:
    version: Any
    attributes: Mapping[str, Any]  # of the array, or of the NGFF image
    root: Path  # the group that an output stands for
    path: Path  # of the array or the image
    dimension_names: tuple[str, ...] | None = None
    # The rest is for an image, by axis letter.
    sizes: Mapping[str, int] = field(default_factory=dict)
    scale: Mapping[str, Length] = field(default_factory=dict)
    origin: Mapping[str, float] = field(default_factory=dict)
    xml: str | None = None  # of the store, if it describes exactly its images

    @property
    def multiscales(self) -> Sequence[Mapping[str, Any]]:
        return ngff(self.attributes)["multiscales"] if self.sizes else ()


def open_array(path: Path) -> Any:
    return zarr.open_array(zarr.storage.LocalStore(path, read_only=True), mode="r")


def read(path: Path) -> list[Series]:
    if not is_store(path):
        raise FormatError("it is a folder, and not a Zarr store")
    root, images = find_images(path)
    if is_array(root):
        array = open_array(root)
        names = getattr(array.metadata, "dimension_names", None)
        native = ZarrHeader(array.metadata.zarr_format, array.attrs.asdict(), root, root, names)
        axes = _letters(names or native.attributes.get("_ARRAY_DIMENSIONS"), array.ndim)
        return [_series(array, axes, Metadata(native=native))]
    xml = (root / XML_FILE).read_text("utf-8", "replace") if follows_xml(root) else ""
    if len(described := ome.images(xml)) != len(images):
        return [_image(root, image, {}, None) for image in images]
    return [_image(root, image, stated, xml) for image, stated in zip(images, described, strict=True)]


def _letters(names: Any, ndim: int) -> str:
    letters = [_ALIASES.get(str(name).lower(), str(name)).upper() for name in names or ()]
    known = len(set(letters)) == len(letters) == ndim and set(letters) <= set(KINDS) and "X" in letters
    return "".join(letters) if known else "?" * ndim


def _image_letters(axes: Sequence[Mapping[str, Any]], ndim: int) -> str:
    """By the names of the axes, or else by their types: NGFF allows any name."""
    if "?" not in (letters := _letters([axis["name"] for axis in axes], ndim)):
        return letters
    kinds, spatial = [axis.get("type") for axis in reversed(axes)], iter("xyz")
    return _letters([next(spatial, "?") if kind == "space" else kind for kind in kinds][::-1], ndim)


def _image(root: Path, path: Path, stated: Mapping[str, Any], xml: str | None) -> Series:
    """`stated` is what the store's OME-XML says of it."""
    own = attributes(path)
    multiscale = ngff(own)["multiscales"][0]
    array = open_array(inside(path, multiscale["datasets"][0]["path"]))
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in multiscale.get("axes", "tczyx")]
    letters = _image_letters(axes, array.ndim)
    sizes, offsets = _placement(multiscale, array.ndim)
    scale = {a: Length(size, axis.get("unit", "")) for a, axis, size in zip(letters, axes, sizes, strict=False)}
    spacing = {axis: step for axis, step in scale.items() if axis in "TZYX" and step.size > 0}
    telling = {axis: step for axis, step in spacing.items() if step != Length(1, "")}
    names = tuple(str(channel.get("label", "")) for channel in ngff(own).get("omero", {}).get("channels", ()))
    fields = layered(
        {"spacing": spacing},
        stated,
        {"spacing": telling, "calibrated": "X" in spacing and bool(set(telling) - {"T"})},
        {"channel_names": names if any(names) else ()},
    )
    shape, origin = dict(zip(letters, array.shape, strict=False)), dict(zip(letters, offsets, strict=False))
    native = ZarrHeader(array.metadata.zarr_format, own, root, path, None, shape, scale, origin, xml)
    extras = {
        "labels": is_store(path / "labels"),
        "lower resolutions": len(multiscale["datasets"]) > 1,
        "plate layout": len(path.relative_to(root).parts) == _PLATE_DEPTH,
    }
    metadata = Metadata(**fields, native=native, native_name=", ".join(name for name in extras if extras[name]))
    return replace(_series(array, letters, metadata), label=path.relative_to(root).as_posix())


def _placement(multiscale: Mapping[str, Any], ndim: int) -> tuple[list[float], list[float]]:
    """The scale of the full resolution and its translation, if any. The two levels of transformation become one."""
    scale, origin, is_moved = np.ones(ndim), np.zeros(ndim), False
    for holder in (multiscale["datasets"][0], multiscale):
        for step in holder.get("coordinateTransformations", ()):
            scale, origin = scale * step.get("scale", 1), origin * step.get("scale", 1) + step.get("translation", 0)
            is_moved |= "translation" in step
    return scale.tolist(), origin.tolist() if is_moved else []


def _series(array: Any, axes: str, metadata: Metadata) -> Series:
    described = array.metadata.to_dict()
    codecs = json.dumps([described.get(key) for key in ("filters", "compressor", "codecs")], default=repr)
    if "pickle" in codecs.lower():
        raise FormatError("its chunks are pickled, and pickles are never loaded; save it with another codec")
    check_size(array.chunks)
    dtype = np.dtype(np.uint8) if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
    at_once = min(array.nchunks, _CHUNKS_AT_ONCE)
    decoding = (_DECODING_COPIES * at_once * math.prod(array.chunks)) * array.dtype.itemsize

    def region_of(region: Region) -> Array:
        with zarr.config.set({"async.concurrency": _CHUNKS_AT_ONCE}):
            return array[region].astype(dtype, copy=False)

    return Series(array.shape, dtype, axes, region_of, metadata, decoding_bytes=decoding)
