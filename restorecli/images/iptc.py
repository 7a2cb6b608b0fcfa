"""IPTC's captions, credits and keywords (IIM), and the wrappings in which formats hold them."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

RESOURCE = 0x0404  # its number among Photoshop's image resources
PNG_KEYWORD = b"Raw profile type iptc"
_MARKER = 0x1C
_MAX_PROFILE_BYTES = 16 << 20
_AS_PNG_TEXT = {(2, 5): b"Title", (2, 80): b"Author", (2, 116): b"Copyright", (2, 120): b"Description"}


def as_resource(iptc: bytes) -> bytes:
    return struct.pack(">4sHHI", b"8BIM", RESOURCE, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)


def from_resources(resources: bytes) -> bytes | None:
    at = 0
    with suppress(struct.error):
        while resources.startswith(b"8BIM", at):
            number, name_bytes = struct.unpack_from(">HB", resources, at + 4)
            at += 6 + (name_bytes + 2) // 2 * 2  # the name is padded to an even length, with its count
            (size,) = struct.unpack_from(">I", resources, at)
            if number == RESOURCE:
                return resources[at + 4 : at + 4 + size] or None
            at += 4 + size + size % 2
    return None


def from_png_text(kind: bytes, body: bytes) -> bytes | None:
    """PNG has no chunk for it. ExifTool and ImageMagick keep a name, a length and hexadecimal digits in a text."""
    text = body.removeprefix(PNG_KEYWORD + b"\0")
    with suppress(ValueError, IndexError, zlib.error):
        text = zlib.decompressobj().decompress(text[1:], _MAX_PROFILE_BYTES) if kind == b"zTXt" else text
        data = bytes.fromhex(text.strip().split(b"\n", 2)[2].decode())
        return data if data[0] == _MARKER else from_resources(data)
    return None


def png_chunks(iptc: bytes) -> Iterator[tuple[bytes, bytes]]:
    """That text, and the caption and credits under PNG's own keywords, which more programs show."""
    data = as_resource(iptc)
    text = f"\nIPTC profile\n{len(data):8}\n" + data.hex("\n", -36) + "\n"
    yield b"zTXt", PNG_KEYWORD + b"\0\0" + zlib.compress(text.encode())
    for number, value in _datasets(iptc):
        if number in _AS_PNG_TEXT:
            yield b"iTXt", _AS_PNG_TEXT[number] + bytes(5) + _as_utf8(value.replace(b"\0", b""))


def _datasets(iptc: bytes) -> Iterator[tuple[tuple[int, int], bytes]]:
    at = 0
    while at + 5 <= len(iptc) and iptc[at] == _MARKER:
        record, number, size = struct.unpack_from(">BBH", iptc, at + 1)
        if size & 0x8000:  # an extended length, which only binary data has
            return
        yield (record, number), iptc[at + 5 : at + 5 + size]
        at += 5 + size


def _as_utf8(text: bytes) -> bytes:
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace").encode()
