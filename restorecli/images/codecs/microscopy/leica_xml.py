"""What the XML of an image in a LIF file says of its channels and optics."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from restorecli.file_facts import Optics
from restorecli.images.codecs.microscopy.stacks import number, positive

Channel = tuple[str, float | None, float | None]  # its name, emission and excitation in µm

_SETTINGS = "Attachment[@Name='HardwareSetting']"
_SEQUENCE = f"{_SETTINGS}/LDM_Block_Sequential/LDM_Block_Sequential_List/ATLConfocalSettingDefinition"


def described(image: Element, colours: list[str]) -> dict[str, Any]:
    """The fields of Metadata. `colours` names the channels' look-up tables, which serve where no dye is named."""
    confocal = image.find(f"{_SETTINGS}/ATLConfocalSettingDefinition")
    camera = image.find(f"{_SETTINGS}/ATLCameraSettingDefinition")
    stated = next((dict(one.attrib) for one in (confocal, camera) if one is not None), {})
    # LAS AF lists its settings as records.
    stated |= {one.get("Attribute", ""): one.get("Variant", "") for one in image.iter("FilterSettingRecord")}
    is_confocal = confocal is not None or image.find(".//ScannerSettingRecord[@Identifier='dblPinhole']") is not None
    if confocal is not None:
        found = [one for step in image.findall(_SEQUENCE) or [confocal] for one in _detected(step, confocal)]
    else:
        found = [] if camera is None else list(map(_filtered, camera.iter("WideFieldChannelInfo")))
    channels: list[Channel] = found if len(found) == len(colours) else [("", None, None)] * len(colours)
    kind = "STED" if stated.get("IsSTEDActive") == "1" else "confocal" if is_confocal else "widefield"
    lens = positive(stated.get("NumericalAperture")), positive(stated.get("RefractionIndex"))
    names = tuple(name or colour for (name, _, _), colour in zip(channels, colours, strict=True))
    optics = tuple(Optics(kind, *lens, emission, excitation) for _, emission, excitation in channels)
    return {"channel_names": names if any(names) else (), "optics": optics}


def _filtered(info: Element) -> Channel:
    name = info.get("UserDefName") or info.get("FluoCubeName", "")
    return name, positive(info.get("EmissionWavelength"), 1e-3), positive(info.get("ExcitationWavelength"), 1e-3)


def _detected(step: Element, shared: Element) -> Iterator[Channel]:
    """A channel for each active detector: the middle of its band, and the nearest lit laser line below that."""
    bands = {band.get("Channel"): band for holder in (shared, step) for band in holder.iter("MultiBand")}
    lit = (line for line in step.iter("LaserLineSetting") if positive(line.get("IntensityDev")))
    lasers = [laser for line in lit if (laser := positive(line.get("LaserLine")))]
    for detector in (one for one in step.iter("Detector") if one.get("IsActive") == "1"):
        band = bands.get(detector.get("Channel"), Element("none"))
        low, high = (number(band.get(end)) or 0 for end in ("LeftWorld", "RightWorld"))
        laser = max((laser for laser in lasers if laser < (low + high) / 2), default=None)
        yield band.get("DyeName", "").rpartition("/")[2], positive((low + high) / 2, 1e-3), positive(laser, 1e-3)
