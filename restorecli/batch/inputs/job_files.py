"""Turn a job's files into the engine's scenes, whole or a window at a time."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from restorecli.batch.inputs.auxiliary import AuxiliaryFiles, declared_by, frame_of, read_window
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.tiling.grid import Tile, everything
from restorecli.engine import Scene, degrade_scene
from restorecli.errors import PictureError
from restorecli.images import Picture, open_picture
from restorecli.parameters import Array, Shape
from restorecli.recipe import FileRef, Recipe
from restorecli.report import FramePixels, Pixels


class JobFiles(ExitStack):
    """A job's open files. Opening reads only their headers."""

    def __init__(self, recipe: Recipe, job: Job) -> None:
        super().__init__()
        self.recipe, self.job = recipe, job
        self._auxiliary = self.enter_context(AuxiliaryFiles(recipe, job.files))
        try:
            self.inputs = self._open(job.inputs)
            self.references = self._open(job.references)
            self.first = next(iter(self.inputs.values()), None)
            self.frames = len(self.first.frames) if self.first else 1
            for picture in (*self.inputs.values(), *self.references.values()):
                self._check_frames(picture)
        except BaseException:
            self.close()
            raise
        self.truths = (self.inputs if recipe.simulate else {}) | self.references

    @property
    def declare_a_tone_curve(self) -> bool:
        frames = (frame for picture in self.inputs.values() for frame in picture.frames)
        return any(frame.transfer not in (None, "linear") for frame in frames)

    def shape(self, frame: int) -> Shape:
        """Of the first input, as (channels, *spatial); empty for a recipe with no observation."""
        return self.first.frames[frame].shape if self.first else ()

    def label(self, frame: int) -> str:
        return self.first.frames[frame].label if self.first else ""

    def pixels(self, pictures: Mapping[str, Picture], frame: int) -> dict[str, Pixels]:
        return {name: FramePixels(picture, frame_of(picture, frame)) for name, picture in pictures.items()}

    def pictures(self, frame: int) -> list[Picture]:
        """All that stay open, maps included."""
        return [*self.inputs.values(), *self.references.values(), *self._checked_maps(frame)]

    def scene(self, frame: int = 0, tile: Tile | None = None, simulated: Mapping[str, Pixels] | None = None) -> Scene:
        """The scene as the files hold it, or with observations that were simulated earlier."""
        tile = None if tile is None or tile.is_whole else tile
        self._checked_maps(frame)
        parts = {name: picture.frames[frame_of(picture, frame)] for name, picture in self.inputs.items()}
        if simulated is None:
            observed = {name: self._read(picture, frame, tile) for name, picture in self.inputs.items()}
        else:
            observed = {name: self._read_pixels(pixels, tile) for name, pixels in simulated.items()}
        truths = self.references if simulated is None else self.truths
        planes = self.recipe.reads_planes
        declared = {name: declared_by(self.inputs[name], frame, tile, planes) for name in observed if simulated is None}
        return Scene(
            name=f"{self.job.name} {self.label(frame)}" if self.label(frame) else self.job.name,
            observed=observed,
            files=self._auxiliary.arrays(self._ndim(frame), frame, tile),
            references={name: self._read(picture, frame, tile) for name, picture in truths.items()},
            spacing=self.first.frames[frame].spacing if self.first else None,
            limits={name: part.limits for name, part in parts.items() if part.limits and simulated is None},
            window=(tile.origin, tile.whole) if tile else None,
            declared=self._auxiliary.declared(self._ndim(frame), frame, tile) | declared,
        )

    def observed_scene(self, frame: int = 0, tile: Tile | None = None) -> Scene:
        """The scene to restore: degraded first, if the recipe simulates."""
        scene = self.scene(frame, tile)
        if not self.recipe.simulate:
            return scene
        return replace(degrade_scene(self.recipe, scene), references={**scene.observed, **scene.references})

    def try_reading(self, ref: FileRef) -> None:
        self._auxiliary.try_reading(ref, self._ndim(0))

    def _open(self, paths: Mapping[str, Path]) -> dict[str, Picture]:
        return {
            name: self.enter_context(open_picture(path, self.recipe.axes, self.recipe.joint_time))
            for name, path in paths.items()
        }

    def _check_frames(self, picture: Picture) -> None:
        if self.first and len(picture.frames) not in (1, self.frames):
            raise PictureError(
                f"{picture.name} holds {len(picture.frames)} pictures or time points and {self.first.name} holds "
                f"{self.frames}; a partner file needs as many, or one for all"
            )

    def _read(self, picture: Picture, frame: int, tile: Tile | None) -> Array:
        return read_window(picture, frame, tile, self.recipe.precision)

    def _read_pixels(self, pixels: Pixels, tile: Tile | None) -> Array:
        channels, shape = slice(0, pixels.shape[0]), pixels.shape[1:]
        return (tile or Tile.bare(everything(shape), shape)).read(lambda region: pixels[channels, *region], shape)

    def _checked_maps(self, frame: int) -> list[Picture]:
        maps = self._auxiliary.maps(self._ndim(frame))
        for picture in maps:
            self._check_frames(picture)
        return maps

    def _ndim(self, frame: int) -> int:
        if self.first:
            return len(self.shape(frame)) - 1
        return next((len(variable.shape) for variable in self.recipe.variables.values() if variable.shape), 2)


def load_scene(recipe: Recipe, job: Job, frame: int = 0) -> Scene:
    """A whole picture, ready to restore. `references` holds the truth where there is one."""
    with JobFiles(recipe, job) as source:
        return source.observed_scene(frame)
