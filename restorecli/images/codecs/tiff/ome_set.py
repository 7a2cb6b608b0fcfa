"""Which files make up an OME-TIFF set. This reads only their descriptions, since every search for pictures asks."""

import os
import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

from restorecli.images.codecs.tiff import ome
from restorecli.images.formats import COMPANION_SUFFIX
from restorecli.images.recognition import is_picture, output_suffix, picture_stem
from restorecli.images.tiff_structure import Structure

Reference = tuple[str, str]  # a file's name and its UUID, as the XML gives them; either may be empty

_DESCRIPTION = 270
_NAMES_SHOWN = 3
_HEAD_BYTES = 4096  # enough for the root element, and for all of a BinaryOnly block
_MAX_XML_BYTES = 1 << 30
_OWN_UUID = re.compile(rb"<(?:\w+:)?OME\s[^>]*?(?<![\w:])UUID\s*=\s*[\"']([^\"']*)")


@dataclass(frozen=True)
class FileSet:
    holder: Path  # the file whose XML is read: a member, or a companion
    xml: str = ""  # empty if the holder is missing
    places: Mapping[Reference, Path] = field(default_factory=dict)
    members: tuple[Path, ...] = ()  # the TIFF files that are there
    missing: tuple[str, ...] = ()
    repeats_xml: bool = False  # each member has all of it
    is_broken: bool = False  # an image lacks some of its files, or there is none; each member then stands alone

    @property
    def lacking(self) -> str:
        more = len(self.missing) - _NAMES_SHOWN
        return ", ".join(self.missing[:_NAMES_SHOWN]) + f" and {more:,} more" * (more > 0)

    @property
    def files(self) -> tuple[Path, ...]:
        """All that are there."""
        return tuple(dict.fromkeys((*self.members, self.holder)))

    def output_names(self) -> dict[Path, str]:
        """What each file is called in a restored set."""
        names = {path: picture_stem(path) + output_suffix(path) for path in self.members}
        return {path: names.get(path, path.name) for path in self.files}


def reference_of(data: Element) -> Reference:
    """The file that a TiffData element points to. Only the last part of its name counts."""
    uuid = data.find("{*}UUID")
    return ("", "") if uuid is None else (_last_part(uuid.get("FileName", "")), (uuid.text or "").strip())


def file_set(path: Path) -> FileSet | None:
    """The set that the file is read with, as one picture."""
    files = stated_set(path)
    return None if files is None or files.is_broken else files


def stated_set(path: Path) -> FileSet | None:
    """The set that the file belongs to, if it names any file but itself. Faults are left for the reader to report."""
    xml = _xml_of(path)
    if not re.search(rb"<(\w+:)?(UUID|BinaryOnly)\b", xml) or (root := ome.parse(xml)) is None:
        return None
    folder, holder = _Folder(path), path
    if (stub := root.find("{*}BinaryOnly")) is not None:
        name = _last_part(stub.get("MetadataFile", ""))
        holder = folder.find((name, stub.get("UUID", "")), {root.get("UUID", "")}) or path.parent / name
        if (root := ome.parse(_xml_of(holder))) is None or root.find("{*}Image") is None:
            return FileSet(holder, missing=(name or "a file with no name",), is_broken=True)
    references = list(dict.fromkeys(map(reference_of, root.iterfind("{*}Image/{*}Pixels/{*}TiffData"))))
    if holder == path and len(references) < 2 and not is_companion(path):
        return None  # a lone file, under whatever name it has now
    listed = {uuid for _, uuid in references}
    places = {}
    for reference in references:
        if found := folder.find(reference, listed) if any(reference) else holder:
            places[reference] = found
    if path not in places.values() and not is_companion(path):  # a copy of a member stands in for it
        places |= {reference: path for reference in references if reference[1] == folder.uuid(path) != ""}
    missing = tuple(dict.fromkeys(name or uuid for name, uuid in references if (name, uuid) not in places))
    members = tuple(dict.fromkeys(places.values()))
    if path not in (*members, holder) or (members == (path,) == (holder,) and not missing):
        return None
    repeats = not is_companion(holder) and not any(b"BinaryOnly" in folder.head(member) for member in members)
    presence = [files_present(image, places) for image in root.findall("{*}Image")]
    is_broken = {True, False} in presence or {True} not in presence
    return FileSet(holder, ome.serialise(root), places, members, missing, repeats, is_broken)


def files_present(image: Element, places: Mapping[Reference, Path]) -> set[bool]:
    return {reference_of(data) in places for data in image.iterfind("{*}Pixels/{*}TiffData")}


def _last_part(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def is_companion(path: Path) -> bool:
    return path.name.lower().endswith(COMPANION_SUFFIX)


def _xml_of(path: Path, limit: int = _MAX_XML_BYTES) -> bytes:
    """Empty unless the file is a companion or an OME-TIFF."""
    with suppress(OSError, ValueError, struct.error):
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            if is_companion(path):
                return file.read(min(limit, os.fstat(file.fileno()).st_size))
            tiff = Structure(file)
            if (entry := tiff.entries(tiff.first).get(_DESCRIPTION)) and b"OME" in tiff.bytes_at(entry.at, _HEAD_BYTES):
                return tiff.bytes_at(entry.at, min(entry.size, limit)).partition(b"\0")[0].strip()
    return b""


class _Folder:
    """The files beside one member, which is where all the others must be."""

    def __init__(self, member: Path) -> None:
        self.member = member
        self._heads: dict[Path, bytes] = {}

    def head(self, path: Path) -> bytes:
        if path not in self._heads:
            self._heads[path] = _xml_of(path, _HEAD_BYTES)
        return self._heads[path]

    def uuid(self, path: Path) -> str:
        match = _OWN_UUID.search(self.head(path))
        return match[1].decode(errors="replace") if match else ""

    def find(self, reference: Reference, listed: set[str]) -> Path | None:
        """By name, unless that file belongs to another set. A file that was renamed is known by its UUID."""
        name, uuid = reference
        named = self.member.parent / name
        exists = bool(name) and os.path.isfile(named)  # noqa: PTH113
        if exists and (not uuid or self.uuid(named) in ("", uuid)):
            return named
        if uuid and (renamed := self._by_uuid.get(uuid)):
            return renamed
        # Some writers give all files one UUID, and a companion that is made afterwards may invent them.
        return named if exists and (self.uuid(named) in listed or is_companion(self.member)) else None

    @cached_property
    def _pictures(self) -> list[Path]:
        with suppress(OSError):
            return sorted({self.member, *filter(is_picture, self.member.parent.iterdir())})
        return [self.member]

    @cached_property
    def _by_uuid(self) -> dict[str, Path]:
        return {self.uuid(path): path for path in (*self._pictures, self.member)}
