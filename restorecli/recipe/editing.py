"""Change a recipe by dotted keys, as --set and the estimators do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from restorecli.recipe.grammar import Grammar
from restorecli.recipe.model import Recipe
from restorecli.recipe.source import Key, Source, dotted, undotted
from restorecli.recipe.yaml_text import DEEPEST_NESTING


def edited(document: Any, changes: Mapping[str, Any], source: Source) -> Any:
    """A copy of a recipe's document with each change made, in order."""
    for text, value in changes.items():
        key = undotted(text)
        if len(key) > DEEPEST_NESTING:
            raise source.error(key[:3], f"the key is deeper than the limit of {DEEPEST_NESTING} levels")
        document = _assigned(document, key, 0, value, source)
    return document


def pinned(recipe: Recipe, chosen: Mapping[str, Any]) -> Recipe:
    """The recipe with values set as `Restoration.chosen` gives them. Only the sections that change are checked."""
    if not chosen:
        return recipe
    source = replace(recipe.source, spellings={})
    document = edited(recipe.document(arrays=True), chosen, source)
    return Grammar(source).revised(recipe, document, {str(undotted(text)[0]) for text in chosen})


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _spelled_out(shorthand: Any, key: Key) -> dict[str, Any]:
    """The mapping that a bare value stands for."""
    if shorthand is not None and key[-1:] == ("output",):
        return {"dir": shorthand}
    return {"type": shorthand} if isinstance(shorthand, str) and key[:1] != ("variables",) else {}


def _assigned(container: Any, key: Key, depth: int, value: Any, source: Source) -> Any:
    """A copy of `container` with the value at `key` replaced; shorthands on the way are spelled out."""
    if depth == len(key):
        return value
    step, parent = key[depth], key[depth - 1] if depth else None
    if isinstance(step, int) and not isinstance(container, Mapping) and parent != "subbands":
        items = _as_list(container)
        if step > len(items):
            raise source.error(
                key[: depth + 1], f"the list has {len(items)} entries, counted from 0; {len(items)} adds one"
            )
        items[step : step + 1] = [_assigned(items[step] if step < len(items) else None, key, depth + 1, value, source)]
        return items
    if isinstance(container, list | tuple):
        raise source.error(
            key[: depth + 1], f"{dotted(key[:depth])} is a list, so a position comes next, as in .0.{step}"
        )
    if not isinstance(container, Mapping):
        container = _spelled_out(container, key[:depth])
    return {**container, str(step): _assigned(container.get(str(step)), key, depth + 1, value, source)}
