"""Check a recipe's values against the annotations that declare them."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass
from math import isfinite
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import numpy as np

from restorecli.components.plugins import load_plugins
from restorecli.components.registry import factories
from restorecli.components.shared_keys import Calculus
from restorecli.components.signatures import (
    BOUNDS,
    REQUIRED,
    Parameter,
    TextForm,
    bounds,
    described,
    marker,
    options,
    parameters_of,
)
from restorecli.errors import ParameterError, RecipeError
from restorecli.parameters import Check, Flag, FromFile, Nested
from restorecli.recipe.source import Key, Source, dotted, shown, suggestion
from restorecli.recipe.specs import FileRef, Inline, Spec

ANSWERS = {"yes": True, "on": True, "no": False, "off": False}
FRACTION = re.compile(r"\s*([-+]?[0-9]{1,9})\s*/\s*([1-9][0-9]{0,8})\s*")
TYPED_NUMBER = re.compile(r"\s*[-+−]?[0-9]{0,30}[.,]?[0-9]{1,30}([eE][-+]?[0-9]+)?\s*")
# A model's name, misspelt or not, unlike a path.
BARE_WORD = re.compile(r"[A-Za-z_]+")


def missing(name: str, parameter: Parameter, key: Key) -> str:
    flag = parameter.marked(Flag) if "degradation" in key else None
    return f"`{name}` is missing; give {described(parameter.annotation)}" + (f", or pass --{flag.name}" if flag else "")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _holds_numbers(value: Any) -> bool:
    while isinstance(value, list | tuple) and value:
        value = value[0]
    return _is_number(value)


@dataclass(frozen=True)
class Checker:
    source: Source

    def _suits(self, bare: Any, markers: tuple[Any, ...], value: Any, alone: bool) -> bool:
        """Whether a value is of a member's sort; the member then judges it."""
        if source := marker(markers, FromFile):
            array = hasattr(value, "ndim") or (isinstance(value, list | tuple) and _holds_numbers(value))
            return isinstance(value, str | os.PathLike) or (
                array and source.role not in ("training", "model") and not _is_number(value)
            )
        if nested := marker(markers, Nested):
            return isinstance(value, Mapping) or (isinstance(value, str) and (alone or value in factories(nested.kind)))
        if form := marker(markers, TextForm):
            return isinstance(value, str) and bool(re.fullmatch(form.pattern, value))
        if get_origin(bare) is Literal:
            return isinstance(value, str | int) and value in get_args(bare)
        if get_origin(bare) is tuple:
            return isinstance(value, list | tuple) and len(value) > 0
        if bare in (float, int):
            return _is_number(value) or (bare is float and isinstance(value, str) and bool(FRACTION.fullmatch(value)))
        if bare is bool:
            return isinstance(value, bool) or (isinstance(value, str) and value.lower() in ANSWERS)
        if bare is str:
            return isinstance(value, str | os.PathLike) or _is_number(value)
        return value is None if bare is NoneType else isinstance(value, Mapping)

    def value(self, annotation: Any, value: Any, key: Key) -> Any:
        members = sorted(options(annotation), key=lambda member: bool(marker(member[1], FromFile)))
        alone = not any(marker(markers, FromFile) for _, markers in members)
        words = [str(word) for bare, _ in members if get_origin(bare) is Literal for word in get_args(bare)]
        if isinstance(value, str) and TYPED_NUMBER.fullmatch(value) and any(bare is float for bare, _ in members):
            raise self.source.error(key, f"{shown(value)} is text; write numbers without quotes, with a decimal point")
        if isinstance(value, list | tuple) and _holds_numbers(value) and not alone:
            members.reverse()
        if self._is_a_file_first(value, key):
            members.reverse()
        for bare, markers in members:
            if self._suits(bare, markers, value, alone):
                return self._member(bare, markers, value, key, words)
        advice = ""
        if isinstance(value, str) and words:
            advice = suggestion(value, words) if suggestion(value, words).endswith("?") else ""
        raise self.source.error(key, f"expected {described(annotation)}, not {shown(value)}{advice and '; '}{advice}")

    def _is_a_file_first(self, value: Any, key: Key) -> bool:
        """A word that asks for a PSF to be measured gives way to a file or a folder of PSFs that has its name."""
        factory = factories("psf").get(value) if key[-1:] == ("psf",) and isinstance(value, str) else None
        if factory is None or not self.source.path(key, value).exists():
            return False
        return bool(Spec("psf", value, {}, key).geometry.measured)

    def _member(self, bare: Any, markers: tuple[Any, ...], value: Any, key: Key, words: list[str]) -> Any:
        if source := marker(markers, FromFile):
            return self._array(value, source, key, words)
        if nested := marker(markers, Nested):
            return self.component(nested.kind, value, key, parameters_of(Calculus) if nested.kind != "psf" else {})
        if get_origin(bare) is tuple:
            return tuple(self.value(get_args(bare)[0], item, (*key, index)) for index, item in enumerate(value))
        if is_dataclass(bare):
            return Spec(None, None, self.keys(parameters_of(bare), value, key), key, bare)  # type: ignore[arg-type]
        if bare in (float, int):
            value = self._number(bare, bounds(markers), value, key)
        elif bare is bool and isinstance(value, str):
            value = ANSWERS[value.lower()]
        elif bare is str:
            value = self.text(value, key)
        if check := marker(markers, Check):
            try:
                check.test(value)
            except ParameterError as error:
                raise self.source.error(key, str(error)) from None
        return value

    def text(self, value: Any, key: Key) -> str:
        text = self.source.spellings.get(key, str(value)) if _is_number(value) else str(value)
        if not text or "\0" in text:
            raise self.source.error(key, "is empty or holds a null character; give a name")
        return text

    def _number(self, bare: type, limits: Mapping[str, float], value: Any, key: Key) -> float:
        if isinstance(value, str) and (fraction := FRACTION.fullmatch(value)):
            value = int(fraction[1]) / int(fraction[2])
        if not isfinite(value):
            raise self.source.error(key, f"expected a finite number, not {value}; leave a bound out to lift it")
        if bare is int and value != int(value):
            raise self.source.error(key, f"expected a whole number, not {value}")
        for name, limit in limits.items():
            holds, words = BOUNDS[name]
            if not holds(value, limit):
                raise self.source.error(key, f"must be {words} {limit:g}, not {value:g}")
        return int(value) if bare is int else float(value)

    def _array(self, value: Any, use: FromFile, key: Key, words: list[str]) -> FileRef | Inline:
        if isinstance(value, str | os.PathLike):
            path = self.source.path(key, self.text(value, key))
            if not os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it survives over-long names
                raise self._missing(str(value), path, key, words)
            return FileRef(dotted(key), path.resolve(), use)
        try:
            array = value if use.role == "matrix" and hasattr(value, "tocsr") else np.array(value, float)
        except (ValueError, TypeError):
            raise self.source.error(key, "the rows must hold only numbers, and all be of one length") from None
        return Inline(array, use)

    def _missing(self, text: str, path: os.PathLike[str], key: Key, words: list[str]) -> RecipeError:
        folder, name = os.path.split(path)
        nearby = os.listdir(folder)[:2000] if os.path.isdir(folder) else []  # noqa: PTH112, PTH208
        if "psf" in key and BARE_WORD.fullmatch(text):
            nearby += factories("psf")
        advice = suggestion(name, [*words, *nearby])
        if not advice.endswith("?"):
            advice = "paths are relative to " + (
                "the current folder" if self.source.from_command_line(key) else "the recipe"
            )
        return self.source.error(key, f"there is no file or folder {shown(text)} (looked in {folder}); {advice}")

    def mapping(self, value: Any, key: Key) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise self.source.error(key, f"expected a mapping of keys and values, not {shown(value)}")
        return {str(name): item for name, item in value.items()}

    def known_keys(self, value: Any, key: Key, valid: Any) -> Mapping[str, Any]:
        given = self.mapping(value, key)
        for name in given:
            if name not in valid:
                advice = "put a space after the colon" if ":" in name else suggestion(name, valid)
                raise self.source.error((*key, name), f"unknown key; {advice}")
        return given

    def keys(self, declared: Mapping[str, Parameter], value: Any, key: Key, partial: bool = False) -> dict[str, Any]:
        given = self.known_keys(value, key, declared)
        for name, parameter in declared.items():
            if parameter.default is REQUIRED and name not in given and not partial:
                raise self.source.error(key, missing(name, parameter, key))
        return {name: self.value(declared[name].annotation, item, (*key, name)) for name, item in given.items()}

    def component(
        self, kind: str, value: Any, key: Key, common: Mapping[str, Parameter] | None = None, partial: bool = False
    ) -> Spec:
        """A mapping with a `type`, or a bare word. It may also hold the `common` keys, and lack some if `partial`."""
        plugins, known = load_plugins(), factories(kind)
        if not isinstance(value, str | Mapping):
            raise self.source.error(key, f"expected {{type: ...}} or a type's name, not {shown(value)}")
        given = {"type": value} if isinstance(value, str) else dict(self.mapping(value, key))
        if given.get("type") is None:
            near = (name for name in given if suggestion(name, ["type"]).endswith("?") or name.startswith("type:"))
            self.known_keys(dict.fromkeys(near), key, ["type"])  # a misspelt `type` gets the better message
            raise self.source.error(key, f"`type` is missing; choose from {', '.join(known)}")
        name = given.pop("type")
        if not isinstance(name, str) or name not in known:
            place = key if isinstance(value, str) else (*key, "type")
            advice = "; ".join(plugins.faults) or suggestion(name, known)
            raise self.source.error(place, f"unknown {kind} {shown(name)}; {advice}")
        partial |= bool(given.get("fit") or isinstance(given.get("subbands"), Mapping))
        declared = {**(common or {}), **parameters_of(known[name])}
        return Spec(kind, name, self.keys(declared, given, key, partial), key)
