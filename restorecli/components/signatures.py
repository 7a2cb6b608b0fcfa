"""Read a component's parameters from its signature. Validation, the schema and the catalogue all start here."""

import inspect
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import cache, cached_property
from math import inf
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from restorecli.parameters import FromFile, Nested, Span

Factory = Callable[..., Any]
REQUIRED = inspect.Parameter.empty
# What the builder passes to a factory that asks for it.
INJECTED = ("domain", "grid", "of", "label", "observed", "view_slices", "opacity", "file_facts")
BOUNDS = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


@dataclass(frozen=True)
class Parameter:
    annotation: Any
    default: Any = REQUIRED

    @property
    def has_plain_default(self) -> bool:
        """Whether JSON, which has no infinity, can state the default."""
        return isinstance(self.default, str | int | float) and self.default not in (inf, -inf)

    def marked(self, kind: type) -> Any:
        """The marker of this kind on the annotation, or on any member of its union; else None."""
        return marker(self._markers, kind)

    @cached_property
    def _markers(self) -> list[Any]:
        return [item for _, markers in options(self.annotation) for item in markers]


@dataclass(frozen=True)
class TextForm:
    """Marks text of a set form."""

    pattern: str
    example: str


@cache
def signature_of(factory: Factory) -> dict[str, Parameter]:
    hints = get_type_hints(factory, include_extras=True)
    if inspect.isclass(factory):
        hints |= get_type_hints(factory.__init__, include_extras=True)
    declared = inspect.signature(factory).parameters.items()
    return {name: Parameter(hints.get(name, float), parameter.default) for name, parameter in declared}


def parameters_of(factory: Factory) -> dict[str, Parameter]:
    """The keys that a recipe may give a factory."""
    return {name: parameter for name, parameter in signature_of(factory).items() if name not in INJECTED}


def product_of(factory: Factory) -> type:
    """The class that a factory makes, as far as it says; its class attributes are the traits known before building."""
    made = factory if inspect.isclass(factory) else get_type_hints(factory).get("return")
    return made if inspect.isclass(made) else object


def options(annotation: Any) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """The members of a union, each as its bare type and its markers."""
    if get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from options(member)
    elif get_origin(annotation) is Annotated:
        bare, *markers = get_args(annotation)
        if marker(markers, FromFile) or marker(markers, Nested):
            yield bare, tuple(markers)
        else:
            yield from ((inner, (*own, *markers)) for inner, own in options(bare))
            if marker(markers, Span):
                yield Literal["auto"], ()
    else:
        yield annotation, ()


def marker(markers: Any, kind: type) -> Any:
    return next((item for item in markers if isinstance(item, kind)), None)


def bounds(markers: tuple[Any, ...]) -> dict[str, float]:
    return {name: limit for item in markers for name in BOUNDS if (limit := getattr(item, name, None)) is not None}


def described(annotation: Any) -> str:
    """An annotation in words."""
    words = []
    for bare, markers in options(annotation):
        limits = " and".join(f" {BOUNDS[name][1]} {limit:g}" for name, limit in bounds(markers).items())
        if source := marker(markers, FromFile):
            words.append("a folder" if source.role == "training" else "a file")
        elif nested := marker(markers, Nested):
            words.append("a PSF model" if nested.kind == "psf" else f"a {nested.kind}")
        elif form := marker(markers, TextForm):
            words.append(form.example)
        elif get_origin(bare) is Literal:
            words += map(str, get_args(bare))
        elif get_origin(bare) is tuple:
            words.append("a list")
        elif is_dataclass(bare):
            words.append(f"{{{', '.join(parameters_of(bare))}}}")  # type: ignore[arg-type]
        elif bare is not NoneType:
            nouns = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
            words.append(nouns.get(bare, "a mapping") + limits)
    *most, last = dict.fromkeys(words)
    return f"{', '.join(most)} or {last}" if most else last
