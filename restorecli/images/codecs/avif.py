"""AVIF, always written without loss. Pillow reads metadata but has only 8 bits, so imagecodecs codes pixels."""

import struct
from dataclasses import dataclass, replace
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from restorecli.images.codecs.boxes import ANIMATION, CODED_TRANSFERS, bits_of, box, boxes, content, limits_of
from restorecli.images.codecs.boxes import opening_bytes as opening_bytes
from restorecli.images.exif import as_displayed
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Metadata
from restorecli.images.series import Series, decoded_once, gathered

DECODER_BYTES_A_SAMPLE = 3  # for each byte of it
_DEPTHS = (8, 10, 12)
_HIGH_DEPTH, _TWELVE_BITS, _GREY, _SUBSAMPLED = 0x40, 0x20, 0x10, 0x0C  # in the third byte of av1C
_BT709, _UNSPECIFIED, _SRGB = 1, 2, 13
_FULL_BOX = 4  # bytes of version and flags


@dataclass(frozen=True)
class CodedColour:
    """As in ITU-T H.273."""

    primaries: int = _BT709
    transfer: int = _SRGB


def _properties(data: bytes) -> list[tuple[bytes, bytes]]:
    """Those of the primary image, then the others, among which are those of its tiles."""
    meta = dict(boxes(dict(boxes(data))[b"meta"][_FULL_BOX:]))
    parts, primary = dict(boxes(meta[b"iprp"])), int.from_bytes(meta[b"pitm"][_FULL_BOX:])
    listed, links = list(boxes(parts[b"ipco"])), parts[b"ipma"]
    id_bytes, link_bytes, at = 4 if links[0] else 2, 1 + (links[3] & 1), 8
    while at < len(links):
        item, count, at = int.from_bytes(links[at : at + id_bytes]), links[at + id_bytes], at + id_bytes + 1
        if item == primary:
            numbers = np.frombuffer(links, f">u{link_bytes}", count, at) & (2 ** (8 * link_bytes - 1) - 1)
            own = [listed[number - 1] for number in numbers.tolist() if number]
            return own + [one for one in listed if one[0] == b"av1C"]
        at += count * link_bytes
    return listed


def read(file: BinaryIO) -> list[Series]:
    properties = _properties(content(file))
    file.seek(0)
    image = AvifImageFile(file)
    if image.n_frames > 1:
        raise FormatError(ANIMATION)
    flags = next(body[2] for kind, body in properties if kind == b"av1C")
    bits = _DEPTHS[bool(flags & _HIGH_DEPTH) + bool(flags & _TWELVE_BITS)]
    stated = (struct.unpack_from(">HH", body, 4) for kind, body in properties if kind + body[:4] == b"colrnclx")
    colour, alpha = CodedColour(*next(stated, ())), int(image.mode.endswith("A"))
    is_usual = colour.primaries in (_BT709, _UNSPECIFIED) and colour.transfer in (_BT709, _UNSPECIFIED, _SRGB)
    metadata = Metadata(
        icc=image.info.get("icc_profile"),
        exif=image.info.get("exif", b"").removeprefix(b"Exif\0\0") or None,  # with the container's orientation
        xmp=image.info.get("xmp"),
        transfer=CODED_TRANSFERS.get(colour.transfer),
        coarse_colour=bool(flags & _SUBSAMPLED) and not flags & _GREY,
        native=colour,
        native_name="" if is_usual or "icc_profile" in image.info else "colour space",
    )
    samples, dtype = (1 if flags & _GREY else 3) + alpha, np.dtype(np.uint8 if bits == 8 else np.uint16)
    shape = (image.height, image.width, samples)[: 2 + (samples > 1)]
    series = decoded_once(
        shape,
        dtype,
        "YXS"[: len(shape)],
        lambda: imagecodecs.avif_decode(content(file), numthreads=1),
        alpha=alpha,
        limits=limits_of(bits, dtype),
        metadata=metadata,
    )
    decoding = DECODER_BYTES_A_SAMPLE * series.held_bytes + opening_bytes(file)
    return [as_displayed(replace(series, decoding_bytes=decoding))]


def write(file: BinaryIO, series: list[Series]) -> None:
    (one,) = series
    pixels, metadata = gathered(one), one.metadata
    bits = next((depth for depth in _DEPTHS[one.dtype.itemsize - 1 :] if depth >= bits_of(one)), None)
    if bits is None:
        raise FormatError("AVIF holds at most 12 bits a sample; set output.format to png or jxl")
    colour = metadata.native if isinstance(metadata.native, CodedColour) else CodedColour(_UNSPECIFIED, _UNSPECIFIED)
    data = imagecodecs.avif_encode(
        pixels[..., 0] if pixels.shape[-1] == 1 else pixels,
        level=100,
        speed=9,
        bitspersample=bits,
        primaries=colour.primaries,
        transfer=colour.transfer,
        numthreads=1,
    )
    file.write(_with_metadata(bytes(data), metadata))


def _with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """For a file as libavif lays it out: 16-bit item numbers, one extent an item, and the primary image first."""
    top = dict(boxes(data))
    meta, payload = dict(boxes(top[b"meta"][_FULL_BOX:])), top[b"mdat"]
    if meta[b"iloc"][:6] != b"\0\0\0\0\x44\0":
        raise FormatError("this version of libavif lays files out in a way that is not known")
    primary, first = meta[b"pitm"][_FULL_BOX:], len(data) - len(payload)
    places = [(item, at - first, size) for item, _, _, at, size in struct.iter_unpack(">HHHII", meta[b"iloc"][8:])]
    entries, references = meta[b"iinf"][_FULL_BOX + 2 :], meta.get(b"iref", bytes(_FULL_BOX))
    items = {b"Exif\0": metadata.exif and bytes(4) + metadata.exif, b"mime\0application/rdf+xml\0": metadata.xmp}
    for kind, body in items.items():
        if body:
            item = max(number for number, _, _ in places) + 1
            places.append((item, len(payload), len(body)))
            payload += body
            entries += box(b"infe", struct.pack(">IHH", 2 << 24, item, 0) + kind)
            references += box(b"cdsc", struct.pack(">HH", item, 1) + primary)
    meta[b"iinf"] = struct.pack(">IH", 0, len(places)) + entries
    meta |= {b"iref": references} if len(references) > _FULL_BOX else {}
    if metadata.icc:
        parts = dict(boxes(meta[b"iprp"]))
        links, number = parts[b"ipma"], len(list(boxes(parts[b"ipco"]))) + 1
        end = 11 + links[10]  # of the primary image's list, whose length is the eleventh byte
        links = links[:10] + bytes([links[10] + 1]) + links[11:end] + bytes([number]) + links[end:]
        meta[b"iprp"] = box(b"ipco", parts[b"ipco"] + box(b"colr", b"prof" + metadata.icc)) + box(b"ipma", links)

    def head(start: int) -> bytes:
        located = b"".join(struct.pack(">HHHII", item, 0, 1, start + at, size) for item, at, size in places)
        parts = meta | {b"iloc": meta[b"iloc"][:6] + struct.pack(">H", len(places)) + located}
        return box(b"ftyp", top[b"ftyp"]) + box(b"meta", bytes(_FULL_BOX) + b"".join(map(box, parts, parts.values())))

    return head(len(head(0)) + 8) + box(b"mdat", payload)
