"""The components as `restore list` and the reference page describe them."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from restorecli.components.plugins import load_plugins
from restorecli.components.registry import COMPONENTS
from restorecli.components.shared_keys import ALGORITHM_KEYS, ALGORITHM_NAMES
from restorecli.components.signatures import REQUIRED, Parameter, described, parameters_of
from restorecli.planner import ALGORITHMS

AUTO_ALGORITHM = "Picks from the problem's graph: accelerated dual steps for plain denoising, otherwise ADMM."


@dataclass(frozen=True)
class Listed:
    name: str
    type_text: str
    default_text: str
    required: bool


@dataclass(frozen=True)
class Component:
    kind: str
    name: str
    description: str
    parameters: tuple[Listed, ...]


def _default_text(parameter: Parameter) -> str:
    if not parameter.has_plain_default:
        return ""
    if isinstance(parameter.default, bool):
        return str(parameter.default).lower()
    return f"{parameter.default:g}" if isinstance(parameter.default, float) else str(parameter.default)


def _listed(declared: Mapping[str, Parameter]) -> tuple[Listed, ...]:
    return tuple(
        Listed(name, described(one.annotation), _default_text(one), one.default is REQUIRED)
        for name, one in declared.items()
    )


def description(factory: Any) -> str:
    return inspect.cleandoc(factory.__doc__ or "")


def catalogue() -> list[Component]:
    load_plugins()
    components = [
        Component(kind, name, description(factory), _listed(parameters_of(factory)))
        for kind, members in COMPONENTS.items()
        for name, factory in members.items()
    ]
    for name in ALGORITHM_NAMES:
        algorithm = ALGORITHMS.get(name)
        takes = {"step": algorithm and algorithm.steps != "none", "relaxation": algorithm and algorithm.relaxed}
        takes |= {"type": False, "weights": name == "ppxa"}
        keys = {key: parameter for key, parameter in ALGORITHM_KEYS.items() if takes.get(key, True)}
        components.append(
            Component("algorithm", name, algorithm.description if algorithm else AUTO_ALGORITHM, _listed(keys))
        )
    return components
