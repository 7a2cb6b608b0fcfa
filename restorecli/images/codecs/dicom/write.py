"""A derived image under its source's header, uncompressed, and with identifiers of its own."""

import copy
import hashlib
import uuid
import warnings
from typing import Any, BinaryIO

import numpy as np
from pydicom import Dataset, dcmwrite, uid
from pydicom.valuerep import format_number_as_ds

from restorecli.images.codecs.dicom.read import first_value
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Metadata
from restorecli.images.series import Series, arranged, gathered

_STALE = (
    *("SmallestImagePixelValue", "LargestImagePixelValue", "SmallestPixelValueInSeries", "LargestPixelValueInSeries"),
    *("IconImageSequence", "ExtendedOffsetTable", "ExtendedOffsetTableLengths", "PlanarConfiguration"),
)
_SPACINGS = ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing")
_OVERLAY_GROUPS = range(0x6000, 0x6020)
_LONGEST_DESCRIPTION = 64


def _derived_uid(*sources: object) -> str:
    """The same for the same sources, so that the slices of a series stay together and a run can be repeated."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, repr(sources)).int}"


def write(file: BinaryIO, series: list[Series]) -> list[str]:
    (one,) = series
    source, history = one.metadata.native, one.metadata.history
    if not isinstance(source, Dataset):
        raise FormatError("a DICOM file needs the header of a DICOM input; set output.format to nifti or tiff")
    frames = one.size("T") * one.size("Z")
    with warnings.catch_warnings(action="ignore"):
        if frames != int(source.get("NumberOfFrames") or 1) or one.channels != source.SamplesPerPixel:
            raise FormatError("its DICOM header describes other frames or channels; set output.format to nifti or tiff")
        dataset, pixels = copy.deepcopy(source), gathered(arranged(one, "TZYX" + one.channel_axis))
        for keyword in _STALE:
            dataset.pop(keyword, None)
        _describe_pixels(dataset, one)
        notes = _resize(dataset, one.metadata) if one.metadata.zoom else []
        data = pixels.astype(one.dtype.newbyteorder("<"), copy=False).tobytes()
        dataset.add_new("PixelData", "OB" if one.dtype.itemsize == 1 else "OW", data + bytes(len(data) % 2))
        _mark_as_derived(dataset, history, hashlib.sha256(data).hexdigest())
        dataset.file_meta.TransferSyntaxUID, dataset.preamble = uid.ExplicitVRLittleEndian, None
        dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
        dcmwrite(file, dataset, enforce_file_format=True)
    return notes


def _describe_pixels(dataset: Any, series: Series) -> None:
    low, high = series.limits or (np.iinfo(series.dtype).min, np.iinfo(series.dtype).max)
    dataset.Rows, dataset.Columns, bits = series.size("Y"), series.size("X"), int(high - low).bit_length()
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 8 * series.dtype.itemsize, bits, bits - 1
    dataset.PixelRepresentation = int(series.dtype.kind == "i")
    if series.channels > 1:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0


def _mark_as_derived(dataset: Any, history: str, checksum: str) -> None:
    reference = Dataset()
    reference.ReferencedSOPClassUID, reference.ReferencedSOPInstanceUID = dataset.SOPClassUID, dataset.SOPInstanceUID
    kinds = dataset.get("ImageType") or []
    dataset.ImageType = ["DERIVED", *(["SECONDARY"] if isinstance(kinds, str) or len(kinds) < 2 else kinds[1:])]
    dataset.SourceImageSequence, dataset.DerivationDescription = [reference], history
    description = f"{history.partition(' ')[0]} {dataset.get('SeriesDescription') or ''}"
    dataset.SeriesDescription = description.strip()[:_LONGEST_DESCRIPTION]
    dataset.SOPInstanceUID = _derived_uid(str(dataset.SOPInstanceUID), checksum)
    dataset.SeriesInstanceUID = _derived_uid(str(dataset.get("SeriesInstanceUID")), history, dataset.Rows)


def _resize(dataset: Any, metadata: Metadata) -> list[str]:
    """Correct the spacings, and the place of the first pixel."""
    zooms = np.array([metadata.zoom.get(axis, 1) for axis in "YX"])
    directions, steps = first_value(dataset, "ImageOrientationPatient"), first_value(dataset, "PixelSpacing")
    move = np.zeros(3)
    if directions and steps:  # the direction along a row comes first, but the distance between rows does
        shifts = [metadata.shift(axis) for axis in "YX"] * np.array(steps, float) / zooms
        move = -shifts[::-1] @ np.reshape(np.array(directions, float), (2, 3))
    for element in dataset.iterall():
        if element.value and element.keyword in (*_SPACINGS, "ImagePositionPatient"):
            old = np.array(element.value, float)
            new = old / zooms if element.keyword in _SPACINGS else old + move
            element.value = list(map(format_number_as_ds, new.tolist()))
    drawn = [
        one.tag for one in dataset if one.tag.group in _OVERLAY_GROUPS or one.keyword == "SequenceOfUltrasoundRegions"
    ]
    for tag in drawn:
        del dataset[tag]
    return ["the size has changed, so the DICOM overlays and ultrasound regions were left out"] * bool(drawn)
