"""Series written as TIFF a band of rows at a time, in the convention that their source used."""

import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from restorecli.file_facts import Optics
from restorecli.images.codecs.tiff import imagej, ome_writing, photo_tags, tags
from restorecli.images.codecs.tiff.displayed import inverted
from restorecli.images.codecs.tiff.tags import TiffHeader
from restorecli.images.series import BLOCK_SAMPLES, Series, arranged, byte_size, grid
from restorecli.images.tiff_structure import Layout
from restorecli.images.units import length_unit

_STRIP_BYTES = 256 << 10
_CLASSIC_LIMIT_BYTES = 2**32 - 2**27  # leaves room for directories and metadata


def _native(series: Series) -> TiffHeader:
    native = series.metadata.native
    return native if isinstance(native, TiffHeader) else TiffHeader("", (), None)


def _in_page_order(series: Series) -> Series:
    """Axes that count pages, then those of a page. Three interleaved channels of an array are RGB."""
    if series.axes.endswith("XC") and "Y" in series.axes and series.channels == 3 and not series.metadata.channel_names:
        series = replace(series, axes=series.axes[:-1] + "S")
    if series.axes == "X":
        return series
    page = "YX" if series.size("S") == 1 else "SYX" if series.axes.endswith("SYX") else "YXS"
    return arranged(series, "".join(axis for axis in series.axes if axis not in "YXS") + page)


def keeps_source_xml(series: list[Series]) -> bool:
    def unchanged(one: Series) -> bool:
        native = _native(one)
        counts = zip(one.axes, one.shape, native.shape, strict=False)
        same = one.axes == native.axes and all(new == old or axis in one.metadata.zoom for axis, new, old in counts)
        return bool(native.ome) and same and one.dtype.name in ome_writing.DTYPES

    return all(map(unchanged, series))


def _convention(series: list[Series], wants_ome: bool, large: bool) -> str:
    first, native = series[0], _native(series[0])
    metadata = first.metadata
    if keeps_source_xml(series):
        return "source xml"
    beyond_tags = metadata.time_step or (
        metadata.calibrated and (set(metadata.spacing) - set("XY") or not native.axes or native.imagej)
    )
    beyond_imagej = metadata.channel_names or any(channel != Optics() for channel in metadata.optics)
    fits_imagej = len(series) == 1 and not large and imagej.can_hold(first) and not (wants_ome or native.ome)
    if fits_imagej and (native.imagej or (beyond_tags and not beyond_imagej)):
        return "imagej"
    needs_ome = wants_ome or native.ome or native.imagej or beyond_tags or beyond_imagej
    if needs_ome and all(map(ome_writing.can_describe, series)):
        return "ome"
    return "plain"


def write(file: BinaryIO, series: list[Series], ome: bool = False) -> None:
    series = [_in_page_order(one) for one in series]
    convention = _convention(series, ome, _is_large(series))
    if convention == "source xml":
        xml = ome_writing.for_one_file(ome_writing.corrected(str(_native(series[0]).ome), series), series)
    elif convention == "ome":
        series = [arranged(one, "YX") if one.axes == "X" else one for one in series]
        xml = ome_writing.for_one_file(ome_writing.described(series), series)
    else:
        _write(file, [_described(one, convention, named=len(series) > 1) for one in series], convention)
        return
    write_under_xml(file, series, xml)


def write_under_xml(file: BinaryIO, series: list[Series], xml: str) -> None:
    _write(file, [(one, {"metadata": None, "description": None if n else xml}) for n, one in enumerate(series)], "ome")


def _is_large(series: Iterable[Series]) -> bool:
    return sum(map(byte_size, series)) > _CLASSIC_LIMIT_BYTES


