"""Where each plane of an OME-TIFF set lies, and its members opened as they are needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from restorecli.images.codecs.tiff import ome
from restorecli.images.codecs.tiff.displayed import settle_colour_model
from restorecli.images.codecs.tiff.ome_set import FileSet, files_present, reference_of
from restorecli.images.codecs.tiff.pixels import TiffPixels, page_pixels
from restorecli.images.faults import MAX_STREAMED_SAMPLES, FormatError, check_size, reading
from restorecli.parameters import Shape

MAX_PLANES = 2**22
_OPEN_AT_ONCE = 16
_MODULO_AXES = {"angle": "A", "phase": "P", "tile": "R", "lifetime": "H", "lambda": "E"}

Plane = tuple[Path, int]  # a file, and the number of a page in it


class Members:
    """A set may have more files than a process may hold open."""

    def __init__(self) -> None:
        self._open: dict[Path, tuple[BinaryIO, tifffile.TiffFile]] = {}
        self._last: dict[Plane, TiffPixels] = {}  # it holds its last decoded strip

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open:
            self._open.popitem()[1][0].close()

    @contextmanager
    def _using(self, path: Path) -> Iterator[tuple[BinaryIO, tifffile.TiffFile]]:
        with reading(path):
            if path not in self._open:
                if len(self._open) == _OPEN_AT_ONCE:
                    self._last.clear()
                    self._open.pop(next(iter(self._open)))[0].close()
                file = path.open("rb")
                try:
                    self._open[path] = file, tifffile.TiffFile(file, name="picture", _multifile=False)
                except BaseException:
                    file.close()
                    raise
            yield self._open[path]

    def page_count(self, path: Path) -> int:
        with self._using(path) as (_, tiff):
            return len(tiff.pages)

    def pixels(self, path: Path, number: int) -> TiffPixels:
        if (path, number) not in self._last:
            with self._using(path) as (file, tiff):
                if number >= len(tiff.pages):
                    raise FormatError(
                        f"it has {len(tiff.pages)} pages, but its set's OME-XML lists page {number + 1}; "
                        "copy or export it again"
                    )
                page = tiff.pages[number].aspage()
                settle_colour_model(page)
                self._last = {(path, number): page_pixels(file, page)}
        return self._last[path, number]


@dataclass(frozen=True)
class Image:
    size: Shape  # of a plane
    axes: str  # those that count planes, slowest first
    counts: Shape
    planes: Sequence[Plane]

    def layout(self, key: Any) -> tuple[str, Shape]:
        """The axes and the shape, without counts of 1."""
        if (key.imagelength, key.imagewidth) != self.size:
            raise FormatError(f"the size in its OME-XML is not that of {self.planes[0][0].name}; export the set again")
        kept = [(axis, count) for axis, count in zip(self.axes, self.counts, strict=True) if count > 1]
        shape = (*(count for _, count in kept), *key.shape)
        check_size(shape, MAX_STREAMED_SAMPLES)
        return "".join(axis for axis, _ in kept) + key.axes, shape

    def opener(self, members: Members, key: Any) -> Callable[[int], TiffPixels]:
        def open_page(number: int) -> TiffPixels:
            pixels = members.pixels(*self.planes[number])
            if (pixels.key.shaped, pixels.key.dtype) != (key.shaped, key.dtype):
                raise FormatError(
                    f"{self.planes[number][0].name} has another size or sample type than the rest of its set; "
                    "export the set again"
                )
            return pixels

        return open_page


def assemble(files: FileSet, members: Members) -> tuple[str, list[Image], tuple[str, ...]]:
    """The images that are there, the XML of just those, and a note if others are wholly absent."""
    if files.is_broken:
        raise FormatError(f"it is part of an OME-TIFF set that lacks {files.lacking}; put all its files in one folder")
    root, images = ElementTree.fromstring(files.xml), []
    for image in root.findall("{*}Image"):
        if any(files_present(image, files.places)):
            images.append(_image(root, image, files, members))
        else:
            _remove(root, image)
    note = f"the OME-TIFF set lacks {files.lacking}, so the images that lay there were left out"
    return ome.serialise(root), images, (note,) * bool(files.missing)


def _remove(root: Element, image: Element) -> None:
    root.remove(image)
    for parent in root.findall(".//{*}ImageRef/.."):
        for reference in parent.findall("{*}ImageRef"):
            if reference.get("ID") == image.get("ID"):
                parent.remove(reference)


def _image(root: Element, image: Element, files: FileSet, members: Members) -> Image:
    (pixels,) = image.findall("{*}Pixels")
    axes = pixels.attrib["DimensionOrder"][:1:-1]
    samples = next((int(channel.get("SamplesPerPixel", 1)) for channel in pixels.findall("{*}Channel")), 1)
    counts = tuple(max(1, int(pixels.attrib[f"Size{a}"]) // (samples if a == "C" else 1)) for a in axes)
    if (total := math.prod(counts)) > MAX_PLANES:
        raise FormatError(f"its OME-XML lists {total:,} planes, above the limit of {MAX_PLANES:,}; split the set")
    planes: dict[int, Plane] = {}
    for data in pixels.findall("{*}TiffData"):
        path, page = files.places[reference_of(data)], int(data.get("IFD", 0))
        first = int(np.ravel_multi_index([int(data.get(f"First{axis}", 0)) for axis in axes], counts))
        stated = data.get("PlaneCount", data.get("NumPlanes", 1 if "IFD" in data.attrib else None))
        count = members.page_count(path) if stated is None else int(stated)
        planes |= {first + step: (path, page + step) for step in range(min(count, total - first))}
    if len(planes) < total:
        raise FormatError(f"its OME-XML places only {len(planes):,} of {total:,} planes; export the set again")
    size = int(pixels.attrib["SizeY"]), int(pixels.attrib["SizeX"])
    return Image(size, *_with_modulo_axes(root, image, axes, counts), [planes[number] for number in range(total)])


def _with_modulo_axes(root: Element, image: Element, axes: str, counts: Shape) -> tuple[str, Shape]:
    """An annotation may fold a further axis, such as angle or lifetime, into Z, C or T."""
    own = {reference.get("ID") for reference in image.findall("{*}AnnotationRef")}
    notes = [note for note in root.iterfind("{*}StructuredAnnotations/{*}XMLAnnotation") if note.get("ID") in own]
    unfolded: list[tuple[str, int]] = []
    for axis, count in zip(axes, counts, strict=True):
        along = next((found for note in notes for found in note.iterfind(f".//{{*}}ModuloAlong{axis}")), None)
        inner = 1 if along is None else _modulo_count(along)
        if along is None or inner < 1 or count % inner:
            unfolded.append((axis, count))
        else:
            unfolded += [(axis, count // inner), (_MODULO_AXES.get(along.get("Type", ""), "Q"), inner)]
    return "".join(axis for axis, _ in unfolded), tuple(count for _, count in unfolded)


def _modulo_count(along: Element) -> int:
    if "Start" not in along.attrib:
        return len(along.findall("{*}Label"))
    return round((float(along.attrib["End"]) - float(along.attrib["Start"])) / float(along.get("Step", 1))) + 1
