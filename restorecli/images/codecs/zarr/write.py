"""Series written as a Zarr array, as an NGFF image, or in the plate, well or collection that they came from."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import zarr

from restorecli.images.codecs.tiff import ome_writing
from restorecli.images.codecs.zarr import pyramid
from restorecli.images.codecs.zarr.layout import COLLECTION, XML_FILE, copy_containers, copy_rest
from restorecli.images.codecs.zarr.read import KINDS, ZarrHeader
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Length
from restorecli.images.series import Series, arranged, grid
from restorecli.images.stores import is_store, ngff
from restorecli.images.units import length_unit, time_unit
from restorecli.parameters import Array, Shape

_CHUNK_SIDES = {1: (1 << 20,), 2: (1024, 1024), 3: (16, 256, 256)}


def _native(series: Series) -> ZarrHeader | None:
    return series.metadata.native if isinstance(series.metadata.native, ZarrHeader) else None


def write(path: Path, series: list[Series], ome: bool) -> list[str]:
    series = [one if "C" in one.axes else replace(one, axes=one.axes.replace("S", "C")) for one in series]
    native = _native(series[0])
    version = native.version if native else 3
    are_images = all(set(one.axes) <= set(KINDS) and "Y" in one.axes for one in series)
    if len(series) == 1 and not (are_images and (ome or not native or native.multiscales)):
        plain = native if native and not native.multiscales else None
        _write_array(path, series[0], version, plain)
        return []
    if not are_images:
        raise FormatError("its pictures have axes that OME-Zarr lacks; set output.format to tiff")
    series = [arranged(one, "".join(axis for axis in KINDS if axis in one.axes)) for one in series]
    if native:
        sources = [one.metadata.native.path for one in series]
        copy_containers(native.root, sources, path)
        places = [path / source.relative_to(native.root) for source in sources]
    elif len(series) > 1:
        places = _make_collection(path, len(series))
    else:
        places = [path]
    notes = [note for place, one in zip(places, series, strict=True) for note in _write_image(place, one, version)]
    if native.xml if native else len(series) > 1:
        notes += _write_xml(path / XML_FILE, series, native)
    return list(dict.fromkeys(notes))


def _create_group(path: Path, version: Any, keys: Mapping[str, Any], others: Mapping[str, Any] | None = None) -> None:
    stated = dict(keys) if version == 2 else {"ome": {"version": "0.5", **keys}}
    zarr.create_group(zarr.storage.LocalStore(path), zarr_format=version, attributes={**(others or {}), **stated})


def _make_collection(path: Path, count: int) -> list[Path]:
    """Several images that come from another format, as bioformats2raw would lay them out."""
    names = list(map(str, range(count)))
    _create_group(path, 3, {COLLECTION: 3})
    _create_group(path / "OME", 3, {"series": names})
    return [path / name for name in names]


def _write_xml(file: Path, series: list[Series], native: ZarrHeader | None) -> list[str]:
    if not all(map(ome_writing.can_describe, series)):
        file.unlink(missing_ok=True)
        return [f"OME-XML has no {series[0].dtype}, so {XML_FILE} was left out"]
    if native and native.xml and all(map(_has_same_planes, series)):
        root = ome_writing.corrected(native.xml, series)
    else:
        root = ome_writing.described(series)
    file.write_text(ome_writing.with_places(root, [[Element("MetadataOnly")] for _ in series]), "ascii")
    return []


def _has_same_planes(series: Series) -> bool:
    sizes = series.metadata.native.sizes
    return all(axis in series.metadata.zoom or series.size(axis) == sizes.get(axis, 1) for axis in KINDS)


def _chunks(series: Series) -> Shape:
    sides = dict(zip(series.spatial_axes, _CHUNK_SIDES[len(series.spatial_axes)], strict=True))
    return tuple(min(series.size(axis), sides.get(axis, 1)) for axis in series.axes)


def _write_array(path: Path, series: Series, version: Any, plain: ZarrHeader | None = None) -> Any:
    """`plain` is the bare array that it came from."""
    names = plain.dimension_names if plain and len(plain.dimension_names or ()) == len(series.axes) else None
    with warnings.catch_warnings(action="ignore"):
        array = zarr.create_array(
            zarr.storage.LocalStore(path),
            shape=series.shape,
            dtype=series.dtype,
            chunks=_chunks(series),
            zarr_format=version,
            attributes=dict(plain.attributes) if plain else None,
            dimension_names=(names or tuple(series.axes.lower())) if version == 3 else None,
            chunk_key_encoding={"name": "v2" if version == 2 else "default", "separator": "/"},
        )
    for region in grid(series.shape, _chunks(series)):
        array[region] = series.read(region)
    return array


def _write_image(path: Path, series: Series, version: Any) -> list[str]:
    native = _native(series)
    array, reductions = _write_array(path / "0", series, version), [np.ones(len(series.axes))]
    for shape, factors in pyramid.level_shapes(series, native) if native and native.multiscales else ():
        array = _write_array(path / str(len(reductions)), pyramid.averaged(series, array, shape, factors), version)
        reductions.append(reductions[-1] * factors)
    stated = native.attributes if native else {}
    keys = {key: value for key, value in stated.get("ome", {}).items() if key not in ("version", "omero")}
    keys |= {"multiscales": [_multiscale(series, reductions, version)]} | _rendering(series, ngff(stated))
    _create_group(path, version, keys, {k: v for k, v in stated.items() if k not in ("ome", "omero", "multiscales")})
    if not (native and native.multiscales):
        return []
    datasets = (dataset for multiscale in native.multiscales for dataset in multiscale["datasets"])
    copy_rest(native.path, path, {native.path / PurePosixPath(str(one["path"])).parts[0] for one in datasets})
    notes = ["of an image's several `multiscales`, only the first was written"] * (len(native.multiscales) > 1)
    if len(reductions) < len(native.multiscales[0]["datasets"]):
        notes.append(
            "some of the input's lower resolutions were left out, since they are missing or their axes are not known"
        )
    if series.metadata.zoom and is_store(path / "labels"):
        notes.append("the labels were copied at their old size; their scale still lays them on the picture")
    return notes


def _steps(series: Series) -> dict[str, Length]:
    """A source's scale holds even without a unit, since its labels are placed by it."""
    native, metadata = _native(series), series.metadata
    own = (
        {a: replace(step, size=step.size / metadata.zoom.get(a, 1)) for a, step in native.scale.items()}
        if native
        else {}
    )
    steps = {axis: step for axis, step in (own | metadata.scene_spacing).items() if step.size > 0}
    return {axis: steps.get(axis, Length(1.0, "")) for axis in series.axes}


