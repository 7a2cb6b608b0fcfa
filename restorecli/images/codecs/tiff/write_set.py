"""The result of an OME-TIFF set as a set again, with each plane in the file that it came from."""

import uuid
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from restorecli.images.atomic import BeforeRename, atomic_path
from restorecli.images.codecs.tiff import ome, ome_writing
from restorecli.images.codecs.tiff.tags import TiffHeader
from restorecli.images.codecs.tiff.write import keeps_source_xml, write_under_xml
from restorecli.images.faults import writing
from restorecli.images.series import Series, extent


def write_set(path: Path, series: list[Series], before_rename: BeforeRename | None) -> tuple[str, ...]:
    """The names of the files beside `path`. There are none, and nothing is written, if the planes have changed."""
    native = series[0].metadata.native
    if not (isinstance(native, TiffHeader) and native.file_set and keeps_source_xml(series)):
        return ()
    files, names = native.file_set, native.file_set.output_names()
    same_planes = all(set(one.metadata.zoom) <= set("YX") for one in series)
    if not same_planes or path.name not in names.values() or not 1 < len(set(names.values())) == len(names):
        return ()
    # They follow from the source, so that a repeat of the run gives the same files.
    source = uuid.uuid5(uuid.NAMESPACE_OID, files.xml)
    identities = {file: uuid.uuid5(source, name.encode(errors="replace").decode()).urn for file, name in names.items()}
    with writing(path):
        pages, xml = _laid_out(series, lambda file: _file_reference(names[file], identities[file]))
    with ExitStack() as renames:  # all are complete before any gets its name, and `path` gets its own first
        for file in sorted(names, key=lambda file: names[file] == path.name):
            if files.repeats_xml or file == files.holder:
                own = xml.replace(' UUID=""', f' UUID="{identities[file]}"', 1)
            else:
                own = _binary_only(identities[file], names[files.holder], identities[files.holder])
            with renames.enter_context(atomic_path(path.with_name(names[file]), before_rename)).open("w+b") as target:
                if pages[file]:
                    write_under_xml(target, pages[file], own)
                else:
                    target.write(own.encode())
    return tuple(name for name in names.values() if name != path.name)


def _laid_out(series: list[Series], reference: Callable[[Path], Element]) -> tuple[dict[Path, list[Series]], str]:
    """The pages of each file, and the XML, whose own UUID is left empty."""
    root = ome_writing.corrected(series[0].metadata.native.ome, series)
    root.set("UUID", "")
    pages: dict[Path, list[Series]] = defaultdict(list)
    places = []
    for one, pixels in zip(series, root.findall("{*}Image/{*}Pixels"), strict=True):
        axes, homes = pixels.attrib["DimensionOrder"][:1:-1], one.metadata.native.homes
        sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in "ZT"}
        sizes["C"] = len(homes) // (sizes["Z"] * sizes["T"])
        elements = []
        for number, (home, place) in enumerate(zip(homes, np.ndindex(*(sizes[a] for a in axes)), strict=True)):
            firsts = {f"First{axis}": str(at) for axis, at in zip(axes, place, strict=True)}
            elements.append(Element("TiffData", firsts, IFD=str(len(pages[home])), PlaneCount="1"))
            elements[-1].append(reference(home))
            pages[home].append(_plane(one, number))
        places.append(elements)
    return pages, ome_writing.with_places(root, places)


def _plane(series: Series, number: int) -> Series:
    depth = len(series.axes.rstrip("YXS"))
    place = [slice(at, at + 1) for at in map(int, np.unravel_index(number, series.shape[:depth] or 1))][:depth]
    return replace(
        series,
        shape=series.shape[depth:],
        axes=series.axes[depth:],
        read=lambda region: series.read((*place, *region)).reshape(extent(region)),
    )


def _file_reference(name: str, identity: str) -> Element:
    element = Element("UUID", FileName=name)
    element.text = identity
    return element


def _binary_only(identity: str, holder: str, holder_identity: str) -> str:
    root = Element("OME", xmlns=ome_writing.SCHEMA, UUID=identity)
    SubElement(root, "BinaryOnly", MetadataFile=holder, UUID=holder_identity)
    return ome.serialise(root)
