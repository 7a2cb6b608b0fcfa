"""What a file says about its pixels, in a form that every format can take from every other."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from restorecli.file_facts import JpegCoding, Optics
from restorecli.images.faults import FormatError

_SPELLINGS: dict[str, tuple[float, str, *tuple[str, ...]]] = {
    "pm": (1e-6, "picometer"),
    "Å": (1e-4, "angstrom", "å"),
    "nm": (1e-3, "nanometer", "nanometre"),
    "µm": (1.0, "micrometer", "micrometre", "micron", "um", "μm", "\\u00b5m"),
    "mm": (1e3, "millimeter", "millimetre"),
    "cm": (1e4, "centimeter", "centimetre"),
    "in": (25400.0, "inch", "inche"),
    "m": (1e6, "meter", "metre"),
}
_SYMBOLS = {name: symbol for symbol, (_, *names) in _SPELLINGS.items() for name in (symbol, *names)}
# Resolution tags coarser than this (2540 dpi) describe a print, not the scene.
_COARSEST_CALIBRATION_MICRONS = 10.0


def unit_symbol(unit: str) -> str | None:
    """The symbol of a unit of length, as OME-XML spells it."""
    return _SYMBOLS.get(unit) or _SYMBOLS.get(unit.lower().removesuffix("s"))


def unit_name(unit: str) -> str | None:
    """The name of a unit of length, as OME-Zarr spells it."""
    symbol = unit_symbol(unit)
    return _SPELLINGS[symbol][1] if symbol else None


def microns_in(unit: str) -> float | None:
    symbol = unit_symbol(unit)
    return _SPELLINGS[symbol][0] if symbol else None


def stated_number(value: Any, what: str) -> float | None:
    """A number from a file's text, with a decimal point or comma. None if it is empty, infinite or NaN."""
    try:
        number = value if isinstance(value, int | float) else float(str(value).strip().replace(",", ".") or "nan")
        return number if math.isfinite(number) else None
    except (ValueError, OverflowError):
        raise FormatError(f"{what} is {str(value)[:30]!r}, which is not a number; correct or remove it") from None


@dataclass(frozen=True)
class Length:
    size: float
    unit: str  # as the file spells it; "" where it gives none

    def to(self, unit: str) -> float:
        """The size in another unit, or as it stands where either unit is unknown."""
        own, other = microns_in(self.unit), microns_in(unit)
        return self.size * own / other if own and other and own != other else self.size


@dataclass(frozen=True)
class Camera:
    gain: float | None = None  # electrons to a unit of the file
    read_noise: float | None = None  # in electrons
    saturation: float | None = None  # in the file's units


@dataclass(frozen=True)
class Metadata:
    spacing: Mapping[str, Length] = field(default_factory=dict)  # by axis letter; T is the time step
    calibrated: bool = False  # the spacing is that of the scene, not of a print
    channel_names: tuple[str, ...] = ()
    optics: tuple[Optics, ...] = ()  # by channel
    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without the "Exif" prefix of JPEG
    xmp: bytes | None = None
    transfer: str | float | None = None  # as the format's own tags state it: "linear", "srgb" or a gamma
    mosaic: bool = False  # each pixel saw one colour of a 2 × 2 filter pattern
    coarse_colour: bool = False  # its chroma is subsampled
    compression_noise: float = 0.0  # the deviation that lossy coding adds at low and middle frequencies
    jpeg: JpegCoding | None = None
    camera: Camera = Camera()
    planes: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # "variance", "quality": read by region
    cmyk: bool = False
    premultiplied: bool = False
    native: Any = None  # what only the format that it came from can hold
    native_name: str = ""  # what to call `native` in a warning, if its loss deserves one
    history: str = ""  # what made an output of its source
    zoom: Mapping[str, float] = field(default_factory=dict)  # of an output over its source, by axis letter
    centred: bool = False  # an enlargement puts each of its pixels on the middle of a cell, and not on the first

    def shift(self, axis: str) -> int:
        """The output's pixel on which the source's first one lies."""
        return (round(self.zoom.get(axis, 1)) - 1) // 2 if self.centred and self.zoom.get(axis, 1) > 1 else 0

    def dots_per(self, unit: str) -> tuple[float, float] | None:
        """The resolution along X and Y, if it is known in a unit of length."""
        if not all(axis in self.spacing and microns_in(self.spacing[axis].unit) for axis in "XY"):
            return None
        return 1 / self.spacing["X"].to(unit), 1 / self.spacing["Y"].to(unit)


def from_resolution(resolution: Sequence[float], unit: str) -> dict[str, Any]:
    """The fields of Metadata for a resolution in dots a unit."""
    x, y = map(float, resolution)
    if not (0 < x < float("inf") and 0 < y < float("inf")):
        return {}
    spacing = {"X": Length(1 / x, unit), "Y": Length(1 / y, unit)}
    fine = bool(microns_in(unit)) and spacing["X"].to("µm") < _COARSEST_CALIBRATION_MICRONS
    return {"spacing": spacing, "calibrated": fine}
