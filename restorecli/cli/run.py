"""`restore run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from restorecli.cli.options import RECIPE_SOURCE, batch_options, parsed_by, recipe_options, tiling_options
from restorecli.errors import RecipeError

if TYPE_CHECKING:
    from restorecli.batch import BatchOptions, Outcome
    from restorecli.recipe import Recipe


@click.command()
@recipe_options
@batch_options
@tiling_options
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to a dask.distributed cluster.")
@click.option("--shard", metavar="I/N", callback=parsed_by("parse_shard"), help="Do only the I-th of N parts.")
@click.pass_context
def run(ctx: click.Context, recipe: "Recipe", quiet: bool, as_json: bool, **options: Any) -> None:
    """Restore pictures with a recipe.

    RECIPE is a YAML file, the name of a shipped recipe, or the report.json of a run to repeat. Each INPUT is
    a file, a folder, a glob, or - for a pipe. A second run redoes only what is unfinished or has changed.

    \b
      restore run denoise photos/ -o out
      restore run deblur stack.tif --psf psf.tif -o out --memory 4GB
      restore run recipe.yaml --set algorithm.type=admm
      cat a.png | restore run denoise - -o - > clean.png
    """
    from restorecli.batch import BatchOptions

    source = Path(ctx.meta[RECIPE_SOURCE])
    repeats = source if source.suffix.lower() == ".json" else None
    run_and_print(recipe, BatchOptions(**options, repeats=repeats), quiet=quiet, as_json=as_json)


def run_and_print(recipe: "Recipe", settings: "BatchOptions", *, quiet: bool, as_json: bool) -> None:
    """Run a batch with its progress and table, and exit with status 1 if any picture failed."""
    from restorecli.batch import run_batch
    from restorecli.cli.progress import Progress

    if as_json and recipe.output.dir == "-":
        raise RecipeError("--json and `-o -` both need standard output; leave out one of them")
    with Progress(quiet=quiet, as_json=as_json) as progress:
        outcome = run_batch(recipe, settings, progress)
    if not quiet and outcome.folder:
        if not as_json:
            click.echo(outcome.summary.table())
        click.echo(_closing_line(outcome, outcome.folder), err=True)
    for warning in () if quiet else outcome.warnings:
        click.echo(f"Warning: {warning}.", err=True)
    if outcome.failed:
        raise SystemExit(1)


def _closing_line(outcome: "Outcome", folder: Path) -> str:
    sentences = []
    if outcome.resumed:
        by_older = f", with version {' and '.join(outcome.older)}" if outcome.older else ""
        sentences.append(f"{outcome.resumed:,} already done{by_older} (--force redoes them).")
    if outcome.missing:
        sentences.append(f"{outcome.missing:,} left to other shards.")
    shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    return " ".join([*sentences, f"Report: {shown / 'report.html'}"])
