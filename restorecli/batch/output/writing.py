"""Write a picture's outputs: only from inputs that have not changed, and never over a file of the user's."""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from pathlib import Path

from restorecli import __version__
from restorecli.batch.context import BatchContext
from restorecli.batch.output.ownership import make_way
from restorecli.batch.output.records import Layer, output_layers
from restorecli.batch.resume.watched_files import WatchedFiles
from restorecli.images import Written
from restorecli.kernels.memory import release_freed_memory

LARGE_SAMPLES = 2**20

# Takes what `write_picture` takes, but for the frames.
Writer = Callable[..., Written]


def _history(batch: BatchContext) -> str:
    """It has no date and no folder, so that a repeat of the run gives the same file."""
    done = "Degraded" if batch.degrade else "Restored"
    return f"{done} by restore {__version__}" + (
        ", with a PSF from its own stars" if batch.recipe.measured_psfs("stars") else ""
    )


def write_outputs(
    batch: BatchContext,
    files: WatchedFiles,
    writer_of: Callable[[Layer], Writer],
    check: Callable[[], None] | None = None,
) -> list[Written]:
    """`check` may still raise once a file is complete, before it gets its name."""
    moves: list[str] = []

    def before_rename(finished: Path, path: Path) -> None:
        name = path.relative_to(batch.folder).as_posix()
        if name in files.job.outputs.values():  # the other files of a set are complete by then
            files.require_unchanged()
            if check:
                check()
        if warning := make_way(batch, files.job, name, finished):
            moves.append(warning)

    if prod(files.shape(0)) > LARGE_SAMPLES:
        release_freed_memory()  # an encoder's large blocks would not fit in the gaps that the solver has left
    dtype = batch.recipe.output.dtype
    sets = {files.job.outputs[key] for key, names in files.job.beside.items() if names}
    first, *others = (
        writer_of(layer)(
            batch.folder / name,
            like=like,
            dtype=dtype,
            before_rename=before_rename,
            history=_history(batch),
            as_set=name in sets,
        )
        for name, (layer, like) in output_layers(batch, files).items()
    )
    return [replace(first, warnings=(*first.warnings, *moves)), *others]
