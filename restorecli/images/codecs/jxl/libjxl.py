"""The header and the colour space of a JPEG XL file, which imagecodecs neither tells nor sets.

These call the C interface of the libjxl that imagecodecs has loaded. Where that is linked in out of reach, as on
Windows, `library` is None.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import byref, c_float, c_int32, c_size_t, c_uint32, c_void_p
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from restorecli.images.faults import FormatError
from restorecli.parameters import Array

_OLDEST_VERSION = 9000  # 0.9, since which these functions have their present arguments
_BASIC_INFO, _COLOUR_ENCODING = 0x40, 0x100  # the decoder's events
_OF_THE_PIXELS = 1  # which profile is asked for
_NEEDS_MORE_OUTPUT, _EFFORT, _FROM_CODE_STREAM = 2, 0, 1
_SAMPLE_TYPES = {"float32": 0, "uint8": 2, "uint16": 3, "float16": 5}
_ENCODING_BYTES, _OUTPUT_BYTES = 256, 1 << 20
EFFORT = 3


class BasicInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("have_container", "width", "height", "bits", "exponent_bits")),
        *(("intensity_target", c_float), ("min_nits", c_float), ("relative", c_int32), ("linear_below", c_float)),
        *((name, c_uint32) for name in ("original_profile", "have_preview", "have_animation", "orientation")),
        *((name, c_uint32) for name in ("colours", "extra_channels", "alpha_bits", "alpha_exponent_bits")),
        ("premultiplied", c_uint32),
        ("rest", ctypes.c_uint8 * 256),
    )


class _PixelFormat(ctypes.Structure):
    _fields_ = (("channels", c_uint32), ("sample_type", c_int32), ("endianness", c_int32), ("align", c_size_t))


@dataclass(frozen=True)
class Colour:
    """Of the decoded pixels."""

    icc: bytes | None = None
    encoding: bytes | None = None  # the library's structure, where a few numbers say it all
    intensity_target: float = 0.0


@cache
def library() -> Any:
    with suppress(ImportError, OSError, AttributeError):
        from imagecodecs import _jpegxl

        found = ctypes.CDLL(_jpegxl.__file__)
        for name in ("JxlDecoderCreate", "JxlEncoderCreate", "JxlEncoderFrameSettingsCreate"):
            getattr(found, name).restype = c_void_p
        return found if found.JxlDecoderVersion() >= _OLDEST_VERSION else None
    return None


@contextmanager
def _created(kind: str) -> Iterator[c_void_p]:
    if not (handle := c_void_p(getattr(library(), f"Jxl{kind}Create")(None))):
        raise MemoryError
    try:
        yield handle
    finally:
        getattr(library(), f"Jxl{kind}Destroy")(handle)


def header(data: bytes) -> tuple[BasicInfo, Colour]:
    """The size is that after the file's orientation, which decoding applies."""
    jxl, info, size = library(), BasicInfo(), c_size_t()
    with _created("Decoder") as decoder:
        jxl.JxlDecoderSubscribeEvents(decoder, _BASIC_INFO | _COLOUR_ENCODING)
        jxl.JxlDecoderSetInput(decoder, data, c_size_t(len(data)))
        if [jxl.JxlDecoderProcessInput(decoder) for _ in range(2)] != [_BASIC_INFO, _COLOUR_ENCODING]:
            raise ValueError("its header cannot be decoded")
        jxl.JxlDecoderGetBasicInfo(decoder, byref(info))
        jxl.JxlDecoderGetICCProfileSize(decoder, _OF_THE_PIXELS, byref(size))
        icc, encoding = ctypes.create_string_buffer(size.value), ctypes.create_string_buffer(_ENCODING_BYTES)
        jxl.JxlDecoderGetColorAsICCProfile(decoder, _OF_THE_PIXELS, icc, size)
        is_coded = jxl.JxlDecoderGetColorAsEncodedProfile(decoder, _OF_THE_PIXELS, encoding) == 0
    return info, Colour(icc.raw or None, encoding.raw if is_coded else None, info.intensity_target)


def encoded(pixels: Array, bits: int, colour: Colour, is_linear: bool) -> bytes:
    """A container with no metadata, from (height, width, samples). With no colour space, it is sRGB's."""
    jxl, info, (height, width, samples) = library(), BasicInfo(), pixels.shape
    jxl.JxlEncoderInitBasicInfo(byref(info))
    info.width, info.height, info.bits, info.colours = width, height, bits, 3 if samples > 2 else 1
    info.exponent_bits = np.finfo(pixels.dtype).nexp if pixels.dtype.kind == "f" else 0
    info.original_profile, info.intensity_target = 1, colour.intensity_target
    if samples in (2, 4):
        info.extra_channels, info.alpha_bits, info.alpha_exponent_bits = 1, bits, info.exponent_bits
    encoding = ctypes.create_string_buffer(colour.encoding or b"", _ENCODING_BYTES)
    if not colour.encoding:
        (jxl.JxlColorEncodingSetToLinearSRGB if is_linear else jxl.JxlColorEncodingSetToSRGB)(encoding, samples < 3)
    layout = _PixelFormat(samples, _SAMPLE_TYPES[pixels.dtype.name], 0, 0)
    with _created("Encoder") as encoder:
        frame = c_void_p(jxl.JxlEncoderFrameSettingsCreate(encoder, None))
        _require(jxl.JxlEncoderUseContainer(encoder, 1), jxl.JxlEncoderSetBasicInfo(encoder, byref(info)))
        if colour.icc and not colour.encoding:
            _require(jxl.JxlEncoderSetICCProfile(encoder, colour.icc, c_size_t(len(colour.icc))))
        else:
            _require(jxl.JxlEncoderSetColorEncoding(encoder, encoding))
        _require(jxl.JxlEncoderSetFrameLossless(frame, 1))
        _require(jxl.JxlEncoderFrameSettingsSetOption(frame, _EFFORT, ctypes.c_int64(EFFORT)))
        if pixels.dtype.kind == "u":  # otherwise 10 bits would be taken as a share of 16
            _require(jxl.JxlEncoderSetFrameBitDepth(frame, (c_uint32 * 3)(_FROM_CODE_STREAM)))
        _require(
            jxl.JxlEncoderAddImageFrame(frame, byref(layout), c_void_p(pixels.ctypes.data), c_size_t(pixels.nbytes))
        )
        jxl.JxlEncoderCloseInput(encoder)
        return b"".join(_output(encoder))


def _output(encoder: c_void_p) -> Iterator[bytes]:
    buffer, status = ctypes.create_string_buffer(_OUTPUT_BYTES), _NEEDS_MORE_OUTPUT
    while status == _NEEDS_MORE_OUTPUT:
        place, room = c_void_p(ctypes.addressof(buffer)), c_size_t(_OUTPUT_BYTES)
        status = library().JxlEncoderProcessOutput(encoder, byref(place), byref(room))
        yield buffer.raw[: _OUTPUT_BYTES - room.value]
    _require(status)


def _require(*statuses: int) -> None:
    if any(statuses):
        raise FormatError("libjxl refuses this picture or its colour profile; set output.format to tiff")
