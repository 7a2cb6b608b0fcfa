"""Estimates that are arrays, such as a disparity map. They lie in files beside the report, which names them."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from restorecli.images import atomic_write

FOLDER = ".chosen"


def with_arrays_stored(chosen: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Each array is replaced by the path of its file, which --set takes too."""
    stored = dict(chosen)
    for key, value in chosen.items():
        if isinstance(value, np.ndarray):
            path = folder.absolute() / FOLDER / _name(value)
            with atomic_write(path) as file:
                np.save(file, value)
            stored[key] = str(path)
    return stored


def with_arrays_read(chosen: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The reverse, in a folder that may have moved since. A lost or damaged array is left out, and estimated again."""
    found = dict(chosen)
    for key, value in chosen.items():
        if isinstance(value, str) and Path(value).parent.name == FOLDER:
            del found[key]
            with suppress(OSError, ValueError, EOFError, TokenError):
                array = np.load(folder / FOLDER / Path(value).name, allow_pickle=False)
                if _name(array) == Path(value).name:
                    found[key] = array
    return found


def _name(array: np.ndarray) -> str:
    return f"{hashlib.sha256(array.tobytes()).hexdigest()[:24]}.npy"
