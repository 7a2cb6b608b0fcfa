"""Find a recipe, read it, and apply the command line's changes."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from restorecli.components.plugins import load_plugins
from restorecli.components.registry import factories, flagged_parameter
from restorecli.errors import RecipeError
from restorecli.recipe.editing import edited
from restorecli.recipe.grammar import Grammar
from restorecli.recipe.model import Recipe
from restorecli.recipe.source import Source, shown, suggestion, undotted
from restorecli.recipe.yaml_text import LARGEST_RECIPE, decoded, parse
from restorecli.recipe.zooming import zoomed
from restorecli.shipped import shipped_recipes
from restorecli.versions import REPORT_VERSION

NOT_PLAIN_YAML = re.compile("[\x7f-\x9f\u2028\u2029\ufffe\uffff]")  # JSON may hold these unescaped
JSON_KEY = re.compile(r'\ufeff?\s*[{,]\s*"(\w+)"\s*:\s*')


def _report_recipe(path: Path) -> str | None:
    """The recipe in a report, or None for any other file. It stands near the top, so only that much is read."""
    with path.open("rb") as stream:
        text = stream.read(2 * LARGEST_RECIPE).decode(errors="ignore")
    decoder, found, place = json.JSONDecoder(), dict[str, Any](), 0
    try:
        while not {"version", "recipe"} <= found.keys():
            if not (member := JSON_KEY.match(text, place)):
                return None
            found[member[1]], place = decoder.raw_decode(text, member.end())
    except (ValueError, RecursionError):
        return None
    if found["version"] != REPORT_VERSION:
        raise RecipeError(f"{path}: this release reads reports of version {REPORT_VERSION}; upgrade it")
    return NOT_PLAIN_YAML.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(found["recipe"], ensure_ascii=False))


def _content(path: Path, name: str) -> str:
    try:
        if path.suffix.lower() == ".json" and (content := _report_recipe(path)):
            return content
        with path.open("rb") as stream:
            data = stream.read(LARGEST_RECIPE + 1)
    except FileNotFoundError:
        advice = suggestion(name, (recipe for recipe in shipped_recipes() if "/" in name or "/" not in recipe))
        raise RecipeError(f"{name}: no such file or shipped recipe; {advice}") from None
    except OSError as error:
        raise RecipeError(f"{name}: {error.strerror}; the recipe comes first, then the pictures") from None
    if len(data) > LARGEST_RECIPE:
        raise RecipeError(f"{name}: over the limit of {LARGEST_RECIPE >> 20} MiB for a recipe; put arrays in files")
    return decoded(data, name)


def _read(name: str) -> tuple[Any, Source, str]:
    """A file wins over a shipped recipe of the same name; a folder does not."""
    shipped = {known.replace("_", "-"): file for known, file in shipped_recipes().items()}
    built_in = None if os.path.isfile(name) else shipped.get(name.replace("_", "-"))  # noqa: PTH113
    path = built_in or Path(name)
    parsed = parse(_content(path, name), name)
    # A shipped recipe writes beside the user, not into the package.
    typed = frozenset({("output",)} if built_in else ())
    return parsed.value, Source(name, path.absolute().parent, parsed.lines, parsed.spellings, typed), path.stem


def _observation_prefixes(document: Mapping[str, Any]) -> list[tuple[str, Any]]:
    observations = document.get("observations")
    if isinstance(observations, Mapping) and observations:
        return [(f"observations.{name}.", value) for name, value in observations.items()]
    return [("", document)]


def _flagged_place(operators: Sequence[Any], flag: str) -> tuple[int, str] | None:
    """The first operator that takes --`flag`, and its parameter."""
    known = factories("operator")
    for place, item in enumerate(operators):
        name = item.get("type") if isinstance(item, Mapping) else None
        if isinstance(name, str) and name in known and (parameter := flagged_parameter(known[name], flag)):
            return place, parameter
    return None


def _listed_operators(observation: Any) -> list[Any]:
    degradation = observation.get("degradation") if isinstance(observation, Mapping) else None
    listed = degradation.get("operators") if isinstance(degradation, Mapping) else None
    listed = listed if isinstance(listed, list | tuple) else []
    return [{"type": item} if isinstance(item, str) else item for item in listed]


def _operator_changes(prefix: str, observation: Any, psf: Any, mask: Any) -> tuple[dict[str, Any], list[str]]:
    """The edit that --psf and --mask make, and the keys that then hold paths from the command line.

    Each changes the first operator that takes it. Failing one, a blur is added first and a mask last.
    """
    operators = _listed_operators(observation)
    key, typed = f"{prefix}degradation.operators", []
    if isinstance(psf, str) and psf.lstrip().startswith("{"):
        psf = parse(psf, "--psf").value
    if psf is not None and not _flagged_place(operators, "psf"):
        operators.insert(0, {"type": "blur"})
    if mask is not None and not _flagged_place(operators, "mask"):
        operators.append({"type": "mask"})
    for flag, value in (("psf", psf), ("mask", mask)):
        if value is not None and (found := _flagged_place(operators, flag)):
            place, parameter = found
            operators[place] = {**operators[place], parameter: value}
            typed.append(f"{key}.{place}.{parameter}")
    return ({key: operators} if typed else {}), typed


def load_recipe(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
    *,
    inputs: Sequence[str] = (),
    output: str | None = None,
    psf: Any = None,
    mask: Any = None,
    reference: str | None = None,
    zoom: int | None = None,
) -> Recipe:
    """A recipe from a YAML file, a shipped recipe's name, a report or a mapping. `overrides` are KEY=VALUE."""
    load_plugins()
    if isinstance(source, Mapping):
        document, origin, name = source, Source("recipe", Path.cwd()), "recipe"
    else:
        document, origin, name = _read(os.fspath(source))
    if not isinstance(document, Mapping):
        return Grammar(origin).recipe(document, name)
    prefixes = _observation_prefixes(document)
    if zoom is not None:
        key, operators = f"{prefixes[0][0]}degradation.operators", _listed_operators(prefixes[0][1])
        document = edited(document, {key: zoomed(operators, zoom)}, origin)
        prefixes = _observation_prefixes(document)
    changes, typed = _operator_changes(*prefixes[0], psf, mask)
    own: dict[str, Any] = {f"{prefixes[0][0]}reference": reference} if reference is not None else {}
    if inputs and len(prefixes) == 1:
        own[f"{prefixes[0][0]}input"] = list(inputs)
    elif inputs and len(inputs) == len(prefixes):
        own |= {f"{prefix}input": path for (prefix, _), path in zip(prefixes, inputs, strict=True)}
    elif inputs:
        raise origin.error(
            ("observations",), f"there are {len(prefixes)}, so give {len(prefixes)} inputs, in their order"
        )
    spellings = dict(origin.spellings)
    if isinstance(overrides, Mapping):
        own |= overrides
    else:
        for override in overrides:
            key, equals, text = override.partition("=")
            if not (equals and key.strip()):
                raise RecipeError(f"--set {shown(override)}: write KEY=VALUE, as in algorithm.type=admm")
            own.pop(key.strip(), None)
            own[key.strip()] = text if text == "-" else parse(text, f"--set {key}").value
            spellings[undotted(key.strip())] = text.strip()
    if output is not None:
        own["output.dir"] = output
    if "output" in document and not isinstance(document["output"], Mapping) and ("output",) in spellings:
        spellings.setdefault(("output", "dir"), spellings["output",])
    origin = replace(origin, spellings=spellings, typed=origin.typed | {undotted(key) for key in (*typed, *own)})
    return Grammar(origin).recipe(edited(document, changes | own, origin), name)


def recipe_from_mapping(mapping: Mapping[str, Any], folder: Path | None = None) -> Recipe:
    return Grammar(Source("recipe", folder or Path.cwd())).recipe(mapping, "recipe")
