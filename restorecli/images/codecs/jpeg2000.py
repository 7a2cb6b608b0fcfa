"""JPEG 2000, as a JP2 file or a bare code stream. It is always written without loss."""

import struct
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from restorecli.images.codecs.boxes import bits_of, box, boxes, content, limits_of
from restorecli.images.codecs.boxes import opening_bytes as opening_bytes
from restorecli.images.exif import as_displayed
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Metadata, from_resolution
from restorecli.images.series import Series, decoded_once, gathered

DECODER_BYTES_A_SAMPLE = 10
_CODE_STREAM = b"\xff\x4f"
_EXIF, _XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")  # identifiers of uuid boxes
_STRUCTURE = (b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c")
_BY_NUMBER, _BY_PROFILE = 1, 2  # how a colr box gives the colour space
_OPACITY = 1
_SRGB, _SMALLEST_LEVEL, _MOST_LEVELS = 16, 16, 6


@dataclass(frozen=True)
class OtherBoxes:
    """Such as GeoJP2's and GML's, which place the pixels on a map."""

    copied: tuple[tuple[bytes, bytes], ...]


def read(file: BinaryIO) -> list[Series]:
    data = content(file)
    top = [(b"jp2c", data)] if data.startswith(_CODE_STREAM) else list(boxes(data))
    header, stream = dict(reversed(list(boxes(dict(top).get(b"jp2h", b""))))), dict(top)[b"jp2c"]
    right, bottom, left, upper, *_, count = struct.unpack_from(">8IH", stream, 8)
    depths = set(stream[42 : 42 + 3 * count : 3])
    if palette := header.get(b"pclr"):
        count, depths = palette[2], set(palette[3 : 3 + palette[2]])
    if len(depths) > 1:
        raise FormatError("its channels have different bit depths; convert it to TIFF")
    is_signed, bits = divmod(depths.pop() + 1, 128)
    dtype = np.dtype(f"{'i' if is_signed else 'u'}{1 if bits <= 8 else 2 if bits <= 16 else 4}")
    kinds = [kind for _, kind, _ in struct.iter_unpack(">HHH", header.get(b"cdef", b"")[2:])]
    alpha = int(count in (2, 4) and (_OPACITY in kinds or not header))
    shape = (bottom - upper, right - left, count)[: 2 + (count > 1)]
    series = decoded_once(
        shape,
        dtype,
        ("YXS" if count - alpha in (1, 3) else "YXC")[: len(shape)],
        lambda: imagecodecs.jpeg2k_decode(content(file), planar=False, numthreads=1),
        alpha=alpha,
        limits=limits_of(bits, dtype),
        metadata=_metadata(top, header),
    )
    decoding = DECODER_BYTES_A_SAMPLE * series.held_bytes // dtype.itemsize + opening_bytes(file)
    return [as_displayed(replace(series, decoding_bytes=decoding))]


def _metadata(top: list[tuple[bytes, bytes]], header: dict[bytes, bytes]) -> Metadata:
    identified = {body[:16]: body[16:] for kind, body in top if kind == b"uuid"}
    others = tuple(one for one in top if one[0] not in _STRUCTURE and one[1][:16] not in (_EXIF, _XMP))
    colour, scale = header.get(b"colr", bytes(1)), dict[str, Any]()
    for _, body in boxes(header.get(b"res ", b"")):
        down, down_over, across, across_over, down_power, across_power = struct.unpack(">4H2b", body)
        dots = across / (across_over or 1) * 10.0**across_power, down / (down_over or 1) * 10.0**down_power
        scale = scale or from_resolution(dots, "m")
    return Metadata(
        **scale,
        icc=colour[3:] if colour[0] > _BY_NUMBER else None,
        exif=identified.get(_EXIF, b"").removeprefix(b"Exif\0\0") or None,
        xmp=identified.get(_XMP),
        transfer="srgb" if colour[0] == _BY_NUMBER and int.from_bytes(colour[3:7]) == _SRGB else None,
        native=OtherBoxes(others),
        native_name="georeferencing or other JPEG 2000 boxes" if others else "",
    )


def write(file: BinaryIO, series: list[Series], bare: bool = False) -> list[str]:
    (one,) = series
    pixels, metadata = gathered(one), one.metadata
    levels = min(max((min(one.shape[:2]) // _SMALLEST_LEVEL).bit_length(), 1), _MOST_LEVELS)
    data = imagecodecs.jpeg2k_encode(
        pixels[..., 0] if pixels.shape[-1] == 1 else pixels,
        codecformat="j2k" if bare else "jp2",
        colorspace=imagecodecs.JPEG2K.CLRSPC.SRGB if pixels.shape[-1] > 2 else imagecodecs.JPEG2K.CLRSPC.GRAY,
        bitspersample=bits_of(one),
        resolutions=levels,
        reversible=True,
        planar=False,
        numthreads=1,
    )
    others = metadata.native.copied if isinstance(metadata.native, OtherBoxes) else ()
    if bare:
        file.write(data)
        return ["a bare JPEG 2000 code stream holds no metadata; write .jp2"] * bool(
            metadata.icc or metadata.exif or others
        )
    top = dict(boxes(bytes(data)))
    header = dict(boxes(top[b"jp2h"]))
    header.pop(b"cdef", None)
    if one.alpha:  # each channel's number, its kind, and the colour that it belongs to
        roles = [*((n, 0, n + 1) for n in range(one.channels)), (one.channels, _OPACITY, 0)]
        header[b"cdef"] = struct.pack(">H", len(roles)) + np.array(roles, ">u2").tobytes()
    if metadata.icc:
        header[b"colr"] = bytes([_BY_PROFILE, 0, 0]) + metadata.icc
    if dots := metadata.dots_per("m"):
        powers = [int(np.floor(np.log10(value))) - 3 for value in dots]
        across, down = (round(value / 10.0**power) for value, power in zip(dots, powers, strict=True))
        header[b"res "] = box(b"resc", struct.pack(">4H2b", down, 1, across, 1, *powers[::-1]))
    parts = [(b"jP  ", top[b"jP  "]), (b"ftyp", top[b"ftyp"]), (b"jp2h", b"".join(map(box, header, header.values())))]
    parts += [(b"uuid", name + body) for name, body in ((_EXIF, metadata.exif), (_XMP, metadata.xmp)) if body]
    file.writelines(box(*part) for part in (*parts, *(() if metadata.zoom else others), (b"jp2c", top[b"jp2c"])))
    return [f"the size has changed, so the input's {metadata.native_name} were left out"] * bool(
        others and metadata.zoom
    )
