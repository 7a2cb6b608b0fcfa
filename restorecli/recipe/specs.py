"""The checked values that a recipe holds: components, files and arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restorecli.components.plugins import load_plugins
from restorecli.components.registry import factories
from restorecli.components.signatures import Factory, parameters_of, product_of
from restorecli.operators.geometry import Geometry, geometry_of
from restorecli.parameters import Array, Estimated, FromFile, Repairs, Role, Span
from restorecli.recipe.source import Key, dotted


@dataclass(frozen=True)
class FileRef:
    """A parameter that names a file, or a folder of files that pair with the pictures by stem."""

    key: str  # dotted, as for --set: "degradation.operators.0.psf"
    path: Path  # absolute
    use: FromFile

    @property
    def role(self) -> Role:
        return self.use.role


@dataclass(frozen=True, eq=False)
class Inline:
    """An array written in the recipe itself."""

    array: Array
    use: FromFile


@dataclass(frozen=True)
class Spec:
    """A checked component, or a `group` of keys, which has no `type`. `values` holds what the recipe gave.

    A component is held by name, so that a recipe can travel to a worker, which looks it up among its own.
    """

    kind: str | None
    type: str | None
    values: Mapping[str, Any]
    key: Key
    group: Factory | None = None

    @property
    def factory(self) -> Factory:
        load_plugins()
        return self.group or factories(str(self.kind))[str(self.type)]

    @property
    def product(self) -> Any:
        """The class that it makes, for the traits that hold whatever the parameters."""
        return product_of(self.factory)

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.factory, {name: self.get(name) for name in parameters_of(self.factory)})

    @property
    def left_to_estimators(self) -> dict[str, Estimated]:
        """The parameters that are `auto` and that an estimator is to fill."""
        markers = {name: parameter.marked(Estimated) for name, parameter in parameters_of(self.factory).items()}
        return {name: marker for name, marker in markers.items() if marker and self.get(name) == "auto"}

    @property
    def open_spans(self) -> dict[str, Span]:
        """A PSF model's parameters that are `auto`, or that list it for an axis."""
        spans = {name: parameter.marked(Span) for name, parameter in parameters_of(self.factory).items()}
        return {name: span for name, span in spans.items() if span and "auto" in _listed(self.get(name))}

    def with_stand_ins(self) -> dict[str, Any]:
        """Those parameters, with a usual number for each `auto`."""

        def filled(value: Any, usual: float) -> Any:
            if isinstance(value, tuple):
                return tuple(filled(item, usual) for item in value)
            return usual if value == "auto" else value

        return {name: filled(self.get(name), span.usual) for name, span in self.open_spans.items()}

    def _repairing(self, slip: str) -> list[str]:
        return [name for name, one in parameters_of(self.factory).items() if one.marked(Repairs) == Repairs(slip)]

    def open_repair(self, slip: str) -> str | None:
        """The dotted key of the parameter that undoes this slip, if it has one and the recipe leaves it out."""
        return next((dotted((*self.key, name)) for name in self._repairing(slip) if self.get(name) is None), None)

    def repair(self, slip: str) -> Any:
        """The value of that parameter."""
        return next(map(self.get, self._repairing(slip)), None)

    def get(self, name: str) -> Any:
        return self.values[name] if name in self.values else parameters_of(self.factory)[name].default


def _listed(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def leaves(value: Any) -> Iterator[Any]:
    """Everything in a checked value, components included."""
    yield value
    inner = value.values if isinstance(value, Spec) else value
    for item in inner.values() if isinstance(inner, Mapping) else inner if isinstance(inner, tuple | list) else ():
        yield from leaves(item)


def plain(value: Any, arrays: bool = False) -> Any:
    """A checked value as a recipe would state it, defaults included. It is JSON unless it may keep its `arrays`."""
    if isinstance(value, Spec):
        # `spacing` follows the file.
        defaults = {
            name: parameter.default
            for name, parameter in parameters_of(value.factory).items()
            if parameter.has_plain_default and name != "spacing"
        }
        return ({"type": value.type} if value.type else {}) | plain(defaults | dict(value.values), arrays)
    if isinstance(value, Mapping):
        return {name: plain(item, arrays) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item, arrays) for item in value]
    if isinstance(value, Inline):
        return value.array if arrays or hasattr(value.array, "tocsr") else value.array.tolist()
    return str(value.path) if isinstance(value, FileRef) else value
