"""Read the files that a recipe's parameters name: kernels, maps, spectra, matrices and training sets."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.batch.inputs.discovery import find_pictures
from restorecli.batch.inputs.passed_over import PassedOver
from restorecli.batch.tiling.grid import Tile
from restorecli.build.scene import Declared
from restorecli.errors import PictureError
from restorecli.images import Picture, open_auxiliary, open_picture, read_array
from restorecli.parameters import Array, Shape
from restorecli.recipe import FileRef, Recipe
from restorecli.room import require_room


class AuxiliaryFiles(ExitStack):
    """The one loader, for the command, for `explain` and for arrays. Maps stay open, to be read a tile at a time."""

    def __init__(self, recipe: Recipe, paths: Mapping[str, Path]) -> None:
        """`paths` holds the file, or the training folder, for each FileRef's key."""
        super().__init__()
        self._recipe, self._paths = recipe, paths
        self._maps: dict[str, Picture] = {}

    def maps(self, ndim: int) -> list[Picture]:
        return [self._map(ref, ndim) for ref in self._recipe.files if ref.role == "map"]

    def arrays(self, ndim: int, frame: int = 0, tile: Tile | None = None) -> dict[str, Any]:
        """What `Scene.files` holds, for pictures with `ndim` spatial axes."""
        return {ref.key: self._read(ref, ndim, frame, tile) for ref in self._recipe.files}

    def declared(self, ndim: int, frame: int = 0, tile: Tile | None = None) -> dict[str, Declared]:
        """What the maps and kernels say of themselves."""
        found = {}
        for ref in self._recipe.files:
            if ref.role in ("map", "kernel"):
                found[ref.key] = declared_by(self._map(ref, ndim), frame, tile if ref.role == "map" else None)
        return found

    def try_reading(self, ref: FileRef, ndim: int) -> None:
        """Raise PictureError if this file is unreadable in itself, whether or not it suits the picture."""
        if ref.role == "map":
            self._map(ref, ndim)
        else:
            self._read(ref, ndim, 0, None)

    def _map(self, ref: FileRef, ndim: int) -> Picture:
        if ref.key not in self._maps:
            self._maps[ref.key] = self.enter_context(open_auxiliary(self._paths[ref.key], ndim))
        return self._maps[ref.key]

    def _read(self, ref: FileRef, ndim: int, frame: int, tile: Tile | None) -> Any:
        if ref.role == "map":
            values = read_window(self._map(ref, ndim), frame, tile, self._recipe.precision)
            return values[:1] if len(values) > 1 and (values == values[:1]).all() else values  # grey, saved as RGB
        if ref.role == "training":
            return self._training_set(self._paths[ref.key])
        if ref.role == "model":
            return np.fromfile(self._paths[ref.key], np.uint8)
        return read_array(self._paths[ref.key], ref.role, ndim, frame=frame)

    def _training_set(self, folder: Path) -> list[Array]:
        """Every frame of every picture. A folder that served under 1.0.0 gives the same examples."""
        examples: list[Array] = []
        samples = 0
        passed = PassedOver()
        for path in [path for _, path in find_pictures([str(folder)], passed=passed) if path not in passed.optional]:
            with open_picture(path, self._recipe.axes, self._recipe.joint_time) as picture:
                samples += sum(prod(frame.shape) for frame in picture.frames)
                require_room(f"the training set {folder}", samples // 4)  # it is held once, in float32
                frames = range(len(picture.frames))
                examples += [read_window(picture, frame, None, self._recipe.precision) for frame in frames]
        return examples


def declared_by(picture: Picture, frame: int, tile: Tile | None, with_planes: bool = False) -> Declared:
    frame = frame_of(picture, frame)
    header = picture.frames[frame]

    def window(read: Callable[..., Array]) -> Array:
        return tile.read(read, header.shape[1:]) if tile else read()

    def plane(name: str) -> Array | None:
        return window(partial(picture.plane, name, frame)) if with_planes and picture.has_plane(name, frame) else None

    return Declared(
        transfer=header.transfer,
        mosaic=header.mosaic,
        compression_noise=header.compression_noise,
        coarse_colour=header.coarse_colour,
        jpeg=header.jpeg and header.jpeg.seen_from(tile.origin) if tile else header.jpeg,
        separate_channels=header.separate_channels,
        no_data=header.no_data is not None,
        opacity=window(partial(picture.opacity, frame)) if picture.has_alpha(frame) else None,
        spacing=header.spacing,
        optics=header.optics,
        gain=header.camera.gain,
        read_noise=header.camera.read_noise,
        saturation=header.camera.saturation,
        variance=plane("variance"),
        quality=plane("quality"),
        sensor=header.sensor,
        counts=window(partial(picture.plane, "counts", frame)) if header.sensor else None,
    )


def read_window(picture: Picture, frame: int, tile: Tile | None, precision: str) -> Array:
    """A tile's window of a frame, or all of it, in a float type that holds the file's values."""
    frame = frame_of(picture, frame)
    read = partial(picture.read, frame, dtype=np.result_type(picture.frames[frame].dtype, precision))
    if tile is None:
        return read()
    shape = picture.frames[frame].shape[1:]
    if not _same_field(shape, tile.whole):
        raise PictureError(
            f"{picture.name} has size {shape} and the picture {tile.whole}; "
            "they must be equal or differ by a whole factor"
        )
    return tile.read(read, shape)


def frame_of(picture: Picture, frame: int) -> int:
    """A file with one frame serves every time point."""
    return frame if len(picture.frames) > 1 else 0


def _same_field(shape: Shape, other: Shape) -> bool:
    def related(small: int, large: int) -> bool:
        return -(-large // -(-large // small)) == small

    return len(shape) == len(other) and all(related(*sorted(pair)) for pair in zip(shape, other, strict=True))
