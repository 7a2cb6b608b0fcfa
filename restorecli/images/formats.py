"""The formats: their names, suffixes and signatures, and what each can hold."""

import importlib
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from restorecli.errors import ParameterError, PictureError
from restorecli.images.faults import FormatError
from restorecli.images.stores import is_picture_node

DTYPES = (
    *("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64"),
    *("float16", "float32", "float64"),
)


@dataclass(frozen=True)
class Format:
    """Its codec has `read(file) -> list[Series]` and `write(file, series)`, which may return warnings.

    The codec of a format that is a folder takes a path. "{}" in `codec` stands for "read" or "write".
    """

    name: str
    codec: str
    suffixes: tuple[str, ...]  # outputs take the first, unless their source has another
    signature: bytes | None
    dtypes: tuple[str, ...] = DTYPES
    holds: tuple[str, ...] = ()  # of the features that `output.py` warns about
    flat: bool = False  # one grey or RGB plane
    extra: str = ""  # the package extra that it needs

    @property
    def top_down(self) -> bool:
        """Whether its first row is the top one. A bare array has no top."""
        return self.flat or self.name in ("tiff", "zarr")

    def load(self, side: str) -> ModuleType:
        try:
            return importlib.import_module(f"restorecli.images.codecs.{self.codec.format(side)}")
        except ModuleNotFoundError as error:
            if not self.extra or str(error.name).startswith("restorecli"):
                raise
            raise FormatError(f"this format needs {error.name}: pip install 'restorecli[{self.extra}]'") from None


