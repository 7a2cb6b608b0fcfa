"""`restore init`."""

import shlex
from pathlib import Path

import click

from restorecli.cli.completion import complete_recipe
from restorecli.errors import RecipeError
from restorecli.shipped import shipped_recipes

STARTER = Path(__file__).with_suffix(".yaml")


@click.command()
@click.argument("file", default="recipe.yaml", type=click.Path(readable=False, allow_dash=True, path_type=Path))
@click.option("--from", "shipped", metavar="NAME", shell_complete=complete_recipe, help="Copy a shipped recipe.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def init(file: Path, shipped: str | None, force: bool) -> None:
    """Write a commented recipe to start from.

    FILE is recipe.yaml by default; - prints the recipe, and a folder gets a recipe.yaml.

    \b
      restore init
      restore init stack.yaml --from microscopy-stack
    """
    text = (_shipped(shipped) if shipped else STARTER).read_text("utf-8")
    if str(file) == "-":
        click.echo(text, nl=False)
        return
    from restorecli.images import atomic_write, remove_leftovers

    file = file / "recipe.yaml" if file.is_dir() else file
    if file.exists() and file.stat().st_size and not force:
        raise RecipeError(f"{file} exists already; name another file, or add --force to replace it")
    remove_leftovers(file.parent, recursive=False)
    with atomic_write(file) as stream:
        stream.write(text.encode())
    click.echo(f"Wrote {file}. Edit it, then: restore run {shlex.quote(str(file))} PICTURES -o out", err=True)


def _shipped(name: str) -> Path:
    recipes = shipped_recipes()
    if name not in recipes:
        raise RecipeError(f"there is no shipped recipe {name!r}; choose from {', '.join(sorted(recipes))}")
    return recipes[name]
