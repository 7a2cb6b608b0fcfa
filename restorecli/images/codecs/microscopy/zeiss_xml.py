"""What the XML of a CZI file says of its voxels, channels and optics."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from restorecli.file_facts import Optics
from restorecli.images.codecs.microscopy.stacks import calibration, number, positive, usual_step
from restorecli.images.codecs.tiff.ome_optics import IMMERSION_INDICES, kind_of_mode

_IMAGE = "Metadata/Information/Image"


def described(root: Element, channels: Sequence[int], sizes: Mapping[str, int]) -> dict[str, Any]:
    """The fields of Metadata for a series with these channels of the file."""
    steps = {
        axis: positive(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value"), 1e6) for axis in "XYZ"
    }
    fields = calibration(steps | {"T": _time_step(root)}, sizes)
    listed = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    own = [listed[index] if 0 <= index < len(listed) else Element("none") for index in channels]
    names = tuple(channel.get("Name") or channel.findtext("Fluor") or "" for channel in own)
    return fields | {"channel_names": names if any(names) else (), "optics": tuple(_optics(root, one) for one in own)}


def scene_name(root: Element, index: int) -> str:
    scene = root.find(f"{_IMAGE}/Dimensions/S/Scenes/Scene[@Index='{index}']")
    return "" if scene is None else scene.get("Name", "")


def _time_step(root: Element) -> float | None:
    positions = f"{_IMAGE}/Dimensions/T/Positions"
    offsets = map(number, root.findtext(f"{positions}/List/Offsets", "").split())
    measured = usual_step([offset for offset in offsets if offset is not None])
    return positive(root.findtext(f"{positions}/Interval/Increment")) or measured


def _optics(root: Element, channel: Element) -> Optics:
    settings = f"{_IMAGE}/ObjectiveSettings"
    listed = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = {reference.get("Id") for reference in root.findall(f"{settings}/ObjectiveRef")}
    named = [objective for objective in listed if objective.get("Id") in used] or listed
    objective = named[0] if len(named) == 1 else Element("none")
    stated = positive(objective.findtext("ImmersionRefractiveIndex"))
    by_name = IMMERSION_INDICES.get(objective.findtext("Immersion", ""))
    return Optics(
        kind_of_mode(channel.findtext("AcquisitionMode", "")),
        positive(objective.findtext("LensNA")),
        stated or positive(root.findtext(f"{settings}/RefractiveIndex")) or by_name,
        positive(channel.findtext("EmissionWavelength"), 1e-3) or _middle(channel, "DetectionWavelength"),
        positive(channel.findtext("ExcitationWavelength"), 1e-3) or _middle(channel, "IlluminationWavelength"),
    )


def _middle(channel: Element, name: str) -> float | None:
    """Of the first band of wavelengths, in µm."""
    band = channel.findtext(f"{name}/Ranges", "").split(",")[0] or channel.findtext(f"{name}/SinglePeak", "")
    ends = [end for end in map(positive, band.split("-")) if end]
    return positive(sum(ends) / len(ends), 1e-3) if ends else None
