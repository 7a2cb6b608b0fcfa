"""`restore list` and `restore schema`: what a recipe can say."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import click

from restorecli.cli.options import warn_of_broken_plugins
from restorecli.errors import RecipeError
from restorecli.shipped import shipped_recipes

HEADINGS = {
    "recipe": "Recipes",
    "operator": "Operators",
    "psf": "PSF models",
    "noise": "Noise",
    "potential": "Potentials",
    "set": "Sets",
    "algorithm": "Algorithms",
}


@dataclass(frozen=True)
class Listing:
    kind: str
    name: str
    description: str
    parameters: list[dict[str, str | None]]  # the default is None if required, and "" if it is no plain value


@click.command("list")
@click.argument("what", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON an entry.")
def list_entries(what: str | None, as_json: bool) -> None:
    """List shipped recipes and components.

    WHAT is a kind (recipes, operators, psfs, noise, potentials, sets, algorithms), or one name to see in full.
    Parameters stand in brackets with their defaults; ? marks other optional ones.

    \b
      restore list recipes
      restore list tv
    """
    entries = list(_entries())
    warn_of_broken_plugins()
    of_kind = [entry for entry in entries if what is None or entry.kind == what.removesuffix("s")]
    chosen = of_kind or [entry for entry in entries if entry.name == what]
    if not chosen:
        from difflib import get_close_matches

        nearest = get_close_matches(str(what), [*HEADINGS, *(entry.name for entry in entries)], 1)
        cure = f"did you mean {nearest[0]!r}?" if nearest else "`restore list` shows them all"
        raise RecipeError(f"there is no kind, recipe or component {what!r}; {cure}")
    if as_json:
        click.echo("\n".join(json.dumps(asdict(entry)) for entry in chosen))
    elif of_kind:
        click.echo(_overview(chosen))
    else:
        click.echo("\n\n".join(map(_in_full, chosen)))


@click.command()
def schema() -> None:
    """Print the JSON Schema of recipes, for editors.

    \b
    Save it with `restore schema > restore.schema.json`, and start a recipe with
      # yaml-language-server: $schema=restore.schema.json
    """
    from restorecli.recipe.schema import json_schema

    warn_of_broken_plugins()
    click.echo(json.dumps(json_schema(), indent=2))


def _entries() -> Iterator[Listing]:
    from restorecli.components.catalogue import catalogue

    for name, path in shipped_recipes().items():
        yield Listing("recipe", name, _first_comment(path), [])
    for component in catalogue():
        parameters = [
            {"name": one.name, "type": one.type_text, "default": None if one.required else one.default_text}
            for one in component.parameters
        ]
        yield Listing(component.kind, component.name, component.description, parameters)


def _first_comment(path: Path) -> str:
    line = path.read_text("utf-8").partition("\n")[0]
    return line.lstrip("# ") if line.startswith("#") else ""


def _overview(entries: list[Listing]) -> str:
    page = click.get_current_context().make_formatter()
    for kind, heading in HEADINGS.items():
        if rows := [(entry.name, _in_brief(entry)) for entry in entries if entry.kind == kind]:
            with page.section(heading):
                page.write_dl(rows, col_max=18)
    return re.sub(r"\n +\n", "\n", page.getvalue()).rstrip()


def _in_brief(entry: Listing) -> str:
    settings = [
        str(one["name"]) + {None: "", "": "?"}.get(one["default"], f"={one['default']}") for one in entry.parameters
    ]
    return entry.description.partition("\n\n")[0] + (f"\n\n({', '.join(settings)})" if settings else "")


def _in_full(entry: Listing) -> str:
    from restorecli.report.text import aligned

    if entry.kind == "recipe":
        return shipped_recipes()[entry.name].read_text("utf-8").rstrip()
    rows = [
        [f"  {one['name']}", str(one["type"]), "required" if one["default"] is None else one["default"]]
        for one in entry.parameters
    ]
    table = aligned([["  parameter", "takes", "default"], *rows], range(3)) if rows else ""
    return f"{entry.name} ({entry.kind})\n\n{entry.description}\n\n{table}".rstrip()
