"""Load the components that other packages declare under the entry-point group `restorecli.plugins`."""

import inspect
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

from restorecli.components.registry import COMPONENTS, register
from restorecli.operators.base import Operator
from restorecli.potentials.base import Potential
from restorecli.priors.base import AdaptivePrior
from restorecli.problem.noise import Noise
from restorecli.tracebacks import when_debugging

GROUP = "restorecli.plugins"
KINDS = {Operator: "operator", Potential: "potential", AdaptivePrior: "potential", Noise: "noise"}


@dataclass
class Plugins:
    origins: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)  # kind, name → package, version
    faults: list[str] = field(default_factory=list)  # one message for each that did not load


@cache
def load_plugins() -> Plugins:
    """Once a process. A broken plug-in costs only its own components."""
    plugins = Plugins()
    for entry in sorted(metadata.entry_points(group=GROUP), key=lambda entry: entry.name):
        package, version = (entry.dist.name, entry.dist.version) if entry.dist else (entry.name, "")
        before = {kind: dict(members) for kind, members in COMPONENTS.items()}
        try:
            _install(entry.name, entry.load())
        except (Exception, SystemExit) as error:
            COMPONENTS.update(before)
            plugins.faults.append(
                f"the plug-in {entry.name} of {package} {version} cannot be loaded ({type(error).__name__}: {error}); "
                f"upgrade or uninstall {package}{when_debugging(error)}"
            )
        for kind, members in COMPONENTS.items():
            added = (name for name, factory in members.items() if before[kind].get(name) is not factory)
            plugins.origins |= {(kind, name): (package, version) for name in added}
    return plugins


def _install(name: str, loaded: Any) -> None:
    """A class takes the entry point's name. A function registers when it is called, and a module has done so."""
    if inspect.isclass(loaded):
        kind = next((kind for base, kind in KINDS.items() if issubclass(loaded, base)), None)
        if kind is None:
            raise TypeError(f"{loaded.__name__} is no Operator, Potential, AdaptivePrior or Noise")
        register(kind, name, loaded)
    elif callable(loaded):
        loaded()
