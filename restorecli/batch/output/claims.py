"""Keep two runs from writing the same output at once. Runs with different outputs, such as shards, go side by side.

Each run lists its outputs in a file that it holds locked. The system lifts the lock however the run ends.
"""

import json
import os
import platform
import random
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from restorecli.batch.inputs.discovery import STATE_FOLDER
from restorecli.errors import RecipeError
from restorecli.images import atomic_path, is_running

ATTEMPTS = 4  # two runs that start at the same moment both step back, and one of them comes first next time
LONGEST_PAUSE_SECONDS = 0.2


@contextmanager
def claiming(folder: Path, outputs: Collection[str]) -> Iterator[None]:
    """Raise RecipeError if a run under way has claimed any of these names in the folder."""
    own = folder / STATE_FOLDER / "runs" / os.urandom(8).hex()
    for attempt in range(ATTEMPTS):
        time.sleep(attempt and random.uniform(0, LONGEST_PAUSE_SECONDS))
        with _announced(own, outputs):
            if not (conflict := _conflict(own, set(outputs))):
                yield
                return
            name, rival = conflict
    raise RecipeError(
        f"another run ({rival}) is writing {folder / name}; wait for it or stop it, or choose another folder with -o"
    )


@contextmanager
def _announced(path: Path, outputs: Collection[str]) -> Iterator[None]:
    claim = {"host": platform.node(), "process": os.getpid(), "outputs": list(outputs)}
    with ExitStack() as held:
        with atomic_path(path) as temporary:  # locked before it appears, so that it is never taken for a dead run's
            file = held.enter_context(temporary.open("w+b", buffering=0))
            file.write(json.dumps(claim).encode())
            with suppress(OSError):
                os.fsync(file.fileno())  # or other machines may see it empty
            if not _lock(file, exclusive=True):
                file.close()  # Windows renames no open file
        try:
            yield
        finally:
            held.close()
            with suppress(OSError):
                path.unlink()


def _conflict(own: Path, outputs: set[str]) -> tuple[str, str] | None:
    """An output that another run has claimed, and that run. The claims of dead runs are removed."""
    for path in sorted(set(own.parent.glob("[!.]*")) - {own}):
        with suppress(OSError, ValueError, LookupError, TypeError):
            with path.open("rb") as file:
                is_free, content = _lock(file, exclusive=False), file.read()
            if is_free:
                path.unlink()
                continue
            claim = json.loads(content)
            if is_free is None and claim["host"] != platform.node():
                continue  # it cannot be asked, and a dead machine must not block its shard for ever
            if is_free is None and (claim["process"] == os.getpid() or not is_running(claim["process"])):
                path.unlink()
            elif shared := outputs.intersection(claim["outputs"]):
                return min(shared), f"process {claim['process']} on {claim['host']}"
    return None


def _lock(file: BinaryIO, *, exclusive: bool) -> bool | None:
    """Whether the lock was had; None where there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except OSError as error:
        return False if isinstance(error, BlockingIOError) else None
    return True
