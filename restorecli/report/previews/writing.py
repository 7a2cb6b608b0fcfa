"""A picture's preview and its thumbnail. docs/reports.md describes what they hold."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, prod
from pathlib import Path

import numpy as np

from restorecli.images import atomic_write
from restorecli.parameters import Array, Shape
from restorecli.report.pixels import Pixels
from restorecli.report.previews import sampling
from restorecli.report.previews.packing import packed_as_jpeg, packed_exactly, packed_roughly
from restorecli.report.previews.places import Place, places_to_judge
from restorecli.report.previews.sampling import sides_of
from restorecli.report.records import Json, plain
from restorecli.report.text import encoded

PREVIEW_FOLDER = ".previews"
PREVIEW_VERSION = 2
THUMBNAIL_SIDE = 112
THUMBNAIL_CHANNELS = 4
EIGHT_BITS = (0, 255)
BEFORE, AFTER, RESIDUAL = "before", "after", "residual"


@dataclass(frozen=True)
class Shot:
    """One frame. A layer may have another size than the result, and is then laid over the same field."""

    after: Pixels
    before: Pixels | None = None
    residual: Pixels | None = None
    index: int = 0
    label: str = ""

    @property
    def layers(self) -> dict[str, Pixels]:
        """Less those with other axes than the result, as under a matrix."""
        given = {BEFORE: self.before, AFTER: self.after, RESIDUAL: self.residual}
        return {key: one for key, one in given.items() if one is not None and len(one.shape) == len(self.after.shape)}


@dataclass(frozen=True)
class Subject:
    """What the page should know of a picture, beside its values."""

    frames: int = 1
    axes: str = ""  # the spatial ones
    spacing: Sequence[float] | None = None  # of the result
    unit: str = ""
    limits: tuple[float, float] | None = None  # of an integer file
    channel_names: Sequence[str] = ()
    separate_channels: bool = False  # dyes or bands, and not red, green and blue
    toned: bool = False  # its values have a tone curve, and so are ready for a screen
    sky: bool = False
    bottom_up: bool = False
    lossy: bool = False  # the output file holds the result only nearly


def write_preview(
    folder: Path,
    name: str,
    shots: Sequence[Shot],
    subject: Subject,
    psfs: Mapping[str, Json] | None = None,
    *,
    comparable: bool = False,
) -> str:
    """Returns the preview's path relative to `folder`. The crops of `comparable` ones follow from the input alone."""
    path = f"{PREVIEW_FOLDER}/{hashlib.sha256(encoded(name)).hexdigest()[:24]}.js"
    frames = [
        {"index": shot.index, "label": shot.label, "sides": sides_of(shot.after), "channels": _channels(shot.after)}
        for shot in shots
    ]
    head = {"version": PREVIEW_VERSION, **vars(subject), "ndim": len(shots[0].after.shape) - 1, "shots": frames}
    sampler = _Sampler(subject, len(shots), comparable)
    blocks = (block | {"shot": number} for number, shot in enumerate(shots) for block in sampler.blocks(shot))
    _write(folder, path, head | {"channelCount": shots[0].after.shape[0], "psfs": psfs or {}}, blocks)
    small = head | {"shots": frames[:1], "channel_names": ()}
    _write(folder, thumbnail_of(path), small, [sampler.thumbnail | {"shot": 0}])
    return path


def thumbnail_of(preview: str) -> str:
    return preview.removesuffix(".js") + ".small.js"


def _write(folder: Path, path: str, head: Json, blocks: Iterable[Json]) -> None:
    """A block at a time. The script may be copied into a page, so no text in it can end an element."""
    opening = json.dumps(plain(head)).replace("<", "\\u003c").removesuffix("}")
    with atomic_write(folder / path) as file:
        file.write(f'addPreview("{path}", {opening}, "blocks": ['.encode())
        for number, block in enumerate(blocks):
            file.write(f"{',' * (number > 0)}\n{json.dumps(block)}".encode())
        file.write(b"]});\n")


def _channels(pixels: Pixels) -> list[int]:
    return sampling.spread(pixels.shape[0], sampling.MOST_CHANNELS)


