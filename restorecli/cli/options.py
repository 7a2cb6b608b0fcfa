"""Options that several commands share."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from restorecli.cli.completion import complete_recipe
from restorecli.errors import RecipeError

if TYPE_CHECKING:
    from restorecli.recipe import Recipe

Command = Callable[..., Any]

RECIPE_SOURCE = "restore.recipe_source"  # in Context.meta: RECIPE as it was typed
PLUGIN_FAULTS = "restore.plugin_faults"  # and those that have been shown


def _stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda inner, decorate: decorate(inner), reversed(decorators), command)


def parsed_by(parser: str) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """A callback that applies a function of the batch package, which is loaded only if the option is given."""

    def callback(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
        if text is None or ctx.resilient_parsing:
            return None
        from restorecli import batch

        try:
            return getattr(batch, parser)(text)
        except RecipeError as error:
            raise click.BadParameter(str(error)) from None

    return callback


_path = click.Path(readable=False, allow_dash=True)  # the type is for completion; the recipe checks the files
recipe_parameters = _stacked(
    click.argument("source", metavar="RECIPE", shell_complete=complete_recipe),
    click.argument("inputs", metavar="[INPUT]...", nargs=-1, type=_path),
    click.option("-o", "--output", metavar="DIR", type=_path, help="The output folder, or - for a pipe."),
    click.option("--set", "overrides", metavar="KEY=VALUE", multiple=True, help="Change one key of the recipe."),
    click.option("--psf", type=_path, help="The blur's PSF: a file, a folder of them, a model, or auto."),
    click.option("--mask", type=_path, help="The mask, zero where pixels are missing: a file or a folder."),
    click.option("--zoom", metavar="N", type=click.IntRange(1, 16), help="The factor by which `upscale` enlarges."),
    click.option("--reference", type=_path, help="The true pictures, for scores: a file or a folder."),
)


def loaded(source: str, overrides: Sequence[str], **shortcuts: Any) -> "Recipe":
    """A recipe that needs a broken plug-in fails with its name. Any other runs, after a warning."""
    from restorecli.recipe import load_recipe

    recipe = load_recipe(source, overrides, **shortcuts)
    warn_of_broken_plugins()
    return recipe


def warn_of_broken_plugins() -> None:
    from restorecli.components.plugins import load_plugins
    from restorecli.report.text import printable

    told = click.get_current_context().meta.setdefault(PLUGIN_FAULTS, set())
    for fault in load_plugins().faults:
        if fault not in told:
            told.add(fault)
            click.echo(printable(f"Warning: {fault}"), err=True)


def recipe_options(command: Command) -> Command:
    """Add RECIPE and all that changes it. The command receives the loaded `recipe`."""

    @functools.wraps(command)
    def with_recipe(source: str, overrides: tuple[str, ...], **options: Any) -> Any:
        click.get_current_context().meta[RECIPE_SOURCE] = source
        shortcuts = {key: options.pop(key) for key in ("inputs", "output", "psf", "mask", "reference", "zoom")}
        return command(recipe=loaded(source, overrides, **shortcuts), **options)

    return recipe_parameters(with_recipe)


tiling_options = _stacked(
    click.option(
        "--memory",
        metavar="SIZE",
        callback=parsed_by("parse_size"),
        help="Bound the peak memory, as in 600MB or 8GB.  [default: 70% of what is free]",
    ),
    click.option("--tile", metavar="N", type=click.IntRange(min=1), help="Solve in tiles of N samples a side."),
)

batch_options = _stacked(
    click.option(
        "-j", "--jobs", "workers", metavar="N", type=click.IntRange(min=1), help="Cores to use.  [default: all]"
    ),
    click.option("--force", is_flag=True, help="Redo the pictures that are already done."),
    click.option("-q", "--quiet", is_flag=True, help="Print only errors."),
    click.option("--json", "as_json", is_flag=True, help="Print a line of JSON a picture, in place of the table."),
)
