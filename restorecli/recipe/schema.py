"""The JSON Schema of recipes, for editors."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from restorecli.components.catalogue import description
from restorecli.components.plugins import load_plugins
from restorecli.components.registry import COMPONENTS, factories
from restorecli.components.shared_keys import ALGORITHM_KEYS, ALGORITHM_NAMES, ENTRY_KEYS, Calculus
from restorecli.components.signatures import REQUIRED, Parameter, TextForm, bounds, marker, options, parameters_of
from restorecli.parameters import Flag, FromFile, Nested
from restorecli.recipe.grammar import CORRECTION_KEYS, OUTPUT_KEYS, QUALITY, TIME
from restorecli.recipe.model import VERSION, Simulate, Variable
from restorecli.recipe.values import FRACTION

SCHEMA_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
JSON_TYPES = {float: "number", int: "integer", bool: "boolean", str: "string", NoneType: "null"}


def _reference(name: str) -> dict[str, Any]:
    return {"$ref": f"#/$defs/{name}"}


def _schema(annotation: Any) -> dict[str, Any]:
    members: list[dict[str, Any]] = []
    for bare, markers in options(annotation):
        if marker(markers, FromFile):
            members.append({"type": ["string", "array"]})
        elif nested := marker(markers, Nested):
            members.append(_reference(nested.kind))
        elif form := marker(markers, TextForm):
            members.append({"type": "string", "pattern": f"^{form.pattern}$"})
        elif get_origin(bare) is Literal:
            members.append({"enum": list(get_args(bare))})
        elif get_origin(bare) is tuple:
            members.append({"type": "array", "items": _schema(get_args(bare)[0]), "minItems": 1})
        elif is_dataclass(bare):
            members.append(_object(parameters_of(bare)))  # type: ignore[arg-type]
        else:
            kind = JSON_TYPES.get(bare, "object")
            members.append({"type": kind} | {SCHEMA_BOUNDS[name]: limit for name, limit in bounds(markers).items()})
            if bare is float:
                members.append({"type": "string", "pattern": f"^{FRACTION.pattern}$"})
    return members[0] if len(members) == 1 else {"anyOf": members}


def _closed(properties: Mapping[str, Any], required: list[str] | None = None) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": required or [], "additionalProperties": False}


def _object(declared: Mapping[str, Parameter]) -> dict[str, Any]:
    properties = {
        name: _schema(one.annotation) | ({"default": one.default} if one.has_plain_default else {})
        for name, one in declared.items()
    }
    return _closed(properties, [name for name, one in declared.items() if one.default is REQUIRED])


def _components(kind: str, common: Mapping[str, Parameter]) -> dict[str, Any]:
    cases, bare = [], []
    for name, factory in factories(kind).items():
        body = _object({**common, **parameters_of(factory)})
        body["properties"]["type"] = {"const": name, "description": description(factory)}
        flagged = [key for key, parameter in parameters_of(factory).items() if parameter.marked(Flag)]
        body["required"] = [key for key in body["required"] if key not in flagged]
        if not body["required"]:
            bare.append(name)
        if "fit" in common and body["required"]:
            body["anyOf"] = [{"required": keys} for keys in (body.pop("required"), ["fit"], ["subbands"])]
        cases.append({"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": body})
    typed = {"type": "object", "properties": {"type": {"enum": list(factories(kind))}}, "allOf": cases}
    return {"anyOf": [{"enum": bare}, typed | ({} if kind == "noise" else {"required": ["type"]})]}


def json_schema() -> dict[str, Any]:
    load_plugins()

    def named(schema: dict[str, Any]) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": schema}

    text, calculus = {"type": "string"}, parameters_of(Calculus)
    corrections = _object(CORRECTION_KEYS)["properties"]
    operators = {"type": "array", "items": _reference("operator")}
    degradation = _closed({"operators": operators, "noise": _reference("noise"), **corrections})
    observation = {"input": _schema(str | tuple[str, ...]), "reference": text, "degradation": degradation}
    recipe = _closed(
        {
            "version": {"const": VERSION},
            **observation,
            "simulate": _schema(bool | Simulate),
            "axes": {"type": "string", "pattern": "^[TZCYXtzcyx]{1,5}$"},
            "transfer": corrections["transfer"],
            "observations": named(_closed(observation | {"of": text})),
            "variables": named(_schema(Literal["image"] | Variable)),
            "image": text,
            "operators": named(_reference("operator")),
            "potentials": {"type": "array", "items": _reference("entry")},
            "time": _schema(TIME),
            "quality": _schema(QUALITY),
            "algorithm": {"anyOf": [{"enum": list(ALGORITHM_NAMES)}, _object(ALGORITHM_KEYS)]},
            "output": {"anyOf": [text, _object(OUTPUT_KEYS)]},
        }
    )
    definitions = {kind: _components(kind, calculus if kind in ("potential", "set") else {}) for kind in COMPONENTS}
    definitions["entry"] = _components("potential", ENTRY_KEYS)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "restore recipe",
        **recipe,
        "$defs": definitions,
    }
