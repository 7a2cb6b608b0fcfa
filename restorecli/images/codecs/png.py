"""PNG. libpng codes the pixels; the chunks that carry metadata are handled here."""

import logging
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from restorecli.images import iptc
from restorecli.images.exif import as_displayed
from restorecli.images.faults import FormatError, check_size, cut_short
from restorecli.images.metadata import Metadata, from_resolution
from restorecli.images.series import Series, decoded_once, gathered
from restorecli.images.transfer import Transfer, of_gamma
from restorecli.parameters import Array

# libpng remarks on harmless things, such as interlacing, and unhandled records would reach the terminal.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

_SIGNATURE_BYTES, _HEADER_END = 8, 33
_PALETTE, _HAS_COLOUR, _HAS_ALPHA = 3, 2, 4
_COPIED = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt")
_CODED_TRANSFERS: dict[bytes, Transfer] = {
    b"\x04": 2.2,
    b"\x05": 2.8,
    b"\x08": "linear",
    b"\x0d": "srgb",
}  # ITU-T H.273
_XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
_MAX_PROFILE_BYTES = 64 << 20
_MAX_SIDE = 1_000_000  # libpng's


@dataclass(frozen=True)
class Chunks:
    copied: tuple[tuple[bytes, bytes], ...]


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    file.seek(_SIGNATURE_BYTES)
    while len(head := file.read(8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        if kind == b"IEND":
            return
        end = file.tell() + length + 4
        if kind != b"IDAT":
            yield kind, file.read(length)
        file.seek(end)
    raise cut_short()


def _transfer(named: dict[bytes, bytes]) -> Transfer | None:
    if coded := _CODED_TRANSFERS.get(named.get(b"cICP", b"")[1:2]):
        return coded
    if b"sRGB" in named:
        return "srgb"
    exponent = int.from_bytes(named.get(b"gAMA", b"")[:4]) / 100_000  # of the encoding
    return of_gamma(1 / exponent) if exponent else None


def _metadata(chunks: list[tuple[bytes, bytes]]) -> Metadata:
    named = dict(chunks)
    resolution, icc = {}, None
    if len(named.get(b"pHYs", b"")) == 9:
        across, down, metric = struct.unpack(">IIB", named[b"pHYs"])
        resolution = from_resolution((across, down), "m" if metric else "")
    if b"iCCP" in named:
        try:
            icc = zlib.decompressobj().decompress(named[b"iCCP"].partition(b"\0")[2][1:], _MAX_PROFILE_BYTES)
        except zlib.error:
            icc = None
    return Metadata(
        **resolution,
        icc=icc,
        transfer=_transfer(named),
        exif=named.get(b"eXIf", b"").removeprefix(b"Exif\0\0") or None,
        xmp=next((body[len(_XMP) :] for _, body in chunks if body.startswith(_XMP)), None),
        iptc=next((iptc.from_png_text(*chunk) for chunk in chunks if chunk[1].startswith(iptc.PNG_KEYWORD)), None),
        native=Chunks(tuple((kind, body) for kind, body in chunks if kind in _COPIED and not body.startswith(_XMP))),
    )


def read(file: BinaryIO) -> list[Series]:
    file.seek(_SIGNATURE_BYTES + 8)
    width, height, bits, kind = struct.unpack(">IIBB", file.read(10))
    check_size((height, width))
    chunks = list(_chunks(file))
    named = dict(chunks)
    if b"acTL" in named and int.from_bytes(named[b"acTL"][:4]) > 1:
        raise FormatError("it is an animation; save its frames as separate files, or as a TIFF stack")
    palette = named.get(b"PLTE", b"")
    grey_palette = kind == _PALETTE and palette[0::3] == palette[1::3] == palette[2::3] and b"iCCP" not in named
    alpha = int(bool(kind & _HAS_ALPHA) or b"tRNS" in named)
    samples = (3 if kind & _HAS_COLOUR and not grey_palette else 1) + alpha

    def decode() -> Array:
        file.seek(0)
        pixels = imagecodecs.png_decode(file.read())
        return pixels[..., [0, 3][:samples]] if grey_palette else pixels

    shape = (height, width, samples) if samples > 1 else (height, width)
    dtype = np.uint16 if bits == 16 else np.uint8
    decoding = file.seek(0, os.SEEK_END) + 4 * height * width * grey_palette
    fields: dict[str, Any] = {"alpha": alpha, "metadata": _metadata(chunks), "decoding_bytes": decoding}
    return [as_displayed(decoded_once(shape, dtype, "YXS"[: len(shape)], decode, **fields))]


def _metadata_chunks(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    metric = metadata.dots_per("m")
    dots = metric or [1 / metadata.spacing[axis].size for axis in "XY" if axis in metadata.spacing]
    if len(dots) == 2 and all(1 <= value < 2**31 for value in dots):
        yield b"pHYs", struct.pack(">IIB", *map(round, dots), bool(metric))
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP + metadata.xmp
    if isinstance(metadata.native, Chunks):
        yield from metadata.native.copied
    elif metadata.iptc:
        yield from iptc.png_chunks(metadata.iptc)


def write(file: BinaryIO, series: list[Series]) -> None:
    (one,) = series
    if max(one.shape) > _MAX_SIDE:
        raise FormatError(f"a PNG may be at most {_MAX_SIDE:,} pixels a side; set output.format to tiff")
    # On photographs, run-length matching after the filters packs as well as the default search, several times faster.
    data = imagecodecs.png_encode(gathered(one), level=1, strategy=imagecodecs.PNG.STRATEGY.RLE)
    file.write(data[:_HEADER_END])
    for kind, body in _metadata_chunks(one.metadata):
        file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    file.write(memoryview(data)[_HEADER_END:])
