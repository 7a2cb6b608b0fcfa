"""What OME-XML says of the microscope, for each channel, and the same for new XML."""

from collections.abc import Sequence
from contextlib import suppress
from xml.etree.ElementTree import Element, SubElement

from restorecli.file_facts import Optics
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Length, stated_number

IMMERSION_INDICES = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
_CONFOCAL = ("LaserScanningConfocalMicroscopy", "SpinningDiskConfocal")
_AS_WIDE_FIELD = ("WideField", "Other", "")
_OTHER_MODES = (
    *("BrightField", "SlitScanConfocal", "MultiPhotonMicroscopy", "StructuredIllumination", "SingleMoleculeImaging"),
    *("TotalInternalReflection", "FluorescenceLifetime", "SpectralImaging", "FluorescenceCorrelationSpectroscopy"),
    *("NearFieldScanningOpticalMicroscopy", "SecondHarmonicGenerationImaging", "PALM", "STORM", "STED", "TIRF", "FSM"),
    *("LCM", "SweptFieldConfocal", "SPIM"),
)
_MODES = {"widefield": "WideField", "confocal": _CONFOCAL[0]} | {mode.lower(): mode for mode in _OTHER_MODES}


def _number(element: Element, name: str) -> float | None:
    """None for a faulty one too: most recipes have no use for it."""
    with suppress(FormatError):
        number = stated_number(element.get(name, ""), name)
        return number if number and number > 0 else None
    return None


def _wavelength(channel: Element, name: str) -> float | None:
    size = _number(channel, name)
    return size and Length(size, channel.get(name + "Unit", "nm")).to("µm")


def kind_of_mode(mode: str) -> str:
    return "confocal" if mode in _CONFOCAL else "widefield" if mode in _AS_WIDE_FIELD else mode


def optics_of(root: Element, image: Element) -> tuple[Optics, ...]:
    settings = next(iter(image.findall("{*}ObjectiveSettings")), Element("none"))
    listed = root.findall("{*}Instrument/{*}Objective")
    named = [objective for objective in listed if objective.get("ID") == settings.get("ID")] or listed
    objective = named[0] if len(named) == 1 else Element("none")
    media = (IMMERSION_INDICES.get(medium or "") for medium in (settings.get("Medium"), objective.get("Immersion")))
    index = _number(settings, "RefractiveIndex") or next(filter(None, media), None)
    return tuple(
        Optics(
            kind_of_mode(channel.get("AcquisitionMode", "")),
            _number(objective, "LensNA"),
            index,
            _wavelength(channel, "EmissionWavelength"),
            _wavelength(channel, "ExcitationWavelength"),
        )
        for channel in image.findall("{*}Pixels/{*}Channel") or [Element("none")]
    )


def describe_objective(root: Element, image: Element, optics: Sequence[Optics], index: int) -> None:
    """The schema gives an image one objective, so the first channel that names it speaks for all."""
    aperture = next(filter(None, (channel.na for channel in optics)), None)
    immersion = next(filter(None, (channel.immersion for channel in optics)), None)
    if not (aperture or immersion):
        return
    instrument = SubElement(root, "Instrument", ID=f"Instrument:{index}")
    objective = SubElement(instrument, "Objective", ID=f"Objective:{index}:0")
    SubElement(image, "InstrumentRef", ID=instrument.attrib["ID"])
    settings = SubElement(image, "ObjectiveSettings", ID=objective.attrib["ID"])
    if aperture:
        objective.set("LensNA", f"{aperture:.10g}")
    if immersion:
        settings.set("RefractiveIndex", f"{immersion:.10g}")


def channel_attributes(optics: Optics) -> dict[str, str]:
    attributes = {} if optics == Optics() else {"AcquisitionMode": _MODES.get(optics.kind.lower(), "Other")}
    for name, microns in (("EmissionWavelength", optics.emission), ("ExcitationWavelength", optics.excitation)):
        if microns:
            attributes |= {name: f"{1000 * microns:.10g}", name + "Unit": "nm"}
    return attributes
