"""Nikon's ND2. A stored frame holds every channel of one plane."""

import math
import warnings
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any, BinaryIO

import nd2
import numpy as np

from restorecli.file_facts import Optics
from restorecli.images.codecs.microscopy.stacks import calibration, positive, stack_of
from restorecli.images.faults import FormatError, check_size
from restorecli.images.metadata import Metadata
from restorecli.images.series import Region, Series
from restorecli.parameters import Array

_CONFOCAL = {"laserScanConfocal", "spinningDiskConfocal", "dsdConfocal", "sweptFieldConfocalPinhole"}
_KINDS = {"multiphoton": "MultiPhotonMicroscopy", "TIRF": "TIRF", "SIM": "StructuredIllumination"}
_DECODING_COPIES = 2


def _unmapped(file: BinaryIO) -> Any:
    """The library maps a plain file into memory, where every page that it has read would count."""
    return SimpleNamespace(read=file.read, seek=file.seek, tell=file.tell, close=file.close, closed=False)


def read(file: BinaryIO) -> list[Series]:
    with warnings.catch_warnings(action="ignore"):
        source: Any = nd2.ND2File(_unmapped(file))
        sizes, dtype, attributes = dict(source.sizes), source.dtype, source.attributes
        channels, loops = source.metadata.channels or [], {loop.type: loop for loop in source.experiment}
    frame_shape = (sizes.get("C", 1), sizes.get("Y", 1), sizes.get("X", 1), sizes.get("S", 1))
    check_size(frame_shape)
    counted = {axis: size for axis, size in sizes.items() if axis not in "CYXS"}
    apart = {axis: size for axis, size in counted.items() if axis not in "TZ"}
    if math.prod(counted.values()) < attributes.sequenceCount and not source.is_legacy:
        raise FormatError("it has more frames than its axes account for; export it from NIS-Elements as OME-TIFF")

    @lru_cache(maxsize=1)
    def frame(index: int) -> Array:
        pixels = source.read_frame(index).reshape(frame_shape)
        return pixels if source.is_legacy else pixels[..., ::-1]  # blue comes first

    def plane(place: dict[str, int], time: int, depth: int, channel: int, region: Region) -> Array:
        at = place | {"T": time, "Z": depth}
        index = np.ravel_multi_index([at[axis] for axis in counted], tuple(counted.values())) if counted else 0
        return frame(int(index))[channel][region]

    lacking = 0 if source.is_legacy else math.prod(counted.values()) - attributes.sequenceCount
    notes = (f"the recording ended early, and its last {lacking:,} frames are read as zeros",) * (lacking > 0)
    described = channels if len(channels) == frame_shape[0] else []
    fields = calibration(_steps(channels, loops), sizes)
    fields["optics"] = tuple(map(_optics, described))
    fields["channel_names"] = tuple(one.channel.name for one in described)
    frame_bytes, found = math.prod(frame_shape) * dtype.itemsize, list[Series]()
    for index in np.ndindex(*apart.values()):
        place = dict(zip(apart, index, strict=True))
        label, stage = _position(place, loops)
        found.append(
            stack_of(
                sizes,
                dtype,
                partial(plane, place),
                metadata=Metadata(**fields, stage=stage),
                label=label,
                notes=notes,
                held_bytes=0 if found else frame_bytes,
                decoding_bytes=_DECODING_COPIES * frame_bytes,
            )
        )
    return found


def _position(place: dict[str, int], loops: dict[str, Any]) -> tuple[str, tuple[float, float] | None]:
    label = ",".join(f"{'position' if axis == 'P' else axis.lower()}={index}" for axis, index in place.items())
    points = loops["XYPosLoop"].parameters.points if "XYPosLoop" in loops else []
    if place.get("P", 0) >= len(points):
        return label, None
    point = points[place.get("P", 0)]
    return f"{label} {point.name or ''}".strip(), (point.stagePositionUm.x, point.stagePositionUm.y)


def _steps(channels: list[Any], loops: dict[str, Any]) -> dict[str, float | None]:
    steps = {}
    for volume in (one.volume for one in channels[:1]):
        stated = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        steps = {axis: positive(abs(step)) for axis, step, is_known in stated if is_known}
    periods = [loops["TimeLoop"].parameters] if "TimeLoop" in loops else []
    periods += loops["NETimeLoop"].parameters.periods if "NETimeLoop" in loops else []
    # What was measured, or else what was asked for. Phases at different rates have no one step.
    if len({period.periodMs for period in periods}) == 1:
        steps["T"] = positive(periods[0].periodDiff.avg, 1e-3) or positive(periods[0].periodMs, 1e-3)
    return steps


def _optics(described: Any) -> Optics:
    microscope, channel = described.microscope, described.channel
    flags = set(microscope.modalityFlags or ())
    usual = "confocal" if flags & _CONFOCAL else "widefield"
    return Optics(
        next((kind for flag, kind in _KINDS.items() if flag in flags), usual),
        positive(microscope.objectiveNumericalAperture),
        positive(microscope.immersionRefractiveIndex),
        positive(channel.emissionLambdaNm, 1e-3),
        positive(channel.excitationLambdaNm, 1e-3),
    )
