"""Tracebacks: shown under --debug, and always logged for an internal error."""

import os
import platform
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from restorecli import __version__

_debugging = ContextVar("debugging", default=False)


def is_debugging() -> bool:
    return _debugging.get()


@contextmanager
def debugging(shown: bool) -> Iterator[None]:
    before = _debugging.set(shown)
    try:
        yield
    finally:
        _debugging.reset(before)


def when_debugging(error: BaseException) -> str:
    """The traceback, to follow a message; without --debug, nothing."""
    return "\n" + "".join(traceback.format_exception(error)).rstrip() if is_debugging() else ""


def internal_error(error: BaseException, folder: Path | None = None) -> str:
    """The message for a fault of the program's own. It names a new log in `folder`, or else in the temporary folder."""
    message = f"internal error, please report it: {type(error).__name__}: {error}"
    heading = f"restore {__version__}, Python {platform.python_version()}, {platform.platform()}\n{sys.argv}\n\n"
    for place in (folder, None):
        with suppress(OSError):
            if place:
                place.mkdir(parents=True, exist_ok=True)
            descriptor, path = tempfile.mkstemp(".log", "restore-error-", place)
            with os.fdopen(descriptor, "w", encoding="utf-8", errors="backslashreplace") as log:
                log.writelines([heading, *traceback.format_exception(error)])
            return f"{message}. The traceback is in {path}"
    return "\n".join([message, "".join(traceback.format_exception(error)).rstrip()])
