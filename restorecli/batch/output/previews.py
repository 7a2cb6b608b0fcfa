"""Gather what the report's page shows of a picture."""

from collections.abc import Sequence
from dataclasses import replace

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.errors import PictureError
from restorecli.images.units import length_unit
from restorecli.parameters import Shape
from restorecli.recipe import Recipe
from restorecli.recipe.specs import Spec, leaves
from restorecli.report.previews import Shot, Subject, shown_frames, write_preview
from restorecli.report.records import Json


def previewed_frames(batch: BatchContext, files: JobFiles) -> list[int]:
    return shown_frames(files.frames, files.shape(0)) if batch.previews else []


def preview(
    batch: BatchContext, files: JobFiles, shots: Sequence[Shot], figures: Json, *, lossy: bool, comparable: bool
) -> str:
    subject = replace(_subject(batch, files, tuple(shots[0].after.shape)), lossy=lossy)

    def write(shots: Sequence[Shot]) -> str:
        return write_preview(batch.folder, files.job.key, shots, subject, figures.get("psfs"), comparable=comparable)

    try:
        return write(shots)
    except PictureError:  # tiles that release 1.0.0 solved have a residual only in the first frame
        if len(shots) == 1:
            raise
        return write([shots[0], *(replace(shot, residual=None) for shot in shots[1:])])


def _subject(batch: BatchContext, files: JobFiles, result: Shape) -> Subject:
    if files.first is None:
        return Subject()
    frame, metadata = files.first.frames[0], files.first.series[0].metadata
    spacing, unit = _spacing_of_psf_model(batch.recipe), "µm"
    if frame.spacing and len(frame.shape) == len(result):
        spacing = [size * old / new for size, old, new in zip(frame.spacing, frame.shape[1:], result[1:], strict=True)]
        unit = "µm" if all(length_unit(metadata.spacing[axis].unit) for axis in frame.axes) else ""
    is_fits = files.first.format == "fits"
    return Subject(
        frames=files.frames,
        axes=frame.axes,
        spacing=spacing if spacing and len(spacing) == len(result) - 1 else None,
        unit=unit,
        limits=frame.limits,
        channel_names=metadata.channel_names if frame.shape[0] == result[0] else (),
        separate_channels=frame.separate_channels,
        toned=frame.transfer not in (None, "linear"),
        sky=is_fits or bool(batch.recipe.above_the_sky),
        bottom_up=is_fits if metadata.bottom_up is None else metadata.bottom_up,
    )


def _spacing_of_psf_model(recipe: Recipe) -> Sequence[float] | None:
    """The voxel size that the user has given for a file that states none."""
    specs = (
        leaf
        for observation in recipe.observations.values()
        for leaf in leaves(observation.operators)
        if isinstance(leaf, Spec)
    )
    stated = (spec.values.get("spacing") for spec in specs if spec.kind == "psf")
    return next((spacing for spacing in stated if isinstance(spacing, tuple | list)), None)
