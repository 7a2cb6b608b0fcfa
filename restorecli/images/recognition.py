"""What a file is, by its content and its name, and what its output is therefore called."""

import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from restorecli.images.faults import FormatError
from restorecli.images.formats import (
    COMPANION_SUFFIX,
    LATER_TIFF_SUFFIXES,
    TABLE,
    TEXT_FORMATS,
    Format,
    choose_format,
    format_named,
    known_suffix,
    written_suffix,
)
from restorecli.images.gzipped import GZIP_SIGNATURE
from restorecli.images.stores import is_picture_node
from restorecli.images.unread import unread_format

HEAD_BYTES = 1024
# Files that are no pictures have these too: source maps, linker maps, sound, dumps, recordings.
_SHARED_SUFFIXES = (".map", ".map.gz", ".raw", ".rec", ".st", ".ali", ".ima", ".dcr", ".mos")
_SERIAL_NAME = re.compile(r"[^.]+|.*\.\d+")  # as scanners name DICOM files


def _by_signature(file: BinaryIO) -> Format | None:
    file.seek(0)
    head, candidates = file.read(HEAD_BYTES), TABLE
    if head.startswith(GZIP_SIGNATURE):
        with suppress(zlib.error):
            head = zlib.decompressobj(31).decompress(head + file.read(16 * HEAD_BYTES), HEAD_BYTES)
            candidates = tuple(entry for entry in TABLE if any(suffix.endswith(".gz") for suffix in entry.suffixes))
    # The later formats go first: a DICOM or a CR2 may start like a TIFF.
    ordered = sorted(candidates, key=lambda entry: not entry.is_addition)
    entry = next((one for one in ordered if one.signature and re.match(one.signature, head, re.DOTALL)), None)
    if entry and entry.name == "tiff":
        from restorecli.images.codecs.tiff.sensor_pages import holds_sensor_data

        return format_named("raw") if holds_sensor_data(file) else entry
    return entry


def recognise(file: BinaryIO, path: Path | None) -> Format:
    """The format by the file's content, whatever it is called. Text has no signature, so it goes by name."""
    suffix = known_suffix(path) if path else ""
    named = format_named(suffix) if suffix and suffix not in _SHARED_SUFFIXES else None
    if entry := _by_signature(file):
        # Each maker hides a sensor's data in its own way, behind a thumbnail that looks like a whole TIFF.
        is_raw = named and (entry.name, named.name) == ("tiff", "raw")
        is_old_nd2 = named and (entry.name, named.name) == ("jp2", "nd2")  # which is built of JPEG 2000 boxes
        return named if named and (is_raw or is_old_nd2) else entry
    file.seek(0)
    if not (head := file.read(64)):
        raise FormatError("it is empty")
    if named and (named.name in TEXT_FORMATS or named.name == "mrc"):  # old MRC files have no signature either
        return named
    if suffix == COMPANION_SUFFIX:
        raise FormatError("it is not OME-XML that lists the files of an OME-TIFF set")
    if path and (other := unread_format(path)):
        raise FormatError(f"{other.name} is not read; {other.cure}")
    if not named and (head.startswith((b"\xff\xfe", b"\xfe\xff")) or not re.search(rb"[\x00-\x08\x0e-\x1f]", head)):
        return format_named("csv" if b"," in head else "txt")
    if head.startswith(GZIP_SIGNATURE):
        raise FormatError("it is a gzip archive that holds no FITS, MRC or NIfTI file; unpack it first")
    what = f"it is named like a {named.name.upper()} file but is not one" if named else "its format is not known"
    raise FormatError(f"{what}; the formats are {', '.join(entry.name for entry in TABLE)}")


def format_within(path: Path) -> Format | None:
    """By its signature alone."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return _by_signature(file)
    return None


def searched_format(path: Path) -> Format | None:
    """What a search takes a file for. It looks inside only where the name leaves a doubt."""
    suffix = known_suffix(path)
    if suffix and suffix not in _SHARED_SUFFIXES:
        return format_named(suffix)
    if not (suffix or _SERIAL_NAME.fullmatch(path.name)) or path.name.upper() == "DICOMDIR":
        return None
    entry = format_named(suffix or "dicom")
    return entry if format_within(path) == entry else None


def is_picture(path: Path, text: bool = False) -> bool:
    """Whether a scan of a folder should take this entry. Notes and tables lie beside pictures, so text is opt-in."""
    if path.name.startswith("."):
        return False
    if (entry := searched_format(path)) is None:
        return path.is_dir() and is_picture_node(path)
    return (text or entry.name not in TEXT_FORMATS) and path.is_dir() == (entry.name == "zarr")


def is_addition(path: Path) -> bool:
    """Whether a search takes this picture, and one under release 1.0.0 did not."""
    entry = searched_format(path)
    return bool(entry and (entry.is_addition or known_suffix(path) in LATER_TIFF_SUFFIXES))


def picture_stem(path: Path) -> str:
    if suffix := known_suffix(path):
        return path.name[: -len(suffix)]
    return path.name if searched_format(path) else path.stem


def _true_suffix(source: Path) -> str:
    """That of the file's name, unless it is a TIFF under another name, or its name says nothing."""
    own = known_suffix(source)
    if source.is_dir():
        return own or ".zarr"
    own = "" if own in _SHARED_SUFFIXES and source.exists() and not searched_format(source) else own
    if own not in (*format_named("tiff").suffixes, *format_named("raw").suffixes) and (entry := format_within(source)):
        return entry.suffixes[0] if entry.name == "tiff" or not own else own
    return own


def output_suffix(source: Path | None, format: str | None = None, dtype: str | None = None) -> str:
    own = _true_suffix(source) if source else ""
    if own and not format:
        own = format_named(own).written_as or own
    entry = choose_format(own or None, format, dtype)
    asked = "." + (format or "").lower().lstrip(".")
    if asked in entry.suffixes and asked[1:] != entry.name:
        own = asked
    return written_suffix(own) if own in entry.suffixes else entry.suffixes[0]
