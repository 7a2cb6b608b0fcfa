"""ImageJ's description of a hyperstack: the calibration that it gives, and its correction for an output."""

import re
from collections.abc import Mapping
from typing import Any

from restorecli.images.codecs.tiff.tags import TiffHeader
from restorecli.images.metadata import Length, Metadata, stated_number
from restorecli.images.series import Series
from restorecli.images.units import length_unit

AXES = "TZCYXS"
_UNIT_KEYS = {"Y": "yunit", "Z": "zunit"}
_RECOMPUTED = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "spacing", "unit", "yunit", "zunit")
_PER_CHANNEL = ("Labels", "Ranges", "LUTs")
_BINARY = ("Info", "Labels")  # the other texts go into the description, which is ASCII
_NUMBERS = ("spacing", "finterval", "fps", "min", "max", "xorigin", "yorigin", "zorigin")
_IN_PIXELS = ("ROI", "Overlays")


def _unescaped(text: Any) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(text))


def _escaped(text: str) -> str:
    return re.sub(r"[^ -~]", lambda match: f"\\u{ord(match[0]):04X}", text)


def with_numbers_read(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Some plug-ins write numbers in the user's locale. None of them groups thousands, so a comma is decimal."""
    numbers = {key: stated_number(fields[key], f"{key} in its ImageJ description") for key in _NUMBERS if key in fields}
    return {key: value for key, value in {**fields, **numbers}.items() if key not in numbers or value is not None}


def calibration(fields: Mapping[str, Any], resolution: tuple[float, float], per: str, channels: int) -> dict[str, Any]:
    """The fields of Metadata. `per` is the resolution tag's own unit. ImageJ leaves out a slice spacing of 1."""
    labels = fields.get("Labels", ())
    labels = [labels] if isinstance(labels, str) else labels
    named = channels > 1 and len(labels) >= channels
    calibrated, spacing = "unit" in fields or "spacing" in fields, {}
    if per == "cm" and fields.get("unit") == "um":  # Micro-Manager's way, which ImageJ follows
        resolution = (resolution[0] / 1e4, resolution[1] / 1e4)
    if calibrated:
        sizes = {"X": 1 / (resolution[0] or 1), "Y": 1 / (resolution[1] or 1), "Z": abs(fields.get("spacing") or 1)}
        unit = fields.get("unit", "")
        spacing = {a: Length(size, _unescaped(fields.get(_UNIT_KEYS.get(a, ""), unit))) for a, size in sizes.items()}
    if fields.get("finterval", 0) > 0:
        spacing["T"] = Length(fields["finterval"], _unescaped(fields.get("tunit", "sec")))
    return {"channel_names": tuple(labels[:channels]) if named else (), "spacing": spacing, "calibrated": calibrated}


def can_hold(series: Series) -> bool:
    if any(axis not in AXES for axis in series.axes) or series.metadata.cmyk:
        return False
    if "S" in series.axes:
        return series.dtype.name == "uint8" and series.channels == 3
    return series.dtype.name in ("uint8", "uint16", "int16", "float32")


def describe(series: Series) -> dict[str, Any]:
    metadata: Metadata = series.metadata
    native = metadata.native
    fields: dict[str, Any] = {}
    if isinstance(native, TiffHeader) and native.imagej:
        before = dict(zip(native.axes, native.shape, strict=True))
        same_planes = all(series.size(axis) == before.get(axis, 1) for axis in "TZC")
        dropped = _RECOMPUTED + (() if same_planes else _PER_CHANNEL) + (_IN_PIXELS if metadata.zoom else ())
        fields = {
            _escaped(key): _escaped(value) if isinstance(value, str) and key not in _BINARY else value
            for key, value in native.imagej.items()
            if key not in dropped
        }
        for axis, zoom in metadata.zoom.items():
            if (origin := f"{axis.lower()}origin") in fields:
                fields[origin] = fields[origin] * zoom + metadata.shift(axis)
    if "finterval" in fields and "T" in metadata.spacing:
        fields["finterval"] = metadata.spacing["T"].size
    elif metadata.time_step:  # in seconds, since other programs overlook `tunit`
        fields["finterval"] = metadata.time_step.to("s")
    if metadata.calibrated:
        unit = metadata.spacing["X"].unit
        if unit:
            as_read = isinstance(native, TiffHeader) and native.imagej
            fields["unit"] = "micron" if length_unit(unit) == length_unit("µm") and not as_read else _escaped(unit)
        if "Z" in metadata.spacing and ("Z" in series.axes or metadata.spacing["Z"].size != 1):
            fields["spacing"] = metadata.spacing["Z"].to(unit)
    return fields | {"axes": series.axes}
