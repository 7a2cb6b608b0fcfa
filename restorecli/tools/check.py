"""`check` and `explain`: look at a batch without solving it."""

from pathlib import Path

from restorecli.batch.context import BatchContext
from restorecli.batch.execution.machine import default_memory
from restorecli.batch.execution.tasks import kernels_for
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import PIPE, list_jobs
from restorecli.batch.inputs.passed_over import PassedOver
from restorecli.batch.inputs.pipes import pipe_readers
from restorecli.batch.options import BatchOptions, format_size
from restorecli.batch.output.protection import check_outputs, refuse_overwriting_originals
from restorecli.batch.preflight import check_first_pictures, first_scene
from restorecli.batch.tiling.file_costs import require_room_to_open
from restorecli.batch.tiling.layout import TileLayout, lay_out
from restorecli.engine import explain_scene, has_estimates
from restorecli.errors import PictureError, RecipeError
from restorecli.parameters import Shape
from restorecli.recipe import Recipe
from restorecli.report.text import counted
from restorecli.tools.stand_in import explain_without_input


def check_batch(recipe: Recipe, passed: PassedOver | None = None) -> int:
    """Make every check that precedes a run, and return the number of pictures."""
    if pipe_readers(recipe):
        return 1
    jobs = list_jobs(recipe, passed=passed)
    batch = BatchContext(recipe, Path(recipe.output.dir or ""), default_memory())
    if recipe.output.dir not in (None, PIPE):
        check_outputs(recipe, jobs, batch.folder)
        refuse_overwriting_originals(batch, jobs)
    if fault := check_first_pictures(batch, jobs, batch.room):
        raise RecipeError(str(fault))
    return len(jobs)


def explain_batch(recipe: Recipe, settings: BatchOptions | None = None) -> str:
    """The engine's account of the first readable picture, with its tiles and the memory estimate."""
    if pipe_readers(recipe) or not all(observation.input for observation in recipe.observations.values()):
        return explain_without_input(recipe)
    settings = settings or BatchOptions()
    batch = BatchContext(recipe, Path(), settings.memory or default_memory(), settings.tile)
    faults = []
    for job in sorted(list_jobs(recipe), key=lambda job: job.optional):
        try:
            require_room_to_open(batch, job)
            with JobFiles(recipe, job) as files, kernels_for(batch):
                layout = lay_out(batch, files, 0)
                text = explain_scene(recipe, first_scene(batch, files, layout)).rstrip()
                return f"{text}\n\n{_tiles_text(batch, files, layout)}" if files.first else text
        except PictureError as fault:
            faults.append(fault)
    raise faults[0]


def _tiles_text(batch: BatchContext, files: JobFiles, layout: TileLayout) -> str:
    def size(shape: Shape) -> str:
        return " × ".join(map(str, shape))

    grid, channels = layout.tiles, files.shape(0)[0]
    picture = f"{files.job.name}: {size(grid.shape)}" + (f", {channels} channels" if channels > 1 else "")
    rows = {"picture": picture + (f", {files.frames} frames" if files.frames > 1 else "")}
    if len(grid) == 1:
        rows["tiles"] = "none: it is solved whole"
    else:
        rows["tiles"] = f"{len(grid)} ({size(grid.counts)}) of {size(grid.size)}"
        rows["margin"] = (
            f"{size(grid.margin)}{', periodic' if grid.periodic else ''}; {grid.effort:.2f} times the samples"
        )
        if has_estimates(batch.recipe):
            rows["estimates"] = (
                f"once, from {counted(len(layout.samples), 'window') if layout.samples else 'the whole picture'}"
            )
    rows["memory"] = (
        f"about {format_size(batch.process_bytes + layout.cost)} a process; the limit is {format_size(batch.memory)}"
    )
    if len(grid) > 1:
        rows["whole"] = f"in one piece it would take {format_size(batch.limit_for(layout.whole_cost))}"
    return "\n".join(["Tiles and memory", *(f"  {key:<10} {value}" for key, value in rows.items())])
