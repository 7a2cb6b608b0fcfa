"""The images of a FITS file, in physical values. Its other extensions are noted, to be copied."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from restorecli.images.codecs.fits.camera import camera_of, planes_of
from restorecli.images.codecs.fits.roles import card_text, companions, roles_of
from restorecli.images.codecs.fits.wcs import has_coordinates
from restorecli.images.faults import MAX_STREAMED_SAMPLES, FormatError, check_size
from restorecli.images.gzipped import unpacked
from restorecli.images.metadata import Metadata
from restorecli.images.raw import read_region, require_bytes
from restorecli.images.series import Region, Series
from restorecli.parameters import Array

BLOCK_BYTES = 2880
STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_BOTTOM_UP = {"BOTTOM-UP": True, "TOP-DOWN": False}


@dataclass(frozen=True)
class Copied:
    """An extension that goes to the output as it is."""

    name: str
    start: int
    stop: int
    follows_pixels: bool  # it has a value for each pixel of an image
    has_coordinates: bool = False  # it may place the images on the sky


@dataclass(frozen=True)
class FitsHeader:
    header: fits.Header
    file: BinaryIO
    before: tuple[Copied, ...]
    after: tuple[Copied, ...] = ()


def sign_offset(dtype: np.dtype) -> int:
    """The BZERO with which FITS stores unsigned words and signed bytes; 0 for its own types."""
    if dtype.kind == "f" or (dtype.kind == "u") == (dtype.itemsize == 1):
        return 0
    return 2 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else -128


def flip_sign(values: Array) -> Array:
    """Add or take away `sign_offset`, which flips the top bit and swaps signed for unsigned."""
    size = values.dtype.itemsize
    flipped = values.view(f"u{size}") ^ np.array(1 << (8 * size - 1), f"u{size}")
    return flipped.view(f"{'i' if values.dtype.kind == 'u' else 'u'}{size}")


def read(file: BinaryIO) -> list[Series]:
    file = unpacked(file)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        units = list(fits.open(file, memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False))
        if any("Header size is not multiple" in str(warning.message) for warning in caught):
            raise FormatError("the file is truncated inside a header; copy it again")
        found = list(_series(file, units))
    if not found:
        raise FormatError("it holds no image, only tables or headers")
    return found


def _series(file: BinaryIO, units: list[Any]) -> Iterator[Series]:
    images = [unit for unit in units if unit.is_image and unit.shape and math.prod(unit.shape)]
    roles = roles_of(images, [unit.header for unit in units])
    science = {id(unit): number for number, unit in enumerate(images) if roles[number] is None}
    shapes = {images[number].shape for number in science.values()}
    waiting: list[Copied] = []
    last = None
    for index, unit in enumerate(units):
        place = unit.fileinfo()
        if id(unit) not in science:
            follows = unit.is_image and unit.shape in shapes
            require_bytes(file, place["datLoc"] + place["datSpan"] - BLOCK_BYTES + 1)
            places = unit.name == "ASDF" or (index == 0 and not unit.shape and has_coordinates(unit.header))
            waiting.append(Copied(unit.name, place["hdrLoc"], place["datLoc"] + place["datSpan"], follows, places))
            continue
        if last:
            yield last
        metadata = Metadata(
            mosaic=_is_mosaic(unit),
            camera=camera_of([unit.header, units[0].header]),
            planes=planes_of(companions(science[id(unit)], images, roles), partial(_image, file)),
            bottom_up=_BOTTOM_UP.get(card_text(unit.header, "ROWORDER") or card_text(units[0].header, "ROWORDER")),
            native=FitsHeader(unit.header, file, tuple(waiting)),
            native_name="WCS" if has_coordinates(unit.header) else "",
        )
        last, waiting = replace(_image(file, unit), metadata=metadata, label=f"hdu={index}"), []
    if last:
        native = replace(last.metadata.native, after=tuple(waiting))
        yield replace(last, metadata=replace(last.metadata, native=native))


def _is_mosaic(unit: Any) -> bool:
    """A cube is already split into colours, though its header may still name the pattern."""
    patterns = (str(unit.header.get(key, "")).strip().upper() for key in ("BAYERPAT", "COLORTYP"))
    return math.prod(unit.shape[:-2]) == 1 and any(sorted(pattern) == list("BGGR") for pattern in patterns)


def _axes(header: fits.Header, shape: tuple[int, ...]) -> str:
    """A cube must say what its third axis is, or the recipe must."""
    recorded = str(header.get("AXES", ""))
    if len(set(recorded)) == len(recorded) == len(shape) and set(recorded) <= set("TZCYX"):
        return recorded
    if len(shape) == 3 and shape[0] == 3 and "RGB" in f"{header.get('CTYPE3')} {header.get('COLORSPC')}".upper():
        return "SYX"
    return "?" * (len(shape) - 2) + "YX" if len(shape) > 1 and math.prod(shape[:-2]) == 1 else "?" * len(shape)


def _image(file: BinaryIO, unit: Any) -> Series:
    header, shape = unit.header, tuple(unit.shape)
    check_size(shape, MAX_STREAMED_SAMPLES)
    stored, place = np.dtype(STORED_TYPES[header["BITPIX"]]), unit.fileinfo()
    compressed = isinstance(unit, fits.CompImageHDU)
    if compressed:
        check_size(tuple(map(int, unit.tile_shape)))
    require_bytes(
        file, place["datLoc"] + (place["datSpan"] - BLOCK_BYTES if compressed else math.prod(shape) * stored.itemsize)
    )

    def raw(region: Region) -> Array:
        if compressed:
            return unit.section[region].astype(stored.newbyteorder("="), copy=False)
        return read_region(file, place["datLoc"], shape, stored, region)

    series = Series(shape, stored.newbyteorder("="), _axes(header, shape), raw)
    if compressed:  # astropy loads all the compressed bytes, and unpacks a tile through several copies
        tile_bytes = math.prod(map(int, unit.tile_shape)) * max(4, stored.itemsize)
        series = replace(series, held_bytes=place["datSpan"], decoding_bytes=place["datSpan"] + 5 * tile_bytes)
    blank = header.get("BLANK") if stored.kind != "f" and isinstance(header.get("BLANK"), int) else None
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    if scale == 1 and zero == 0:
        return replace(series, missing=blank)
    other = np.dtype(f"{'i' if stored.kind == 'u' else 'u'}{stored.itemsize}")
    if scale == 1 and stored.kind != "f" and zero == sign_offset(other):
        missing = None if blank is None else blank + int(zero)
        return replace(series, dtype=other, read=lambda region: flip_sign(raw(region)), missing=missing)
    dtype = np.result_type(stored, np.float32)

    def scaled(region: Region) -> Array:
        counts = raw(region)
        values = counts.astype(dtype) * scale + zero
        return values if blank is None else np.where(counts == blank, dtype.type(np.nan), values)

    return replace(series, dtype=dtype, read=scaled, missing=None if blank is None else math.nan)
