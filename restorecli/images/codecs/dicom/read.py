"""One DICOM file, a frame at a time."""

import warnings
from functools import lru_cache
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import pydicom
from pydicom import encaps, uid
from pydicom.pixels import pixel_array

from restorecli.images.codecs.microscopy.stacks import number, positive, stack_of
from restorecli.images.faults import FormatError, check_size
from restorecli.images.metadata import Length, Metadata
from restorecli.images.raw import require_bytes
from restorecli.images.series import Region, Series
from restorecli.parameters import Array

_DECODING_COPIES = 12  # colour is converted in floats
_ELEMENT_HEADER_BYTES = 12
# pydicom's own plug-ins for these are not installed with it, and one of them is under the GPL.
_DECODERS = {
    uid.JPEGLossless: "jpeg_decode",
    uid.JPEGLosslessSV1: "jpeg_decode",
    uid.JPEGExtended12Bit: "jpeg_decode",
    uid.JPEGLSLossless: "jpegls_decode",
    uid.JPEGLSNearLossless: "jpegls_decode",
}


def first_value(dataset: Any, keyword: str) -> Any:
    """At the top, or in the groups that describe the frames of an enhanced image."""
    if keyword in dataset:
        return dataset[keyword].value
    groups = [
        *dataset.get("SharedFunctionalGroupsSequence", ()),
        *dataset.get("PerFrameFunctionalGroupsSequence", ())[:1],
    ]
    return next((one.value for group in groups for one in group.iterall() if one.keyword == keyword), None)


def read(file: BinaryIO) -> list[Series]:
    with warnings.catch_warnings(action="ignore"):  # scanners break many rules about the other elements
        return [_series(file, pydicom.dcmread(file, stop_before_pixels=True))]


def _series(file: BinaryIO, dataset: Any) -> Series:
    pixels_at, syntax = file.tell(), dataset.file_meta.TransferSyntaxUID
    if "Rows" not in dataset or "BitsStored" not in dataset:
        raise FormatError("it is a DICOM file that holds no image of integers")
    if dataset.PhotometricInterpretation == "PALETTE COLOR" or dataset.BitsAllocated < 8:
        raise FormatError("it is a DICOM image with a palette or of single bits; convert it to grey or RGB")
    frames, shape = int(dataset.get("NumberOfFrames") or 1), (dataset.Rows, dataset.Columns, dataset.SamplesPerPixel)
    check_size(shape)
    dtype = np.dtype(f"{'i' if dataset.PixelRepresentation else 'u'}{dataset.BitsAllocated // 8}")
    frame_bytes, spare_bits = int(np.prod(shape)) * dtype.itemsize, dataset.BitsAllocated - dataset.BitsStored
    if not (syntax.is_compressed or syntax.is_deflated or "422" in dataset.PhotometricInterpretation):
        require_bytes(file, pixels_at + frames * frame_bytes)

    @lru_cache(maxsize=1)
    def frame(index: int) -> Array:
        if syntax in _DECODERS and (shape[2] == 1 or dataset.PhotometricInterpretation == "RGB"):
            file.seek(pixels_at + _ELEMENT_HEADER_BYTES)
            pixels = getattr(imagecodecs, _DECODERS[syntax])(encaps.get_frame(file, index, number_of_frames=frames))
            return np.asarray(pixels.astype(dtype) << spare_bits >> spare_bits).reshape(shape)  # with its sign
        file.seek(0)
        with warnings.catch_warnings(action="ignore"):
            try:
                return pixel_array(pydicom.dcmread(file) if syntax.is_deflated else file, index=index).reshape(shape)
            except (NotImplementedError, RuntimeError):
                raise FormatError(
                    f"its pixels ({syntax.name}) cannot be decoded; decompress it, as with dcmdjpeg"
                ) from None

    def plane(time: int, depth: int, _: int, region: Region) -> Array:
        return frame(time + depth)[region]

    spacing = _spacing(dataset, frames)
    sizes = dict(zip("YXS", shape, strict=True)) | {"Z" if "Z" in spacing else "T": frames}
    slope, intercept = (number(first_value(dataset, f"Rescale{name}")) for name in ("Slope", "Intercept"))
    is_scaled = (slope or 1, intercept or 0) != (1, 0)
    name = "DICOM header" + f", by which a value v means {slope or 1:g} v + {intercept or 0:g}" * is_scaled
    metadata = Metadata(spacing, "X" in spacing, icc=dataset.get("ICCProfile"), native=dataset, native_name=name)
    info = np.iinfo(dtype)
    return stack_of(
        sizes,
        dtype,
        plane,
        metadata=metadata,
        limits=(float(info.min >> spare_bits), float(info.max >> spare_bits)),
        held_bytes=frame_bytes,
        decoding_bytes=frame_bytes * max(_DECODING_COPIES, 3 * frames * syntax.is_deflated),
    )


def _spacing(dataset: Any, frames: int) -> dict[str, Length]:
    steps = dict(zip("YX", map(positive, first_value(dataset, "PixelSpacing") or ()), strict=False))
    if frames > 1 and (step := positive(dataset.get("FrameTime"))):
        steps["T"] = step
    elif frames > 1:
        steps["Z"] = _slice_step(dataset)
    return {axis: Length(step, "ms" if axis == "T" else "mm") for axis, step in steps.items() if step}


def _slice_step(dataset: Any) -> float | None:
    """None unless the frames are one even stack. They may also be echoes, times or several stacks."""
    groups = dataset.get("PerFrameFunctionalGroupsSequence", ())
    places = [one.ImagePositionPatient for group in groups for one in group.get("PlanePositionSequence", ())]
    if len(places) < 2:
        return positive(abs(number(first_value(dataset, "SpacingBetweenSlices")) or 0))
    moves = np.diff(np.array(places, float), axis=0)
    step = float(np.linalg.norm(moves[0]))
    return positive(step) if np.abs(moves - moves[0]).max() <= 0.05 * step else None
