"""MRC and CCP4 maps. The samples stay in their stored order, and the header says which axis of the cell each is."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from restorecli.images.faults import MAX_STREAMED_SAMPLES, FormatError, check_size
from restorecli.images.gzipped import unpacked
from restorecli.images.metadata import Length, Metadata
from restorecli.images.raw import read_region, require_bytes
from restorecli.images.series import Series, arranged, blocks

_IMAGE_STACK, _VOLUME, _VOLUME_STACK = 0, 1, 401  # space groups
_IMOD_STAMP, _IMOD_PLACE, _IMOD_SIGNED_BYTES = 1146047817, 152, 1  # the stamp is followed by flags
_MOST_LABELS = 10
# By stored axis: the fields of its size, its first index, and its axis of the cell.
_FIELDS = {"X": ("nx", "nxstart", "mapc"), "Y": ("ny", "nystart", "mapr"), "Z": ("nz", "nzstart", "maps")}


@dataclass(frozen=True)
class MrcHeader:
    header: Any
    extended: bytes


def _imod_words(header: Any) -> Any:
    return np.ndarray(2, header.dtype["mode"], header, _IMOD_PLACE)


def _cell_axis(header: Any, stored: str) -> str:
    order = [int(header[fields[2]]) for fields in _FIELDS.values()]
    return "xyz"[header[_FIELDS[stored][2]] - 1] if sorted(order) == [1, 2, 3] else stored.lower()


def read(file: BinaryIO) -> list[Series]:
    file = unpacked(file)
    require_bytes(file, HEADER_DTYPE.itemsize)
    file.seek(0)
    data = bytearray(file.read(HEADER_DTYPE.itemsize))
    # Old files have no stamp of their byte order, or a wrong one. Sizes and the mode are small in the right one.
    order = min("<>", key=lambda order: np.frombuffer(data, f"{order}u4", 4).astype(float).sum())
    header = np.ndarray((), HEADER_DTYPE.newbyteorder(order), data)
    try:
        stored = utils.dtype_from_mode(header["mode"]).newbyteorder(order)
    except ValueError:
        raise FormatError(f"its mode is {header['mode']}; convert it to integers of 8 or 16 bits, or floats") from None
    stamp, flags = _imod_words(header)
    if stored == np.int8 and stamp == _IMOD_STAMP and not flags & _IMOD_SIGNED_BYTES:
        stored = np.dtype(np.uint8)
    sections, depth, group = int(header["nz"]), int(header["mz"]), int(header["ispg"])
    if sections > 1 and group >= _VOLUME_STACK and depth > 0 and sections % depth == 0:
        axes, leading = "TZYX", [sections // depth, depth]
    else:
        axes, leading = ("YX", []) if sections == 1 else ("TYX" if group == _IMAGE_STACK else "ZYX", [sections])
    shape, offset = (*leading, int(header["ny"]), int(header["nx"])), len(data) + int(header["nsymbt"])
    check_size(shape, MAX_STREAMED_SAMPLES)
    require_bytes(file, offset + math.prod(shape) * stored.itemsize)
    file.seek(len(data))
    native, spacing = MrcHeader(header, file.read(max(offset - len(data), 0))), _spacing(header)
    metadata = Metadata(spacing, calibrated="X" in spacing, native=native, native_name="MRC header")
    dtype = stored.newbyteorder("=")
    return [Series(shape, dtype, axes, lambda region: read_region(file, offset, shape, stored, region), metadata)]


def _spacing(header: Any) -> dict[str, Length]:
    cell = {axis: _cell_axis(header, axis) for axis in "XYZ"}
    steps = {axis: float(header["cella"][own]) / max(int(header[f"m{own}"]), 1) for axis, own in cell.items()}
    return {axis: Length(step, "Å") for axis, step in steps.items() if 0 < step < math.inf}


def write(file: BinaryIO, series: list[Series]) -> None:
    (one,) = series
    metadata, native = one.metadata, one.metadata.native
    axes = "".join(axis for axis in "TZYX" if axis in one.axes + "YX")
    one = arranged(one, axes)
    header = _resized(native.header, metadata) if isinstance(native, MrcHeader) else _new_header(one)
    header["nx"], header["ny"], header["nz"] = one.size("X"), one.size("Y"), one.size("T") * one.size("Z")
    order = header.dtype["mode"].str[0]
    header["mode"] = 0 if one.dtype.itemsize == 1 else utils.mode_from_dtype(one.dtype)
    header["map"], header["machst"] = b"MAP ", utils.machine_stamp_from_byte_order(order)
    if one.dtype == np.uint8 or (one.dtype == np.int8 and _imod_words(header)[0] == _IMOD_STAMP):
        # The standard's bytes are signed. IMOD's stamp is the one way to say otherwise.
        flags = _imod_words(header)[1] & ~_IMOD_SIGNED_BYTES | (one.dtype == np.int8)
        _imod_words(header)[:] = _IMOD_STAMP, flags
    if metadata.history and 0 <= header["nlabl"] < _MOST_LABELS:
        header["label"][header["nlabl"]] = metadata.history.encode()[:80]
        header["nlabl"] += 1
    extended = native.extended if isinstance(native, MrcHeader) else b""
    file.write(header.tobytes() + extended)
    parts = []
    for block in blocks(one):
        file.write(np.ascontiguousarray(block, one.dtype.newbyteorder(order)).data)
        with warnings.catch_warnings(action="ignore"):
            parts.append((block.size, block.min(), block.max(), block.mean(dtype=float), block.var(dtype=float)))
    counts, lows, highs, means, variances = np.array(parts, float).T
    mean = np.average(means, weights=counts)
    header["dmin"], header["dmax"], header["dmean"] = lows.min(), highs.max(), mean
    header["rms"] = np.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
    file.seek(0)
    file.write(header.tobytes())


def _new_header(series: Series) -> Any:
    header, metadata = np.zeros((), HEADER_DTYPE.newbyteorder("<")), series.metadata
    is_volume = series.size("Z") > 1
    header["ispg"] = (_VOLUME_STACK if series.size("T") > 1 else _VOLUME) if is_volume else _IMAGE_STACK
    header["mapc"], header["mapr"], header["maps"], header["nversion"], header["cellb"] = 1, 2, 3, 20141, (90, 90, 90)
    for axis in "XYZ":
        header[f"m{axis.lower()}"] = series.size(axis)
        if metadata.calibrated and axis in metadata.spacing:
            header["cella"][axis.lower()] = series.size(axis) * metadata.spacing[axis].to("Å")
    return header


def _resized(source: Any, metadata: Metadata) -> Any:
    """The map keeps its place. Programs read that from the origin, or from the first indices if the origin is zero."""
    header, has_origin = source.copy(), any(source["origin"].item())
    for axis, zoom in metadata.zoom.items():
        if axis in _FIELDS:
            own, start, shift = _cell_axis(header, axis), _FIELDS[axis][1], metadata.shift(axis)
            intervals = max(int(header[f"m{own}"]), 1)
            step = float(header["cella"][own]) / intervals / zoom
            header[f"m{own}"] = max(round(intervals * zoom), 1)
            header["cella"][own] = step * header[f"m{own}"]
            header[start] = round(int(header[start]) * zoom) - shift * (not has_origin)
            header["origin"][own] -= shift * step * has_origin
    return header
