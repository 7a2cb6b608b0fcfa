"""An output that many processes, on any machines, fill a region at a time.

Each region is a file of its own, written atomically. So a finished region survives any interruption, no two writers
share a block of a network file system, and the output itself appears only when it is complete.
"""

import math
import re
import shutil
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from restorecli.errors import PictureError
from restorecli.images.atomic import BeforeRename, atomic_write
from restorecli.images.codecs import npy
from restorecli.images.compose import Frames
from restorecli.images.faults import FormatError, reading, writing
from restorecli.images.output import Written, write_frames
from restorecli.images.picture import Picture
from restorecli.images.series import Region, bounded, extent, overlap
from restorecli.parameters import Array, Shape

_LAYOUT = "v1"
_SECTOR_BYTES = 512
_UNFINISHED = "some of its tiles are not finished; run again to complete it"


@dataclass(frozen=True)
class PartialOutput:
    folder: Path
    shapes: tuple[Shape, ...]  # (channels, *spatial) of each frame

    def write(self, frame: int, region: Region | None, array: Array) -> int:
        """Returns the piece's checksum."""
        path, expected = self._piece(frame, region), extent(self._with_channels(frame, region))
        array = np.ascontiguousarray(array)
        with atomic_write(path) as file:
            if array.shape != expected:
                raise FormatError(f"the piece has shape {array.shape}, but its region has {expected}")
            np.lib.format.write_array(file, array, allow_pickle=False)
        return _checksum(array)

    def has(self, frame: int, region: Region | None, checksum: int | None = None) -> bool:
        """Whether the piece is there and sound. Without a checksum, it can only be searched for signs of damage."""
        path = self._piece(frame, region)
        try:
            with reading(path), path.open("rb") as file:
                (stored,) = npy.read(file)
                if stored.shape != extent(self._with_channels(frame, region)):
                    return False
                array = np.ascontiguousarray(stored.whole())
        except PictureError:
            return False
        return _looks_sound(array) if checksum is None else _checksum(array) == checksum

    def keep_only(self, frame: int, regions: Iterable[Region]) -> None:
        """Remove the frame's other pieces, which would be read in place of these where they overlap."""
        for path in set(self._frame_folder(frame).glob("*.piece")) - {self._piece(frame, one) for one in regions}:
            path.unlink(missing_ok=True)

    def read(self, frame: int, region: Region | None = None) -> Array:
        return _assemble(self._pieces(frame), self._with_channels(frame, region), self.folder)

    def finish(
        self,
        path: Path,
        like: Picture | None = None,
        dtype: str | None = None,
        before_rename: BeforeRename | None = None,
        history: str = "",
        as_set: bool = False,
    ) -> Written:
        """Stream the pieces into the output. They stay until `discard`."""
        pieces = [self._pieces(frame) for frame in range(len(self.shapes))]
        with writing(path):
            for shape, found in zip(self.shapes, pieces, strict=True):
                if found.samples < math.prod(shape):
                    raise FormatError(_UNFINISHED)
        corner = (slice(0, 1),) * len(self.shapes[0])
        frames = Frames(
            self.shapes,
            _assemble(pieces[0], corner, self.folder).dtype,
            lambda frame, region: _assemble(pieces[frame], region, self.folder),
        )
        return write_frames(path, frames, like, dtype, before_rename=before_rename, history=history, as_set=as_set)

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _with_channels(self, frame: int, region: Region | None) -> Region:
        channels, *spatial = self.shapes[frame]
        return (slice(0, channels), *bounded(region, tuple(spatial)))

    def _frame_folder(self, frame: int) -> Path:
        return self.folder / f"{_LAYOUT}-frame{frame}"

    def _piece(self, frame: int, region: Region | None) -> Path:
        name = "_".join(f"{part.start}-{part.stop}" for part in self._with_channels(frame, region))
        return self._frame_folder(frame) / f"{name}.piece"

    def _pieces(self, frame: int) -> "_Pieces":
        return _Pieces(sorted(self._frame_folder(frame).glob("*.piece")))


def _checksum(array: Array) -> int:
    return zlib.crc32(array.data, zlib.crc32(array.dtype.str.encode()))


def _looks_sound(array: Array) -> bool:
    """A power cut leaves sectors of zeros, and stray bytes soon spell NaN. A false alarm costs only time."""
    words = array.reshape(-1).view(np.uint8)
    run = min(_SECTOR_BYTES // 2, words.size)  # one such stretch lies wholly within any sector
    stretches = words[: words.size // run * run].reshape(-1, run)
    return bool(stretches.any(axis=1).all() and words[-run:].any() and np.isfinite(array).all())


class _Pieces:
    """The pieces of one frame, grouped by their span on the first spatial axis so that a band finds its own quickly."""

    def __init__(self, paths: list[Path]) -> None:
        self.bands: dict[tuple[int, int], list[tuple[Region, Path]]] = defaultdict(list)
        for path in paths:
            region = tuple(slice(int(start), int(stop)) for start, stop in re.findall(r"(\d+)-(\d+)", path.name))
            self.bands[region[1].start, region[1].stop].append((region, path))

    @property
    def samples(self) -> int:
        return sum(math.prod(extent(region)) for band in self.bands.values() for region, _ in band)

    def near(self, region: Region) -> list[tuple[Region, Path]]:
        span = region[1]
        return [
            piece
            for (start, stop), band in self.bands.items()
            if start < span.stop and span.start < stop
            for piece in band
        ]


def _assemble(pieces: _Pieces, region: Region, folder: Path) -> Array:
    result, covered = None, np.zeros(extent(region)[1:], bool)
    for place, path in pieces.near(region):
        if common := overlap(region, place):
            with reading(path), path.open("rb") as file:
                values = npy.read(file)[0].read(common[1])
            result = np.empty(extent(region), values.dtype) if result is None else result
            result[common[0]] = values
            covered[common[0][1:]] = True
    with reading(folder):
        if result is None or not covered.all():
            raise FormatError(_UNFINISHED)
    return result
