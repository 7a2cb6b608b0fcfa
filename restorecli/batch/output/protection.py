"""Refuse, before any work, a batch that would overwrite what it must not."""

import os
import sys
import unicodedata
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.discovery import is_output
from restorecli.batch.inputs.jobs import PIPE, Job
from restorecli.batch.output.ownership import is_foreign_report, is_recorded
from restorecli.errors import RecipeError
from restorecli.recipe import Recipe
from restorecli.report import REPORT_FILES


def check_outputs(recipe: Recipe, jobs: Sequence[Job], folder: Path) -> None:
    """Refuse a batch that would overwrite one of its own files, or write one file twice."""
    nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise RecipeError(f"{nearest} is a file, so {folder} cannot be the output folder; choose another with -o")
    for source in (source for observation in recipe.observations.values() for source in observation.input):
        if not recipe.output.images and nearest == folder and _identity(Path(source)) == _identity(folder):
            raise RecipeError(
                f"{folder} is both the input and the output folder, and an input is never overwritten; "
                f"choose another with -o, such as {folder / 'restored'}"
            )
    read = {_identity(path): path for path in {path for job in jobs for _, path in job.sources()}}
    read.pop(None, None)
    planned = [(name, "the report") for name in REPORT_FILES]
    planned += [(name, str(next(iter(job.inputs.values()), job.name))) for job in jobs for name in job.targets()]
    writers: dict[str, str] = {}
    for name, writer in planned:
        if (victim := read.get(_identity(folder / name))) is not None:
            raise RecipeError(f"{folder / name} would overwrite the input {victim}; choose another folder with -o")
        if (spelling := _as_file_system_sees(name)) in writers:
            raise RecipeError(
                f"{writers[spelling]} and {writer} would both be written to {folder / name}; "
                "rename one, or run them separately"
            )
        writers[spelling] = writer


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of one file, whatever the links and the letter case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _as_file_system_sees(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold() if sys.platform in ("darwin", "win32") else name


def refuse_overwriting_originals(
    batch: BatchContext, jobs: Sequence[Job], reports: Sequence[str] = REPORT_FILES
) -> None:
    """A file that no run wrote is an original if it lies beside an input, or in a folder that is searched for them."""
    if not batch.folder.is_dir():
        return
    inputs = {path for job in jobs for path in job.inputs.values()}
    folders = {path.parent for path in inputs} | {path.resolve().parent for path in inputs if path.is_symlink()}
    beside, searched = set(map(_identity, folders)) - {None}, _searched_folders(batch)

    @cache
    def holds_originals(folder: Path) -> bool:
        real = Path(os.path.realpath(folder))
        return _identity(real) in beside or not searched.isdisjoint(map(_identity, (real, *real.parents)))

    def is_original(name: str, job: Job | None) -> bool:
        target = batch.folder / name
        if not (holds_originals(target.parent) and os.path.lexists(target)):
            return False
        return not is_recorded(batch, job, name) if job else is_foreign_report(target)

    planned = [(name, job) for job in jobs for name in job.targets()]
    for name, job in (*planned, *((name, None) for name in reports)):
        if is_original(name, job):
            raise RecipeError(
                f"{batch.folder / name} lies among the inputs and no run here made it, so it is not overwritten; "
                "move it, or choose another folder with -o"
            )


def _searched_folders(batch: BatchContext) -> set[tuple[int, int] | None]:
    """Searches pass over the output folder, so unless a run made that, it may hide originals from them."""
    if is_output(batch.folder):
        return set()
    sources = (
        Path(source)
        for observation in batch.recipe.observations.values()
        for source in observation.input
        if source != PIPE
    )
    places = (next(place for place in (source, *source.parents) if os.path.lexists(place)) for source in sources)
    return set(map(_identity, places)) - {None}