class _Sampler:
    """Cuts frames into blocks. Frames of one size share their places, so that a crop can be followed in time."""

    def __init__(self, subject: Subject, shots: int, comparable: bool) -> None:
        self.subject, self.shots, self.comparable = subject, shots, comparable
        self.places: dict[Shape, list[Place]] = {}
        self.thumbnail: Json = {}

    def blocks(self, shot: Shot) -> Iterator[Json]:
        field, layers = sides_of(shot.after), shot.layers
        large = {
            key: pixels
            for key, pixels in layers.items()
            if not sampling.fits_whole(sides_of(pixels), self._room(sampling.FULL_SIZE_SAMPLES, pixels))
        }
        guide = BEFORE if BEFORE in layers else AFTER
        evidence = {guide} if self.comparable else {guide, RESIDUAL}
        overviews = {}
        for key, pixels in layers.items():
            sides, channels = sides_of(pixels), _channels(pixels)
            if key in large:
                steps = sampling.overview_steps(sides, self._room(sampling.OVERVIEW_SAMPLES, pixels))
                values = sampling.overview(pixels, channels, steps)
            else:
                steps = (1, 1, 1)
                values = sampling.full_size(pixels, channels, tuple(slice(0, side) for side in sides))
            packed = self._packed_overview(key, values) if key in large else self._packed(key, values)
            yield packed | _placing(key, sides, field, (0, 0, 0), steps, values.shape[1:])
            if key == AFTER and not self.thumbnail:
                self.thumbnail = self._thumbnail(values, field)
            if large and key in evidence and field not in self.places:
                overviews[key] = _reduced(values)
            del values, packed
        if large:
            size = self._crop_size(max(large.values(), key=lambda pixels: prod(sides_of(pixels))))
            if field not in self.places:
                self.places[field] = places_to_judge(
                    overviews[guide], overviews.get(RESIDUAL), size, self._crops(field)
                )
            for place in self.places[field]:
                yield from (self._crop(key, pixels, field, place, size) for key, pixels in large.items())

    def _room(self, samples: int, pixels: Pixels) -> int:
        """For each channel of a frame."""
        return max(1, samples // self.shots // len(_channels(pixels)))

    def _crops(self, sides: Shape) -> int:
        return 1 if self.shots > 1 else 2 if sides[0] > 1 else 3 if self.comparable else 4

    def _crop_size(self, pixels: Pixels) -> tuple[float, ...]:
        """As shares of the sides."""
        sides = sides_of(pixels)
        crop = sampling.crop_sides(sides, self._room(sampling.CROP_SAMPLES, pixels) // self._crops(sides))
        return tuple(length / side for length, side in zip(crop, sides, strict=True))

    def _crop(self, key: str, pixels: Pixels, field: Shape, place: Place, size: tuple[float, ...]) -> Json:
        sides, region = sides_of(pixels), []
        for side, centre, share in zip(sides, place.centre, size, strict=True):
            length = max(1, round(share * side))
            start = min(max(round(centre * side - length / 2), 0), side - length)
            region.append(slice(start, start + length))
        values = sampling.full_size(pixels, _channels(pixels), tuple(region))
        placing = _placing(key, sides, field, tuple(cut.start for cut in region), (1, 1, 1), values.shape[1:])
        return self._packed(key, values) | placing | {"crop": place.label}

    def _packed(self, key: str, values: Array) -> Json:
        if key == RESIDUAL:
            return packed_roughly(values)
        return packed_exactly(values) | ({"exact": False} if key == AFTER and self.subject.lossy else {})

    def _packed_overview(self, key: str, values: Array) -> Json:
        if not self._is_photograph(values):
            return packed_roughly(values)
        if key != RESIDUAL:
            return packed_as_jpeg(values, *EIGHT_BITS)
        reach = float(np.abs(np.nan_to_num(values)).max()) or 1.0
        return packed_as_jpeg(values, -reach * 128 / 127, reach)

    def _is_photograph(self, values: Array) -> bool:
        """JPEG would spoil values that are to be stretched, or channels that are seen apart."""
        channels, depth, height, _ = values.shape
        is_plain = depth == 1 < height and (channels == 1 or (channels == 3 and not self.subject.separate_channels))
        return is_plain and self.subject.limits == EIGHT_BITS and not self.subject.sky

    def _thumbnail(self, values: Array, field: Shape) -> Json:
        """A stack's is its brightest value along z."""
        plane = values[:THUMBNAIL_CHANNELS]
        plane = np.fmax.reduce(plane, 1, keepdims=True) if plane.shape[1] > 1 else plane
        size = ceil(max(plane.shape[2:]) / THUMBNAIL_SIDE)
        small = sampling.binned(plane, (size, size))
        packed = packed_as_jpeg(small, *EIGHT_BITS) if self._is_photograph(values) else packed_roughly(small)
        return packed | {"layer": AFTER, "box": [(0, side) for side in field], "bin": (1, size, size)}


def _reduced(values: Array) -> Array:
    """Enough to choose places from."""
    size = ceil((values.size / 2**18) ** 0.5)
    return sampling.binned(values, (size, size))


def _placing(key: str, sides: Shape, field: Shape, start: Shape, steps: Shape, counts: Shape) -> Json:
    """`box` is what the block covers along z, y and x, in pixels of the result."""
    box = []
    for side, whole, at, step, count in zip(sides, field, start, steps, counts, strict=True):
        factor = round(whole / side)
        scale = factor if factor and ceil(whole / factor) == side else whole / side  # subsampling may leave a rim
        box.append((at * scale, (at + step * count) * scale))
    return {"layer": key, "box": box, "bin": steps}
