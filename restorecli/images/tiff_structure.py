"""The directories of a TIFF structure, such as EXIF, with each field's type and bytes as they are stored."""

import io
import os
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import BinaryIO

BYTE, SHORT, LONG, RATIONAL, SIGNED_RATIONAL, LONG8 = 1, 3, 4, 5, 10, 16
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8, 129: 1}
_WHOLE_NUMBERS = {SHORT: "H", LONG: "I", 13: "I", LONG8: "Q", 18: "Q"}
_MAX_FIELDS = 4096


@dataclass(frozen=True)
class Layout:
    order: str = "<"  # as `struct` spells it
    big: bool = False  # BigTIFF

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))


@dataclass(frozen=True)
class DirectoryEntry:
    """Where a field is."""

    kind: int
    size: int  # of the value, in bytes
    at: int  # of the value
    place: int  # of the entry itself


@dataclass(frozen=True)
class Field:
    kind: int
    value: bytes

    @property
    def count(self) -> int:
        return len(self.value) // _SIZES[self.kind]

    def swapped(self) -> "Field":
        """In the other byte order."""
        size = 4 if self.kind in (RATIONAL, SIGNED_RATIONAL) else _SIZES[self.kind]
        return Field(self.kind, b"".join(self.value[at : at + size][::-1] for at in range(0, len(self.value), size)))


class Structure:
    """Raises ValueError or struct.error where it is damaged."""

    def __init__(self, file: BinaryIO, layout: Layout | None = None) -> None:
        """With a layout, the file has no header."""
        self.file, self.size = file, file.seek(0, os.SEEK_END)
        head = self.bytes_at(0, 16)
        if not layout and head[:2] not in (b"II", b"MM"):
            raise ValueError("it is not a TIFF structure")
        self.layout = layout or Layout("<" if head[:2] == b"II" else ">", b"+" in head[2:4])
        self.first = 0 if layout else self.layout.offset.unpack_from(head, self.layout.offset.size)[0]

    @classmethod
    def of_bytes(cls, data: bytes, layout: Layout | None = None) -> "Structure":
        return cls(io.BytesIO(data), layout)

    def bytes_at(self, at: int, size: int) -> bytes:
        self.file.seek(min(at, self.size))
        return self.file.read(min(size, self.size))

    def end_of(self, directory: int) -> int:
        """Where the offset of the next directory is."""
        count = self.layout.count
        (fields,) = count.unpack(self.bytes_at(directory, count.size))
        if fields > _MAX_FIELDS:
            raise ValueError("a directory is damaged")
        return directory + count.size + fields * self.layout.entry.size

    def entries(self, directory: int) -> dict[int, DirectoryEntry]:
        """Those of a known type, whether or not their values lie within the file."""
        entry, offset = self.layout.entry, self.layout.offset
        start = directory + self.layout.count.size
        table = self.bytes_at(start, self.end_of(directory) - start)
        found: dict[int, DirectoryEntry] = {}
        for step in range(0, len(table) - entry.size + 1, entry.size):
            code, kind, count, slot = entry.unpack_from(table, step)
            if kind in _SIZES:
                size, place = count * _SIZES[kind], start + step
                at = place + entry.size - offset.size if size <= offset.size else offset.unpack(slot)[0]
                found.setdefault(code, DirectoryEntry(kind, size, at, place))
        return found

    def holds(self, entry: DirectoryEntry) -> bool:
        return entry.at + entry.size <= self.size

    def field(self, entry: DirectoryEntry) -> Field:
        return Field(entry.kind, self.bytes_at(entry.at, entry.size))

    def number(self, entry: DirectoryEntry | None) -> int | None:
        """The first value of a field of whole numbers."""
        if entry is None or entry.kind not in _WHOLE_NUMBERS or not entry.size or not self.holds(entry):
            return None
        return struct.unpack(
            self.layout.order + _WHOLE_NUMBERS[entry.kind], self.bytes_at(entry.at, _SIZES[entry.kind])
        )[0]


def pointer(layout: Layout, at: int) -> Field:
    return Field(LONG8 if layout.big else LONG, layout.offset.pack(at))


def packed_directory(layout: Layout, fields: Mapping[int, Field], at: int, placed: Mapping[int, int]) -> bytes:
    """A directory that lies at `at`, and then its values, but for those that are already `placed` somewhere."""
    table, values = layout.count.pack(len(fields)), b""
    first_value = at + len(table) + len(fields) * layout.entry.size + layout.offset.size
    for code, field in sorted(fields.items()):
        slot = field.value
        if len(slot) > layout.offset.size:
            slot = layout.offset.pack(placed.get(code, first_value + len(values)))
            values += b"" if code in placed else field.value + bytes(len(field.value) % 2)
        table += layout.entry.pack(code, field.kind, field.count, slot)
    return table + layout.offset.pack(0) + values