ALPHA, SPACING, NAMES, ICC, EXIF, CMYK = "alpha", "pixel size", "channel names", "ICC profile", "EXIF data", "CMYK"
IPTC = "IPTC caption and keywords"
COMPANION_SUFFIX = ".companion.ome"  # the XML of an OME-TIFF set
_BYTE, _WORD = ("uint8",), ("uint8", "uint16")
_TABLE = (
    Format("png", "png", (".png",), rb"\x89PNG", _WORD, (ALPHA, SPACING, ICC, EXIF, IPTC), flat=True),
    Format(
        "tiff",
        "tiff.{}",
        (".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf", ".tf8", ".ome.btf", COMPANION_SUFFIX),
        rb"II[*+]\x00|MM\x00[*+]",
        holds=(ALPHA, SPACING, NAMES, ICC, EXIF, IPTC, CMYK),
    ),
    Format("jpeg", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", _BYTE, (ICC, EXIF, IPTC), flat=True),
    Format("bmp", "bmp", (".bmp",), rb"BM.{12}[\x0c-\x7c]\x00\x00\x00", _BYTE, (ALPHA, SPACING), flat=True),
    Format("webp", "webp", (".webp",), rb"RIFF....WEBP", _BYTE, (ALPHA, ICC, EXIF), flat=True),
    Format("pnm", "pnm", (".pnm", ".pgm", ".ppm", ".pbm"), rb"P[1-6][\s#]", _WORD, flat=True),
    Format(
        "fits",
        "fits.{}",
        (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.fz", ".fz"),
        rb"SIMPLE  =|\x1f\x8b",
        tuple(name for name in DTYPES if name != "float16"),
        extra="fits",
    ),
    Format("npy", "npy", (".npy",), rb"\x93NUMPY", holds=(ALPHA,)),
    Format("zarr", "zarr.{}", (".zarr", ".ome.zarr"), None, holds=(ALPHA, SPACING, NAMES), extra="cluster"),
    Format("csv", "text.{}", (".csv",), None, holds=(NAMES,)),
    Format("txt", "text.{}", (".txt", ".tsv", ".dat"), None, holds=(NAMES,)),
)
FORMATS = tuple(entry.name for entry in _TABLE)
_BY_SUFFIX = {suffix: entry for entry in _TABLE for suffix in entry.suffixes}
_BY_NAME = {suffix[1:]: entry for suffix, entry in _BY_SUFFIX.items()}
# Encodings that are read but not written.
_WRITTEN_AS = {".pbm": ".pgm", ".fits.gz": ".fits", ".fit.gz": ".fit", ".fits.fz": ".fits", ".fz": ".fits"}
_WRITTEN_AS[COMPANION_SUFFIX] = ".ome.tif"
_TEXT = ("csv", "txt")


def format_named(name: str) -> Format:
    try:
        return _BY_NAME[name.lower().lstrip(".")]
    except KeyError:
        raise ParameterError(f"unknown format {name!r}; use one of {', '.join(FORMATS)}") from None


def _suffix(path: Path) -> str:
    """The longest known suffix, in lower case, or ""."""
    parts = path.name.lower().split(".")[1:]
    return next((end for end in ("." + ".".join(parts[-2:]), "." + ".".join(parts[-1:])) if end in _BY_SUFFIX), "")


def format_of(path: Path) -> str:
    if not (suffix := _suffix(path)):
        raise PictureError(f"{path}: the suffix names no known format; use one of {', '.join(FORMATS)}")
    return _BY_SUFFIX[suffix].name


def recognise(head: bytes, path: Path | None) -> Format:
    """The format by the file's first bytes, whatever it is called. Text has no signature, so it goes by name."""
    if not head:
        raise FormatError("it is empty")
    for entry in _TABLE:
        if entry.signature and re.match(entry.signature, head, re.DOTALL):
            return entry
    named = _BY_SUFFIX.get(_suffix(path)) if path else None
    if named and named.name in _TEXT:
        return named
    if path and _suffix(path) == COMPANION_SUFFIX:
        raise FormatError("it is not OME-XML that lists the files of an OME-TIFF set")
    if not named and (head.startswith((b"\xff\xfe", b"\xfe\xff")) or not re.search(rb"[\x00-\x08\x0e-\x1f]", head)):
        return _BY_NAME["csv" if b"," in head else "txt"]
    what = f"it is named like a {named.name.upper()} file but is not one" if named else "its format is not known"
    raise FormatError(f"{what}; the formats are {', '.join(FORMATS)}")


def is_picture(path: Path, text: bool = False) -> bool:
    """Whether a scan of a folder should take this entry. Notes and tables lie beside pictures, so text is opt-in."""
    entry = _BY_SUFFIX.get(_suffix(path))
    if path.name.startswith("."):
        return False
    if entry is None:
        return path.is_dir() and is_picture_node(path)
    return (text or entry.name not in _TEXT) and path.is_dir() == (entry.name == "zarr")


def picture_stem(path: Path) -> str:
    suffix = _suffix(path)
    return path.name[: -len(suffix)] if suffix else path.stem


def choose_format(source: str | None, wanted: str | None, dtype: str | None) -> Format:
    if wanted:
        return format_named(wanted)
    entry = format_named({None: "npy", "jpeg": "png"}.get(source) or str(source))
    return entry if dtype is None or dtype in entry.dtypes else _BY_NAME["tiff"]


def _true_suffix(source: Path) -> str:
    """That of the file's name, unless it is a TIFF under another name, or its name says nothing."""
    own = _suffix(source)
    if source.is_dir():
        return own or ".zarr"
    with suppress(OSError, FormatError):
        if source.is_file() and own not in _BY_NAME["tiff"].suffixes:
            with source.open("rb") as file:
                entry = recognise(file.read(64), source)
            if entry.signature and (entry.name == "tiff" or not own):
                return entry.suffixes[0]
    return own


def output_suffix(source: Path | None, format: str | None = None, dtype: str | None = None) -> str:
    own = _true_suffix(source) if source else ""
    entry = choose_format(_BY_SUFFIX[own].name if own else None, format, dtype)
    asked = "." + (format or "").lower().lstrip(".")
    if asked in entry.suffixes and asked[1:] != entry.name:
        own = asked
    return _WRITTEN_AS.get(own, own) if own in entry.suffixes else entry.suffixes[0]
