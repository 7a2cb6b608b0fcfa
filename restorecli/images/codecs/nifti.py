"""NIfTI-1 and NIfTI-2. The stored values are restored, so the header's scaling and affines hold for the output too."""

import io
import logging
import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from nibabel.nifti1 import Nifti1Header
from nibabel.nifti2 import Nifti2Header

from restorecli.images.faults import MAX_STREAMED_SAMPLES, FormatError, check_size
from restorecli.images.gzipped import packing, unpacked
from restorecli.images.metadata import Length, Metadata
from restorecli.images.raw import read_region, require_bytes
from restorecli.images.series import Region, Series, arranged, blocks
from restorecli.parameters import Array

logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)  # it prints what it mends in a header

_AXES = "XYZTC"  # fastest first; the fifth holds the parts of a vector
_UNITS = {"meter": "m", "mm": "mm", "micron": "µm", "sec": "s", "msec": "ms", "usec": "µs"}
_LONGEST_NIFTI_1_AXIS = 2**15 - 1


def read(file: BinaryIO) -> list[Series]:
    file = unpacked(file)
    kind = Nifti2Header if file.read(8)[4:7] == b"n+2" else Nifti1Header
    file.seek(0)
    header = kind.from_fileobj(file)
    sizes, stored, offset = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    if math.prod(sizes[len(_AXES) :]) > 1:
        raise FormatError(f"it has {len(sizes)} dimensions, and at most {len(_AXES)} are read; split it")
    long = {axis: int(size) for axis, size in zip(_AXES, sizes, strict=False) if size != 1 or axis in "XY"}
    axes, shape, colours = "".join(long)[::-1], tuple(long.values())[::-1], len(stored.names or ())
    if colours:
        axes, shape, stored = axes + "S", (*shape, colours), np.dtype(np.uint8)
    check_size(shape, MAX_STREAMED_SAMPLES)
    offset = offset or header.single_vox_offset
    require_bytes(file, offset + math.prod(shape) * stored.itemsize)
    spacing = _spacing(header, axes)
    slope, intercept = header.get_slope_inter()
    scaling = (
        ""
        if slope is None or (slope, intercept) == (1, 0)
        else f", by which a value v means {slope:g} v + {intercept:g}"
    )
    metadata = Metadata(spacing, calibrated="X" in spacing, native=header, native_name=f"NIfTI header{scaling}")

    def read_part(region: Region) -> Array:
        return read_region(file, offset, shape, stored, region)

    return [Series(shape, stored.newbyteorder("="), axes, read_part, metadata, alpha=colours // 4)]


def _spacing(header: Any, axes: str) -> dict[str, Length]:
    """A length with no unit is in millimetres, by custom."""
    length, time = header.get_xyzt_units()
    units = dict.fromkeys("XYZ", _UNITS.get(length, "mm")) | {"T": _UNITS.get(time, "")}
    steps = dict(zip(units, np.abs(header["pixdim"][1:5]).tolist(), strict=True))
    return {a: Length(steps[a], units[a]) for a in units if a in axes and units[a] and 0 < steps[a] < math.inf}


def write(file: BinaryIO, series: list[Series], packed: bool = False) -> None:
    (one,) = series
    is_colour = "S" in one.axes and one.dtype == np.uint8 and one.size("S") in (3, 4)
    if "S" in one.axes and "C" not in one.axes and not is_colour:
        one = replace(one, axes=one.axes.replace("S", "C"))
    one, native = arranged(one, _AXES[::-1] + "S" * is_colour), one.metadata.native
    sizes = list(map(one.size, _AXES))
    header = _resized(native, one.metadata) if isinstance(native, Nifti1Header) else _new_header(one)
    count = max([int(header["dim"][0]), *(n for n, size in enumerate(sizes, 1) if size > 1)])
    if max(sizes) > _LONGEST_NIFTI_1_AXIS and not isinstance(header, Nifti2Header):
        header = Nifti2Header.from_header(header)
    header["dim"] = [count, *sizes, 1, 1]
    header.set_data_dtype(("RGB", "RGBA")[one.size("S") - 3] if is_colour else one.dtype)
    header["vox_offset"] = 0  # the library then leaves just the room that the extensions need
    head = io.BytesIO()
    header.write_to(head)
    with packing(file, packed) as target:
        target.write(head.getvalue().ljust(header.get_data_offset(), b"\0"))
        for block in blocks(one):
            target.write(np.ascontiguousarray(block, one.dtype.newbyteorder(header.endianness)).tobytes())


def _new_header(series: Series) -> Any:
    header, metadata = Nifti1Header(), series.metadata
    header["dim"][0] = 3
    steps = metadata.scene_spacing
    header["pixdim"][1:5] = [steps[axis].to("s" if axis == "T" else "mm") if axis in steps else 1 for axis in "XYZT"]
    header.set_xyzt_units("mm" if metadata.calibrated else None, "sec" if metadata.time_step else None)
    return header


def _resized(source: Any, metadata: Metadata) -> Any:
    """Both affines follow the voxels, so that the anatomy keeps its place."""
    header = source.copy()
    if not metadata.zoom:
        return header
    to_source = np.eye(4)
    for index, axis in enumerate("XYZ"):
        zoom = metadata.zoom.get(axis, 1)
        to_source[index, index], to_source[index, 3] = 1 / zoom, -metadata.shift(axis) / zoom
    if source["qform_code"]:
        header["qoffset_x"], header["qoffset_y"], header["qoffset_z"] = (source.get_qform() @ to_source)[:3, 3]
    header["srow_x"], header["srow_y"], header["srow_z"] = (source.get_sform() @ to_source)[:3]
    header["pixdim"][1:5] /= [metadata.zoom.get(axis, 1) for axis in "XYZT"]
    if (across := source.get_dim_info()[2]) is not None and "XYZ"[across] in metadata.zoom:
        header["slice_code"] = header["slice_start"] = header["slice_end"] = header["slice_duration"] = 0
    return header
