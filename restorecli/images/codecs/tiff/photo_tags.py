"""EXIF and IPTC in a TIFF file. tifffile neither keeps their bytes nor writes EXIF's directories."""

import struct
from typing import Any, BinaryIO

from restorecli.images import iptc
from restorecli.images.exif import EXIF_DIRECTORY, GPS_DIRECTORY, leniently
from restorecli.images.exif_fields import Directories, as_block, directories_of, packed
from restorecli.images.metadata import Metadata
from restorecli.images.tiff_structure import LONG, Field, Layout, Structure

CAPTION = 270
_IPTC, _PHOTOSHOP = 33723, 34377
# Document name, make, model, date, artist, computer, rating, copyright, and Windows' title, keywords and the like.
_DESCRIPTIVE = (269, 271, 272, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096))
_POINTERS = (EXIF_DIRECTORY, GPS_DIRECTORY)


def read(file: BinaryIO, page: Any, with_caption: bool) -> dict[str, Any]:
    """The fields of Metadata."""
    found: dict[str, Any] = {}
    if any(code in page.tags for code in (*_POINTERS, _IPTC, _PHOTOSHOP)):
        with leniently():
            tiff = Structure(file)
            tiff.first = page.offset
            entries = tiff.entries(page.offset)
            # The IPTC tag is usually declared as 32-bit numbers, but holds bytes in either order.
            own, resources = (tiff.field(entries[c]).value if c in entries else b"" for c in (_IPTC, _PHOTOSHOP))
            found["iptc"] = own or iptc.from_resources(resources)
            if any(code in entries for code in _POINTERS):
                found["exif"] = as_block(directories_of(tiff, _DESCRIPTIVE + (CAPTION,) * with_caption))
    return found


def exif_to_write(metadata: Metadata) -> Directories | None:
    if metadata.exif:
        with leniently():
            return directories_of(Structure.of_bytes(metadata.exif), (*_DESCRIPTIVE, CAPTION)).in_usual_order()
    return None


def write_exif(handle: Any, exif: Directories, layout: Layout) -> dict[int, Field]:
    """Straight after the header, where a maker note can keep its place. Returns the fields for the first page.

    tifffile refuses pointers, so each goes under the unused code before its own, until `name_pointers`.
    """
    data, main = packed(exif, layout, handle.tell())
    handle.write(data)
    return {code - (code in _POINTERS): field for code, field in main.items()}


def name_pointers(file: BinaryIO) -> None:
    tiff = Structure(file)
    entries = tiff.entries(tiff.first)
    for code in _POINTERS:
        if code - 1 in entries:
            file.seek(entries[code - 1].place)
            file.write(struct.pack(tiff.layout.order + "H", code))


def iptc_fields(metadata: Metadata) -> dict[int, Field]:
    return {_IPTC: Field(LONG, metadata.iptc + bytes(-len(metadata.iptc) % 4))} if metadata.iptc else {}
