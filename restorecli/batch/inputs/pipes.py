"""Standard input and output. Both pass through a temporary folder, so a piped picture is a picture like any other."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from restorecli.batch.inputs.jobs import PIPE, Job
from restorecli.errors import PictureError, RecipeError
from restorecli.images import format_named, format_of, open_picture
from restorecli.recipe import Recipe

TEXT_FORMATS = ("csv", "txt")


def pipe_readers(recipe: Recipe) -> int:
    return sum(observation.input.count(PIPE) for observation in recipe.observations.values())


def receive(recipe: Recipe, folder: Path) -> Path:
    """Store standard input under the suffix that its content calls for."""
    if pipe_readers(recipe) > 1:
        raise RecipeError("standard input holds one picture, so `-` can be named only once")
    if sys.stdin is None or sys.stdin.isatty():
        raise RecipeError("the input is `-`, but nothing is piped in; try `cat a.png | restore run ...`")
    spool = folder / "stdin"
    with spool.open("wb") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
    try:
        with open_picture(spool, recipe.axes, recipe.joint_time) as picture:
            suffix = format_named(picture.format).suffixes[0]
    except PictureError as error:
        raise PictureError(str(error).replace(str(spool), "standard input")) from None
    return spool.rename(spool.with_suffix(suffix))


def check_one_output(jobs: Sequence[Job]) -> None:
    if (count := sum(len(job.outputs) for job in jobs)) != 1:
        raise RecipeError(f"`-o -` streams one picture, and this run makes {count}; give a folder with -o")
    format = format_of(Path(jobs[0].key))
    if format == "zarr":
        raise RecipeError("a Zarr store is a folder and cannot be piped; add --set output.format=tiff")
    if sys.stdout.isatty() and format not in TEXT_FORMATS:
        raise RecipeError("`-o -` would write a picture to the terminal; redirect it, as in `> out.png`")


def send(path: Path) -> None:
    with path.open("rb") as file:
        shutil.copyfileobj(file, sys.stdout.buffer)
    sys.stdout.buffer.flush()
