"""Try a recipe on a batch's first pictures, without solving them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import inf
from pathlib import Path

from restorecli.batch.context import BatchContext
from restorecli.batch.execution.tasks import kernels_for
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.tiling.file_costs import TooLittleMemory, require_room_to_open
from restorecli.batch.tiling.layout import TileLayout, lay_out
from restorecli.engine import Scene, check_scene
from restorecli.errors import PictureError, RecipeError
from restorecli.images import check_writable
from restorecli.parameters import Shape
from restorecli.recipe import Recipe, blaming_extremes

PICTURES_TRIED = 3  # a fault that so many pictures share is the recipe's


def check_first_pictures(
    batch: BatchContext, jobs: Sequence[Job], spare: int = 0, on_cost: Callable[[int], None] = lambda cost: None
) -> PictureError | None:
    """Raise RecipeError if the recipe suits none of the first readable pictures. `on_cost` hears what one takes.

    If every picture fails on its own account, the first such fault is returned.
    """
    faults: list[RecipeError] = []
    own_fault = None
    for job in (job for job in jobs if not job.optional):  # those cannot make a recipe wrong
        try:
            require_room_to_open(batch, job)
            with (
                JobFiles(batch.recipe, job) as files,
                kernels_for(batch),
                blaming_extremes(batch.recipe),
                _shared_files_blamed(batch.recipe, files),
            ):
                layout = lay_out(batch, files, 0, spare)
                on_cost(layout.cost)
                scene = first_scene(batch, files, layout)
                if not batch.degrade:
                    _check_files(batch, files, check_scene(batch.recipe, scene))
                return None
        except RecipeError as fault:
            faults.append(fault)
            if len(faults) == PICTURES_TRIED:
                break
        except PictureError as fault:
            own_fault = own_fault or fault  # its own task reports it
        except MemoryError:
            continue
    if faults:
        raise max(faults, key=lambda fault: fault.cost if isinstance(fault, TooLittleMemory) else inf)
    return own_fault


def _check_files(batch: BatchContext, files: JobFiles, shapes: Mapping[str, Shape]) -> None:
    """A format that cannot hold the result should not cost a night's solving."""
    try:
        for image, name in files.job.outputs.items():
            check_writable(Path(name), shapes[image], files.first, batch.recipe.output.dtype)
    except PictureError as error:
        raise batch.recipe.source.error(("output",), str(error)) from None


def first_scene(batch: BatchContext, files: JobFiles, layout: TileLayout) -> Scene:
    """The first piece that the run would solve, which therefore fits in memory."""
    return files.observed_scene(0, next(iter(layout.blocks if batch.degrade else layout.tiles)))


@contextmanager
def _shared_files_blamed(recipe: Recipe, files: JobFiles) -> Iterator[None]:
    """A PSF or mask that every picture uses and that cannot be read is a fault of the recipe."""
    try:
        yield
    except PictureError:
        for ref in recipe.files:
            if ref.role != "training" and files.job.files[ref.key] == ref.path:
                try:
                    files.try_reading(ref)
                except PictureError as error:
                    raise RecipeError(f"{ref.key}: {error}") from None
        raise
