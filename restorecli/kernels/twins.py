"""Choose between a NumPy kernel and its compiled twin."""

import functools
import importlib
import os
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# Below this many samples, loading Numba costs more than it saves. The choice depends on the size
# alone, so a picture gets the same arithmetic in every process.
SMALLEST_COMPILED = 40_000

_faults: list[str] = []  # why a twin did not load, after which none is tried


def fallback_notice() -> str | None:
    """What to tell the user, if this process has had to give up on the compiled kernels."""
    if not _faults:
        return None
    return (
        f"the compiled kernels cannot load ({_faults[0]}), so the slower NumPy ones run; "
        "`pip install --upgrade --force-reinstall numba` usually cures that"
    )


@functools.cache
def compiled_available() -> bool:
    """Whether Numba is installed and `RESTORE_KERNELS=numpy` does not rule it out."""
    return os.environ.get("RESTORE_KERNELS") != "numpy" and find_spec("numba") is not None


@functools.cache
def twin_of(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """The function of the same name in the module of the same name under `compiled`."""
    package, _, module = kernel.__module__.rpartition(".")
    twin: Callable[..., Any] = getattr(importlib.import_module(f"{package}.compiled.{module}"), kernel.__name__)
    return twin


def twinned(smallest: int = SMALLEST_COMPILED) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Run the compiled twin when the first argument has at least `smallest` samples."""

    def decorate(kernel: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(kernel)
        def dispatch(*args: P.args, **kwargs: P.kwargs) -> R:
            first: Any = args[0]
            if first.size < smallest or _faults or not compiled_available():
                return kernel(*args, **kwargs)
            try:
                result: R = twin_of(kernel)(*args, **kwargs)
            except MemoryError:
                raise
            except Exception as error:  # Numba fails in many ways, all before its loop has written anything
                result = kernel(*args, **kwargs)  # if the arguments are at fault, this raises too
                _faults.append(f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}")
            return result

        return dispatch

    return decorate
