"""EXIF moved between TIFF structures, with each field's type and bytes, and a maker note that still works."""

import struct
from contextlib import suppress
from dataclasses import dataclass, replace

from restorecli.images.exif import EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY
from restorecli.images.tiff_structure import Field, Layout, Structure, packed_directory, pointer

MAIN = 0
_MAKER_NOTE, _USER_COMMENT = 37500, 37510
_PARENTS = {INTEROPERABILITY: EXIF_DIRECTORY, EXIF_DIRECTORY: MAIN, GPS_DIRECTORY: MAIN}  # in the order of writing
_FARTHEST_NOTE = 1 << 15  # a maker note that lies nearer the start keeps its place, and with it all its offsets
_LONGEST_NOTE_HEADER = 20


@dataclass(frozen=True)
class Directories:
    order: str
    fields: dict[int, dict[int, Field]]  # by the tag that points to each directory; they hold no pointers
    note_at: int = 0

    def in_usual_order(self) -> "Directories":
        """Little-endian, unless an opaque field relies on the byte order around it."""
        own = self.fields.get(EXIF_DIRECTORY, {})
        has_wide_text = _USER_COMMENT in own and own[_USER_COMMENT].value.startswith(b"UNICODE")
        if self.order == "<" or _MAKER_NOTE in own or has_wide_text:
            return self
        fields = {name: {code: one.swapped() for code, one in found.items()} for name, found in self.fields.items()}
        return replace(self, order="<", fields=fields)


def directories_of(structure: Structure, main_tags: tuple[int, ...]) -> Directories:
    """A damaged field or directory is left out."""
    entries = {MAIN: structure.entries(structure.first)}
    for code, parent in reversed(_PARENTS.items()):
        with suppress(ValueError, struct.error):
            if at := structure.number(entries.get(parent, {}).get(code)):
                entries[code] = structure.entries(at)
    fields = {
        name: {
            code: structure.field(entry)
            for code, entry in found.items()
            if entry.size and structure.holds(entry) and code not in _PARENTS and (name != MAIN or code in main_tags)
        }
        for name, found in entries.items()
    }
    note = entries.get(EXIF_DIRECTORY, {}).get(_MAKER_NOTE)
    return Directories(structure.layout.order, fields, note.at if note else 0)


def packed(directories: Directories, layout: Layout, start: int) -> tuple[bytes, dict[int, Field]]:
    """All but the main directory as they lie from `start` on, and the fields of that, with its pointers."""
    fields = {name: dict(found) for name, found in directories.fields.items()}
    data, placed = b"", {}
    if note := fields.get(EXIF_DIRECTORY, {}).get(_MAKER_NOTE):
        at = directories.note_at if start <= directories.note_at < _FARTHEST_NOTE else start
        data, placed = bytes(at - start) + _moved(note.value, layout.order, directories.note_at, at), {_MAKER_NOTE: at}
    for code, parent in _PARENTS.items():
        data += bytes(len(data) % 2)
        if fields.get(code):
            fields[parent][code] = pointer(layout, start + len(data))
            data += packed_directory(layout, fields[code], start + len(data), placed if code == EXIF_DIRECTORY else {})
    return data, fields[MAIN]


def as_block(directories: Directories) -> bytes:
    """As JPEG, PNG and WebP hold it."""
    layout, header_bytes = Layout(directories.order), 8
    data, main = packed(directories, layout, header_bytes)
    first = header_bytes + len(data)
    header = (b"II*\0" if layout.order == "<" else b"MM\0*") + layout.offset.pack(first)
    return header + data + packed_directory(layout, main, first, {})


def _moved(note: bytes, order: str, old: int, new: int) -> bytes:
    """Many maker notes are a directory whose offsets count from the start of the file. The others move as they are."""
    if old == new:
        return note
    structure = Structure.of_bytes(note, Layout(order))
    offset = structure.layout.offset
    for start in range(0, _LONGEST_NOTE_HEADER + 1, 2):
        with suppress(ValueError, struct.error):
            end = structure.end_of(start)
            apart = [entry for entry in structure.entries(start).values() if entry.size > offset.size]
            if apart and all(old + end <= entry.at <= old + len(note) - entry.size for entry in apart):
                moved = bytearray(note)
                for entry in apart:
                    offset.pack_into(moved, entry.place + 8, entry.at - old + new)
                if note[-8:-6] in (b"II", b"MM") and note.endswith(offset.pack(old)):  # Canon's record of its place
                    moved[-4:] = offset.pack(new)
                return bytes(moved)
    return note