def _write(file: BinaryIO, described: list[tuple[Series, dict[str, Any]]], convention: str) -> None:
    bigtiff = _is_large(one for one, _ in described) or (_native(described[0][0]).bigtiff and convention != "imagej")
    exif = photo_tags.exif_to_write(described[0][0].metadata)
    order: Any = exif.order if exif else "<"
    handle = tifffile.FileHandle(file, "wb", name="output")
    with tifffile.TiffWriter(
        handle, bigtiff=bigtiff, byteorder=order, imagej=convention == "imagej", ome=False
    ) as writer:
        of_exif = photo_tags.write_exif(handle, exif, Layout(order, bigtiff)) if exif else {}
        caption = of_exif.pop(photo_tags.CAPTION, None)
        for index, (one, description) in enumerate(described):
            extra = tags.extra_tags(one.metadata, photo_tags.iptc_fields(one.metadata) | ({} if index else of_exif))
            if caption and len(described) == 1 and convention == "plain" and one.axes in ("YX", "YXS"):
                description = {"metadata": None, "description": caption.value}
            one, colours = _coloured(one)
            compressed = _native(one).compressed
            rows = max(1, _STRIP_BYTES // _row_bytes(one))
            writer.write(
                _strips(one, rows, compressed, order),
                shape=one.shape,
                dtype=one.dtype,
                rowsperstrip=None if convention == "imagej" and not compressed else rows,
                compression="zlib" if compressed else None,
                iccprofile=one.metadata.icc,
                software="restore",
                extratags=extra,
                **description | colours | _resolution(one, convention),
            )
    if exif:
        photo_tags.name_pointers(file)


def _described(series: Series, convention: str, named: bool) -> tuple[Series, dict[str, Any]]:
    """The series in the order that the convention needs, and its description. Names keep pages from being a stack."""
    if convention == "plain" and series.axes == "X":  # tifffile reads this description, but cannot stream one axis
        return arranged(series, "YX"), {"metadata": None, "description": json.dumps({"shape": series.shape})}
    if convention == "plain":
        axes = "".join(axis if axis.isupper() else "Q" for axis in series.axes)
        if series.axes not in ("YX", "YXS") or not (text := _native(series).description):
            name = {"name": series.label} if named and series.label else {}
            return series, {"metadata": {"axes": axes} | name | _beyond_tags(series)}
        return series, {"metadata": None, "description": text.encode()}
    series = arranged(series, "".join(axis for axis in imagej.AXES if axis in series.axes + "YX"))
    return series, {"metadata": imagej.describe(series)}


def _beyond_tags(series: Series) -> dict[str, Any]:
    """For sample types that neither ImageJ nor OME has, the calibration is at least on record."""
    metadata = series.metadata
    steps = {a: [step.size, step.unit] for a, step in metadata.scene_spacing.items() if a not in "XY"}
    fields = {"spacing": steps, "channels": metadata.channel_names, "description": _native(series).description}
    return {name: value for name, value in fields.items() if value}


def _coloured(series: Series) -> tuple[Series, dict[str, Any]]:
    native, metadata = _native(series), series.metadata
    same_values = series.dtype == native.dtype
    if "S" in series.axes and (metadata.cmyk or series.channels in (3, 4)):
        photometric, colours = ("separated", 4) if metadata.cmyk else ("rgb", 3)
    elif native.inverted and same_values:
        photometric, colours = "miniswhite", 1
        series = inverted(series, np.iinfo(series.dtype).max) if series.dtype.kind == "u" else series
    else:
        photometric, colours = "minisblack", 1
    options: dict[str, Any] = {"photometric": photometric}
    if "S" in series.axes:
        alpha = ["assocalpha" if metadata.premultiplied else "unassalpha"] * series.alpha
        options["extrasamples"] = ["unspecified"] * (series.channels - colours) + alpha or None
        options["planarconfig"] = "contig" if series.axes.endswith("S") else "separate"
    elif native.colormap is not None and same_values and not native.inverted:
        options |= {"colormap": native.colormap, "photometric": "palette" if series.dtype == np.uint8 else photometric}
    return series, options


def _resolution(series: Series, convention: str) -> dict[str, Any]:
    spacing = series.metadata.spacing
    if "X" not in spacing:
        return {}
    own = spacing["X"].unit
    symbol = known.symbol if (known := length_unit(own)) else None
    if convention == "imagej" and series.metadata.calibrated:
        unit, name = own, "none"
    else:
        unit, name = {None: (own, "none"), "in": ("in", "inch")}.get(symbol, ("cm", "centimeter"))
    dots = tuple(1 / spacing.get(axis, spacing["X"]).to(unit) for axis in "XY")
    return {"resolution": dots, "resolutionunit": name} if all(2**-31 < value < 2**32 - 1 for value in dots) else {}


def _row_bytes(series: Series) -> int:
    return series.size("X") * (series.size("S") if series.axes.endswith("S") else 1) * series.dtype.itemsize


def _strips(series: Series, rows: int, compressed: bool, order: Any) -> Iterator[bytes]:
    down = series.axes.index("Y")
    band = rows * max(1, BLOCK_SAMPLES * series.dtype.itemsize // (rows * _row_bytes(series)))
    for region in grid(series.shape, (*(1,) * down, band, *series.shape[down + 1 :])):
        block = series.read(region)[(0,) * down].astype(series.dtype.newbyteorder(order), copy=False)
        for start in range(0, len(block), rows):
            strip = block[start : start + rows].tobytes()
            yield zlib.compress(strip, 1) if compressed else strip
