"""Run a recipe over a grid of values, each solve starting from the one before."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.batch.context import BatchContext
from restorecli.batch.execution.machine import default_memory, usable_cores
from restorecli.batch.execution.tasks import Failure, Task, close_files, perform, prepare_process
from restorecli.batch.inputs.jobs import PIPE, Job, established_jobs
from restorecli.batch.inputs.pipes import pipe_readers
from restorecli.batch.listener import Listener
from restorecli.batch.output.ownership import move_foreign_reports_aside
from restorecli.batch.output.protection import check_outputs, refuse_overwriting_originals
from restorecli.batch.output.records import (
    OBSERVED,
    Layer,
    describe,
    failure,
    figures_of,
    layers_of,
    merged,
)
from restorecli.batch.output.writing import write_outputs
from restorecli.batch.preflight import check_first_pictures
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.watched_files import WatchedFiles
from restorecli.batch.run import holding_folder
from restorecli.batch.tiling.layout import lay_out
from restorecli.engine import restore_scene
from restorecli.errors import PictureError, RecipeError
from restorecli.images import write_picture
from restorecli.parameters import Array
from restorecli.recipe import Recipe
from restorecli.report.sweeps import SWEEP_FILES, Trial, write_sweep

MOST_TRIALS = 1000
DEFAULT_FOLDER = "sweep"
LONGEST_LABEL = 60

SweepValues = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Variant:
    """The recipe at one point of the grid. Its outputs lie in a folder of their own."""

    values: Mapping[str, str]
    label: str
    batch: BatchContext
    jobs: Sequence[Job]

    @property
    def method(self) -> list[str]:
        return [value for key, value in self.values.items() if key.partition(".")[0] == "algorithm"]


def parse_grid(options: Sequence[str]) -> SweepValues:
    """Each key's values, from texts like `KEY=a,b,c`."""
    grid: dict[str, list[str]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = list(dict.fromkeys(filter(None, _split_values(text))))
        if not key or not values:
            raise RecipeError(f"--vary {option}: write KEY=a,b,c, such as potentials.0.weight=0.01,0.03,0.1")
        if key in grid:
            raise RecipeError(f"--vary names {key} twice; list all its values in one")
        grid[key] = values
    if (count := prod(map(len, grid.values()))) > MOST_TRIALS:
        raise RecipeError(f"the grid has {count:,} points, over the limit of {MOST_TRIALS:,}; use fewer values")
    return grid


def plan_sweep(
    load: Callable[[list[str]], Recipe], grid: SweepValues, listener: Listener | None = None
) -> list[Variant]:
    """Load and check every variant, before any work. `load` takes settings as for --set."""
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    variants: list[Variant] = []
    memory = default_memory()
    for number, values in enumerate(points, 1):
        recipe = load([f"{key}={value}" for key, value in values.items()])
        if pipe_readers(recipe) or recipe.output.dir == PIPE:
            raise RecipeError("a sweep reads and writes many times, so it cannot use a pipe; name files and a folder")
        folder = variants[0].batch.folder if variants else Path(recipe.output.dir or DEFAULT_FOLDER).absolute()
        label = f"{number:0{len(str(len(points)))}}_{_label(values)}"
        jobs = [
            replace(job, outputs={image: f"{label}/{file}" for image, file in job.outputs.items()})
            for job in established_jobs(recipe, listener or Listener())
        ]
        if variants and [job.name for job in jobs] != [job.name for job in variants[0].jobs]:
            raise RecipeError("--vary changes which pictures are read, so the scores could not be compared")
        check_outputs(recipe, jobs, folder)
        batch = replace(variants[0].batch, recipe=recipe) if variants else BatchContext(recipe, folder, memory)
        refuse_overwriting_originals(batch, jobs, SWEEP_FILES)
        check_first_pictures(batch, jobs, batch.room)
        variants.append(Variant(values, label, batch, jobs))
    return variants


def run_sweep(variants: Sequence[Variant], score: str, listener: Listener, workers: int | None = None) -> list[Trial]:
    """Solve each picture under every variant in turn, and write the pictures, the table and the plot."""
    batch = variants[0].batch
    prepare_process()
    with holding_folder(batch, [job for variant in variants for job in variant.jobs], listener):
        trials = _trials(variants, listener, workers)
        move_foreign_reports_aside(batch, SWEEP_FILES)
        write_sweep(batch.folder, trials, score)
    return trials


def _trials(variants: Sequence[Variant], listener: Listener, workers: int | None) -> list[Trial]:
    first = variants[0]
    listener.started(len(variants) * len(first.jobs))
    records: list[list[Json]] = [[] for _ in variants]
    for index in range(len(first.jobs)):
        starts: dict[int, Any] = {}
        for previous, variant, kept in zip([first, *variants], variants, records, strict=False):
            if variant.method != previous.method:  # algorithms are compared from the same start
                starts.clear()
            job = variant.jobs[index]
            done = perform(variant.batch, Task(_solve, job, 0, (starts,)), workers or usable_cores())
            result = done.result
            if done.notice:
                listener.notice(done.notice)
            kept.append(failure(variant.batch, job, result.message) if isinstance(result, Failure) else result)
            listener.picture_done(kept[-1] | {"name": f"{variant.label}/{job.name}"}, False)
    close_files()
    return [
        Trial(variant.values, variant.label, kept, variant.batch.recipe.document())
        for variant, kept in zip(variants, records, strict=True)
    ]


def _solve(batch: BatchContext, files: WatchedFiles, starts: dict[int, Any]) -> Json:
    """Solve each frame from its entry in `starts`, and leave the new solution there."""
    layout = lay_out(batch, files, 0)
    if len(layout.tiles) > 1 or layout.cost * files.frames > batch.room:
        raise PictureError("a sweep holds each picture whole, and this one does not fit in memory; sweep on a crop")
    layers: dict[Layer, list[Array]] = {}
    figures, squares, samples = [], 0.0, 0
    for frame in range(files.frames):
        scene = files.observed_scene(frame)
        restoration = restore_scene(batch.recipe, scene, start=starts.pop(frame, None), keep_state=True)
        starts[frame] = restoration.warm_start
        observed = {(OBSERVED, name): array for name, array in scene.observed.items()}
        for layer, array in (observed | layers_of(batch, files, frame, restoration)).items():
            layers.setdefault(layer, []).append(array)
        figures.append(figures_of(batch, restoration))
        squares += sum(float(np.square(part, dtype=np.float64).sum()) for part in restoration.residuals.values())
        samples += sum(part.size for part in restoration.residuals.values())
    written = write_outputs(batch, files, lambda layer: partial(write_picture, frames=layers[layer]))
    extra = {"residual_rms": sqrt(squares / samples)} if samples else {}
    return describe(batch, files, layers, merged(figures), written, files.stamps, extra, in_sweep=True)


def _split_values(text: str) -> Iterator[str]:
    """Cut at the commas that are outside brackets and quotes."""
    depth, start = 0, 0
    for token in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "," and depth == 0:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _label(values: Mapping[str, str]) -> str:
    """A folder name that any file system takes."""
    text = ",".join(f"{key.rpartition('.')[2]}={value}" for key, value in values.items())
    return re.sub(r"[^\w.,=+-]+", "_", text)[:LONGEST_LABEL].rstrip("._")
