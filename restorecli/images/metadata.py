"""What a file says about its pixels, in a form that every format can take from every other."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from restorecli.file_facts import JpegCoding, Optics
from restorecli.images.faults import FormatError
from restorecli.images.units import length_unit, time_unit, unit_of
from restorecli.sensor.development import Sensor

# Resolution tags coarser than this (2540 dpi) describe a print, not the scene.
_COARSEST_CALIBRATION_MICRONS = 10.0


def stated_number(value: Any, what: str) -> float | None:
    """A number from a file's text, with a decimal point or comma. None if it is empty, infinite or NaN."""
    try:
        number = value if isinstance(value, int | float) else float(str(value).strip().replace(",", ".") or "nan")
        return number if math.isfinite(number) else None
    except (ValueError, OverflowError):
        raise FormatError(f"{what} is {str(value)[:30]!r}, which is not a number; correct or remove it") from None


@dataclass(frozen=True)
class Length:
    """A step in space or in time."""

    size: float
    unit: str  # as the file spells it; "" where it gives none

    def to(self, unit: str) -> float:
        """The size in another unit, or as it stands where either unit is unknown."""
        own, other = unit_of(self.unit), unit_of(unit)
        if not own or not other or own == other or own.is_time != other.is_time:
            return self.size
        return self.size * own.size / other.size


@dataclass(frozen=True)
class Detector:
    gain: float | None = None  # electrons to a unit of the file
    read_noise: float | None = None  # in electrons
    saturation: float | None = None  # in the file's units


@dataclass(frozen=True)
class Metadata:
    spacing: Mapping[str, Length] = field(default_factory=dict)  # by axis letter; T is the time step
    calibrated: bool = False  # the spacing along X, Y and Z is that of the scene, not of a print
    channel_names: tuple[str, ...] = ()
    optics: tuple[Optics, ...] = ()  # by channel
    stage: tuple[float, float] | None = None  # where one of several positions or tiles lies: X and Y, in µm
    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without the "Exif" prefix of JPEG
    xmp: bytes | None = None
    iptc: bytes | None = None  # its datasets, without Photoshop's wrapping
    transfer: str | float | None = None  # as the format's own tags state it: "linear", "srgb" or a gamma
    mosaic: bool = False  # each pixel saw one colour of a 2 × 2 filter pattern
    sensor: Sensor | None = None  # of a raw file, whose plane "counts" holds what it measured
    coarse_colour: bool = False  # its chroma is subsampled
    compression_noise: float = 0.0  # the deviation that lossy coding adds at low and middle frequencies
    jpeg: JpegCoding | None = None
    camera: Detector = Detector()
    planes: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # "variance", "quality": read by region
    bottom_up: bool | None = None  # the file says that its first row is the lowest; None if it does not say
    cmyk: bool = False
    premultiplied: bool = False
    native: Any = None  # what only the format that it came from can hold
    native_name: str = ""  # what to call `native` in a warning, if its loss deserves one
    history: str = ""  # what made an output of its source
    zoom: Mapping[str, float] = field(default_factory=dict)  # of an output over its source, by axis letter
    centred: bool = False  # an enlargement puts each of its pixels on the middle of a cell, and not on the first

    @property
    def time_step(self) -> Length | None:
        """`spacing["T"]`, if that is in a unit of time. It holds whether or not the pixel size is known."""
        step = self.spacing.get("T")
        return step if step and time_unit(step.unit) else None

    @property
    def scene_spacing(self) -> dict[str, Length]:
        """The steps that describe the scene, which a scientific format records."""
        return {axis: step for axis, step in self.spacing.items() if self.calibrated or axis == "T"}

    def shift(self, axis: str) -> int:
        """The output's pixel on which the source's first one lies."""
        return (round(self.zoom.get(axis, 1)) - 1) // 2 if self.centred and self.zoom.get(axis, 1) > 1 else 0

    def dots_per(self, unit: str) -> tuple[float, float] | None:
        """The resolution along X and Y, if it is known in a unit of length."""
        if not all(axis in self.spacing and length_unit(self.spacing[axis].unit) for axis in "XY"):
            return None
        return 1 / self.spacing["X"].to(unit), 1 / self.spacing["Y"].to(unit)


def layered(*sources: Mapping[str, Any]) -> dict[str, Any]:
    """Fields of Metadata from several places in a file. A later one prevails in whatever it states."""
    fields = {name: value for source in sources for name, value in source.items() if value}
    return fields | {"spacing": {axis: step for source in sources for axis, step in source.get("spacing", {}).items()}}


def from_resolution(resolution: Sequence[float], unit: str) -> dict[str, Any]:
    """The fields of Metadata for a resolution in dots a unit."""
    x, y = map(float, resolution)
    if not (0 < x < float("inf") and 0 < y < float("inf")):
        return {}
    spacing = {"X": Length(1 / x, unit), "Y": Length(1 / y, unit)}
    fine = bool(length_unit(unit)) and spacing["X"].to("µm") < _COARSEST_CALIBRATION_MICRONS
    return {"spacing": spacing, "calibrated": fine}
