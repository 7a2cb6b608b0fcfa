"""Look up components by kind and name, and add one's own."""

import re
from collections.abc import Mapping

from restorecli.components.built_in import BUILT_IN
from restorecli.components.shared_keys import ENTRY_KEYS
from restorecli.components.signatures import Factory, parameters_of, product_of
from restorecli.errors import RecipeError
from restorecli.parameters import Flag
from restorecli.problem.noise import Noise

COMPONENTS: dict[str, dict[str, Factory]] = {kind: dict(members) for kind, members in BUILT_IN.items()}


def factories(kind: str) -> Mapping[str, Factory]:
    """A set may stand wherever a potential may."""
    return COMPONENTS["potential"] | COMPONENTS["set"] if kind == "potential" else COMPONENTS[kind]


def makes_set(factory: Factory) -> bool:
    """Whether a factory is that of a built-in set, or a subclass of one."""
    return any(member in (factory, *getattr(factory, "__mro__", ())) for member in BUILT_IN["set"].values())


def flagged_parameter(factory: Factory, flag: str) -> str | None:
    """The parameter that --`flag` gives, if the factory has one."""
    return next((name for name, one in parameters_of(factory).items() if one.marked(Flag) == Flag(flag)), None)  # type: ignore[arg-type]


def register(kind: str, name: str, factory: Factory) -> None:
    """Make a component of one's own available to recipes in this process."""
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise RecipeError(f"{name!r} cannot name a component; use letters, digits and underscores")
    if name in BUILT_IN[kind] or (kind == "potential" and name in BUILT_IN["set"]):
        raise RecipeError(f"'{name}' is a built-in {kind}; choose another name")
    if kind == "noise" and not issubclass(product_of(factory), Noise):
        raise RecipeError(f"{name} is not a subclass of restorecli.Noise, so it cannot be a noise model")
    if clash := parameters_of(factory).keys() & {"type", *(ENTRY_KEYS if kind == "potential" else ())}:
        raise RecipeError(f"{name} cannot have a parameter called {min(clash)}: every {kind} has that key")
    COMPONENTS[kind][name] = factory
