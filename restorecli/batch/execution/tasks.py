"""A unit of work, and how any process performs it."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import psutil

import restorecli
from restorecli.batch.context import BatchContext
from restorecli.batch.execution.machine import keep_libraries_on_one_thread
from restorecli.batch.inputs.discovery import STATE_FOLDER
from restorecli.batch.inputs.jobs import PIPE, Job
from restorecli.batch.resume.stamps import Stamp
from restorecli.batch.resume.tile_store import TileStore
from restorecli.batch.resume.watched_files import InputChanged, WatchedFiles
from restorecli.components.plugins import load_plugins
from restorecli.errors import RestoreError
from restorecli.kernels.memory import keep_freed_memory, release_freed_memory
from restorecli.kernels.threads import set_threads
from restorecli.kernels.twins import compiled_available, fallback_notice
from restorecli.recipe import blaming_extremes
from restorecli.room import NEGLIGIBLE_BYTES
from restorecli.tracebacks import debugging, internal_error, when_debugging

KERNELS_VARIABLE = "RESTORE_KERNELS"
MOST_IDLE_BYTES = 300_000_000  # a process keeps freed memory for its next task, up to this size

# Told of each iteration of a solve that runs in the command's own process.
ON_ITERATION: ContextVar[Callable[[int, float], None] | None] = ContextVar("on_iteration", default=None)


@dataclass(frozen=True, eq=False)
class Task:
    """Calls `step(batch, files, *arguments)`. It names files and holds no pixels, and so does its result."""

    step: Callable[..., Any]
    job: Job
    cost: int  # bytes
    arguments: tuple[Any, ...] = ()
    stamps: Mapping[str, Stamp] | None = None  # of the job's files, from its first task


@dataclass(frozen=True)
class Failure:
    message: str


class Done(NamedTuple):
    result: Any  # the step's, or a Failure
    notice: str | None = None  # about the process that did it


# The open files and the thread count belong to the process, so it takes one task at a time.
_turn = threading.Lock()
_open: dict[tuple[str, str], WatchedFiles] = {}


def prepare_process() -> None:
    from threadpoolctl import threadpool_limits

    keep_libraries_on_one_thread()
    threadpool_limits(1)
    keep_freed_memory()


@contextmanager
def kernels_for(batch: BatchContext) -> Iterator[None]:
    """Keep Numba from loading where the run's memory has no room for it."""
    if batch.compiles or not compiled_available():
        yield
        return
    os.environ[KERNELS_VARIABLE] = "numpy"
    compiled_available.cache_clear()
    try:
        yield
    finally:
        del os.environ[KERNELS_VARIABLE]
        compiled_available.cache_clear()


def perform(batch: BatchContext, task: Task, threads: int) -> Done:
    """Whatever goes wrong costs this picture alone."""
    if mismatch := version_mismatch(batch.version, batch.plugins):
        return Done(Failure(f"a worker {mismatch}"))
    with _turn, kernels_for(batch), debugging(batch.debug):
        set_threads(threads)
        try:
            with blaming_extremes(batch.recipe):
                result = task.step(batch, _files_of(batch, task), *task.arguments)
        except Exception as error:
            result = Failure(_message(batch, _root_cause(batch, task.job, error)))
            close_files()
        if psutil.Process().memory_info().rss > MOST_IDLE_BYTES:
            release_freed_memory()
        return Done(result, fallback_notice())


def version_mismatch(version: str, plugins: Mapping[str, str]) -> str | None:
    """How this process differs from a command with these versions, if it does."""
    here = {"restore": restorecli.__version__, **dict(load_plugins().origins.values())}
    for package, wanted in {"restore": version, **plugins}.items():
        if package not in here:
            return f"cannot load the plug-in {package} {wanted}; install it there"
        if here[package] != wanted:
            return f"has {package} {here[package]} and this command {wanted}; install the same version there"
    return None


def _root_cause(batch: BatchContext, job: Job, error: Exception) -> Exception:
    """A file that changes while it is read may fail in any way. Its pieces may be of either version, so they go."""
    try:
        if files := _open.get((batch.token, job.key)):
            files.require_unchanged()
    except InputChanged as change:
        error = change
    if isinstance(error, InputChanged):
        with suppress(OSError):
            TileStore(batch, job).discard()
    return error


def _message(batch: BatchContext, error: Exception) -> str:
    if isinstance(error, RestoreError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "out of memory; give a lower --memory, so that the picture is solved in tiles"
    elif isinstance(error, OSError):
        message = f"{error.filename or batch.folder}: {error.strerror or error}"
    else:
        message = internal_error(
            error, None if batch.recipe.output.dir == PIPE else batch.folder / STATE_FOLDER / "logs"
        )
    return message + when_debugging(error)


def close_files() -> None:
    while _open:
        _open.popitem()[1].close()


def _files_of(batch: BatchContext, task: Task) -> WatchedFiles:
    """The last job's files stay open, so that its next tile does not parse or decode them again."""
    key = batch.token, task.job.key
    if key not in _open or _open[key].stamps != task.stamps:
        close_files()
        _open[key] = WatchedFiles(batch, task.job, task.stamps)
        if any(one.held_bytes + one.decoding_bytes > NEGLIGIBLE_BYTES for one in _open[key].pictures(0)):
            release_freed_memory()  # a decoder's large blocks would not fit in the gaps that a solver has left
    return _open[key]