def _multiscale(series: Series, reductions: list[Array], version: int) -> dict[str, Any]:
    """`reductions` has each level's factors over the first."""
    native, steps = _native(series), _steps(series)
    scale = np.array([step.size for step in steps.values()], float)
    known = native.origin if native else {}
    origin = np.array([known.get(axis, 0.0) - series.metadata.shift(axis) * steps[axis].size for axis in series.axes])
    datasets = []
    for level, factors in enumerate(reductions):
        moves = [{"type": "scale", "scale": (scale * factors).tolist()}]
        corner = origin + scale * (factors - 1) / 2  # the middle of the first cell
        if known or corner.any():
            moves.append({"type": "translation", "translation": corner.tolist()})
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    source = native.multiscales[0] if native and native.multiscales else {}
    multiscale = {"axes": [_axis(axis, step) for axis, step in steps.items()], "datasets": datasets}
    optional = {"name": source.get("name"), "type": "mean" * (len(datasets) > 1), "version": "0.4" * (version == 2)}
    return {key: value for key, value in optional.items() if value} | multiscale


def _axis(letter: str, step: Length) -> dict[str, str]:
    unit = (time_unit if letter == "T" else length_unit)(step.unit)
    return {"name": letter.lower(), "type": KINDS[letter]} | ({"unit": unit.name} if unit else {})


def _rendering(series: Series, stated: Mapping[str, Any]) -> dict[str, Any]:
    if (rendering := stated.get("omero")) and len(rendering.get("channels", ())) == series.channels:
        return {"omero": rendering}
    if len(names := series.metadata.channel_names) != series.size("C"):
        return {}
    low, high = series.limits or (0.0, 1.0)
    window = {"min": low, "max": high, "start": low, "end": high}
    return {"omero": {"channels": [{"label": name, "color": "FFFFFF", "window": window} for name in names]}}
