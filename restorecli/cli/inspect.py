"""`restore check` and `restore explain`: look at a recipe without solving it."""

from typing import TYPE_CHECKING

import click

from restorecli.cli.options import recipe_options, tiling_options

if TYPE_CHECKING:
    from restorecli.recipe import Recipe


@click.command()
@recipe_options
def check(recipe: "Recipe") -> None:
    """Validate a recipe and its files.

    Makes every check that precedes a run, and writes nothing. A recipe that names no input is checked alone.
    """
    from restorecli.batch.inputs.passed_over import PassedOver
    from restorecli.report.text import counted, printable
    from restorecli.tools.check import check_batch

    has_input = all(observation.input for observation in recipe.observations.values())
    passed = PassedOver()
    found = counted(check_batch(recipe, passed), "picture") if has_input else "no input is named yet"
    for message in passed.messages():
        click.echo(printable(f"Warning: {message}."), err=True)
    click.echo(printable(f"{recipe.name}: ok, {found}"))


@click.command()
@recipe_options
@tiling_options
def explain(recipe: "Recipe", memory: int | None, tile: int | None) -> None:
    """Show a recipe's objective, algorithm and tiles.

    Prints the formula, the graph of terms, the splitting that was chosen and why, and the memory that it needs,
    for the first picture.
    """
    from restorecli.batch import BatchOptions
    from restorecli.recipe import blaming_extremes
    from restorecli.report.text import printable
    from restorecli.tools.check import explain_batch

    with blaming_extremes(recipe):
        text = explain_batch(recipe, BatchOptions(memory=memory, tile=tile))
    click.echo(printable(text.rstrip()))
