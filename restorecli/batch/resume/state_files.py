"""The small JSON files of the resume state, each with a checksum."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from restorecli.batch.context import digest
from restorecli.images import atomic_write
from restorecli.report.records import Json

STATE_VERSION = 1


def save_state(path: Path, content: Mapping[str, Any]) -> None:
    state = json.loads(json.dumps({"version": STATE_VERSION, **content}))
    with atomic_write(path) as file:
        file.write(json.dumps({**state, "checksum": _checksum(path, state)}).encode())


def load_state(path: Path, unsigned: Mapping[str, Any] | None = None) -> Json | None:
    """None for state that is missing, damaged or of another version: the work is then done again.

    Release 1.0.0 wrote no checksums. Such a file is taken if it has the form `unsigned`, and no other keys.
    """
    try:
        state = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(state, dict) or state.get("version") != STATE_VERSION:
        return None
    if "checksum" in state:
        return state if state.pop("checksum") == _checksum(path, state) else None
    is_sound = unsigned and state.keys() == {"version", *unsigned} and has_form(state, unsigned)
    return state if is_sound else None


def _checksum(path: Path, state: Json) -> str:
    return digest([path.name, state])[:16]


def has_form(value: Any, form: Any) -> bool:
    """A form is a type, `[form]` for a list of any length, or a tuple of forms for a list of that length.

    A dict gives the form of each key, where one that ends in ? may be absent, and * stands for all the others.
    """
    if isinstance(form, list):
        return isinstance(value, list) and all(has_form(item, form[0]) for item in value)
    if isinstance(form, tuple):
        return isinstance(value, list) and len(value) == len(form) and all(map(has_form, value, form))
    if isinstance(form, dict):
        return (
            isinstance(value, dict)
            and all(key in value for key in form if not key.endswith(("?", "*")))
            and all(has_form(value[key], form.get(key, form.get(f"{key}?", form.get("*", object)))) for key in value)
        )
    return isinstance(value, form)


def refresh(folder: Path) -> None:
    """NFS remembers for a minute that a file was missing. Opening its folder makes it ask again."""
    with suppress(OSError):
        os.scandir(folder).close()
