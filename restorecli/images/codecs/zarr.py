"""Zarr arrays and OME-Zarr images, versions 2 and 3. Of a pyramid, only the full resolution is read and written."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from restorecli.images.faults import FormatError, check_size
from restorecli.images.metadata import Length, Metadata
from restorecli.images.series import PYRAMID_NOTE, Region, Series, arranged, grid
from restorecli.images.units import length_unit, time_unit
from restorecli.parameters import Array, Shape

_KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_CHUNK_SIDES = {1: (1 << 20,), 2: (1024, 1024), 3: (16, 256, 256)}
_CHUNKS_AT_ONCE, _DECODING_COPIES = 2, 3
_ALIASES = {"time": "t", "channel": "c", "band": "c"}


@dataclass(frozen=True)
class Native:
    version: Any
    attributes: Mapping[str, Any]  # of the array, or of the OME image
    multiscale: Mapping[str, Any] | None = None
    dimension_names: tuple[str, ...] | None = None


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def _ome(attributes: Mapping[str, Any]) -> Mapping[str, Any]:
    return attributes.get("ome", attributes)


def _letters(names: Any, ndim: int) -> str:
    letters = [_ALIASES.get(str(name).lower(), str(name)).upper() for name in names or ()]
    known = len(set(letters)) == len(letters) == ndim and set(letters) <= set(_KINDS) and "X" in letters
    return "".join(letters) if known else "?" * ndim


def read(path: Path) -> list[Series]:
    if not is_store(path):
        raise FormatError("it is a folder, and not a Zarr store")
    node: Any = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    if isinstance(node, zarr.Group) and "multiscales" not in _ome(node.attrs.asdict()):
        members = [member for name, member in node.members() if name != "OME"]  # as bioformats2raw lays them out
        if len(members) != 1:
            raise FormatError(f"it holds {len(members)} arrays or images; give the path of one of them")
        node = members[0]
    attributes = node.attrs.asdict()
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None)
        native = Native(node.metadata.zarr_format, attributes, dimension_names=names)
        return [_series(node, names or attributes.get("_ARRAY_DIMENSIONS"), Metadata(native=native))]
    multiscale = _ome(attributes)["multiscales"][0]
    array = node[multiscale["datasets"][0]["path"]]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in multiscale.get("axes", "tczyx")]
    series = _series(array, [axis["name"] for axis in axes], Metadata())
    if len(multiscale["datasets"]) > 1:
        series = replace(series, notes=(PYRAMID_NOTE,))
    scale = np.ones(array.ndim)
    for step in _steps(multiscale["datasets"][0], "scale") + _steps(multiscale, "scale"):
        scale *= step
    spacing = {
        letter: Length(float(size), axis.get("unit", ""))
        for letter, axis, size in zip(series.axes, axes, scale, strict=False)
        if letter in "TZYX" and size > 0
    }
    labels = tuple(str(channel.get("label", "")) for channel in _ome(attributes).get("omero", {}).get("channels", ()))
    calibrated = "X" in spacing and any(step != Length(1, "") for axis, step in spacing.items() if axis != "T")
    native = Native(array.metadata.zarr_format, attributes, multiscale | {"axes": axes, "letters": series.axes})
    return [replace(series, metadata=Metadata(spacing, calibrated, labels if any(labels) else (), native=native))]


def _steps(holder: Mapping[str, Any], kind: str) -> list[Any]:
    return [step[kind] for step in holder.get("coordinateTransformations", ()) if kind in step]


def _series(array: Any, names: Any, metadata: Metadata) -> Series:
    described = array.metadata.to_dict()
    codecs = json.dumps([described.get(key) for key in ("filters", "compressor", "codecs")], default=repr)
    if "pickle" in codecs.lower():
        raise FormatError("its chunks are pickled, and pickles are never loaded; save it with another codec")
    check_size(array.chunks)
    dtype = np.dtype(np.uint8) if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
    axes = _letters(names, array.ndim)
    at_once = min(array.nchunks, _CHUNKS_AT_ONCE)
    decoding = (_DECODING_COPIES * at_once * math.prod(array.chunks)) * array.dtype.itemsize

    def region_of(region: Region) -> Array:
        with zarr.config.set({"async.concurrency": _CHUNKS_AT_ONCE}):
            return array[region].astype(dtype, copy=False)

    return Series(array.shape, dtype, axes, region_of, metadata, decoding_bytes=decoding)


def _chunks(series: Series) -> Shape:
    sides = dict(zip(series.spatial_axes, _CHUNK_SIDES[len(series.spatial_axes)], strict=True))
    return tuple(min(series.size(axis), sides.get(axis, 1)) for axis in series.axes)


def write(path: Path, series: list[Series], ome: bool) -> None:
    (one,) = series
    native = one.metadata.native if isinstance(one.metadata.native, Native) else None
    if "S" in one.axes and "C" not in one.axes:
        one = replace(one, axes=one.axes.replace("S", "C"))
    version: Any = native.version if native else 3
    store = zarr.storage.LocalStore(path)
    as_image = (ome or not native or native.multiscale) and set(one.axes) <= set(_KINDS) and "Y" in one.axes
    if as_image:
        one = arranged(one, "".join(axis for axis in _KINDS if axis in one.axes))
        zarr.create_group(store, zarr_format=version, attributes=_image_attributes(one, native, version))
    plain = native if native and not as_image else None
    names = plain.dimension_names if plain and len(plain.dimension_names or ()) == len(one.axes) else None
    with warnings.catch_warnings(action="ignore"):
        array = zarr.create_array(
            store,
            name="0" if as_image else None,
            shape=one.shape,
            dtype=one.dtype,
            chunks=_chunks(one),
            zarr_format=version,
            attributes=dict(plain.attributes) if plain else None,
            dimension_names=(names or tuple(one.axes.lower())) if version == 3 else None,
            chunk_key_encoding={"name": "v2" if version == 2 else "default", "separator": "/"},
        )
    for region in grid(one.shape, _chunks(one)):
        array[region] = one.read(region)


def _axis(letter: str, step: Length | None) -> dict[str, str]:
    unit = step and (time_unit if letter == "T" else length_unit)(step.unit)
    return {"name": letter.lower(), "type": _KINDS[letter]} | ({"unit": unit.name} if unit else {})


def _image_attributes(series: Series, native: Native | None, version: int) -> dict[str, Any]:
    metadata = series.metadata
    spacing = metadata.scene_spacing
    steps = [{"type": "scale", "scale": [spacing[a].size if a in spacing else 1.0 for a in series.axes]}]
    source = native.multiscale if native and native.multiscale else {}
    if source:
        # The source's two levels of transformation become one.
        origin = np.sum(_steps(source["datasets"][0], "translation"), axis=0)
        origin = origin * np.prod(_steps(source, "scale"), axis=0) + np.sum(_steps(source, "translation"), axis=0)
        if origin.ndim:
            by_axis = dict(zip(source["letters"], origin.tolist(), strict=True))
            steps.append({"type": "translation", "translation": [by_axis.get(axis, 0.0) for axis in series.axes]})
    multiscale = {key: source[key] for key in ("name",) if key in source} | {
        "axes": [_axis(axis, spacing.get(axis)) for axis in series.axes],
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
    }
    others = dict(native.attributes) if native else {}
    rendering = _ome(others).get("omero")
    image: dict[str, Any] = {"multiscales": [multiscale | ({"version": "0.4"} if version == 2 else {})]}
    if rendering and len(rendering.get("channels", ())) == series.channels:
        image["omero"] = rendering
    elif metadata.channel_names:
        low, high = series.limits or (0.0, 1.0)
        window = {"min": low, "max": high, "start": low, "end": high}
        image["omero"] = {
            "channels": [{"label": name, "color": "FFFFFF", "window": window} for name in metadata.channel_names]
        }
    others = {key: value for key, value in others.items() if key not in ("ome", "omero", "multiscales")}
    return others | (image if version == 2 else {"ome": {"version": "0.5"} | image})
