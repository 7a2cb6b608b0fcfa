"""Run tasks on a dask.distributed cluster whose workers see the same files."""

import asyncio
import logging
import os
import queue
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import restorecli
from restorecli.batch.context import BatchContext
from restorecli.batch.execution.machine import SHARE_OF_FREE_MEMORY, default_memory
from restorecli.batch.execution.tasks import Done, Failure, Task, perform, prepare_process, version_mismatch
from restorecli.batch.inputs.jobs import Job
from restorecli.errors import PictureError, RecipeError
from restorecli.images import remove_leftovers, temporary_path

CONNECT_SECONDS = 4
FIRST_WORKER_SECONDS = 10
NO_WORKER_SECONDS = 300
POLL_SECONDS = 1
TASKS_PER_WORKER = 2  # one at work and one waiting
FOLDERS_CHECKED = 200


class Cluster:
    """A connection to a scheduler that has at least one worker."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise RecipeError("--scheduler needs dask: pip install 'restorecli[cluster]'") from None
        logging.disable()  # faults are raised as one message; dask would log each as a traceback too
        self.address = address
        try:
            _hail(address)
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise RecipeError(
                f"cannot reach a dask scheduler at {address} ({error}). Give the address that `dask scheduler` prints"
            ) from None
        try:
            self.client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise RecipeError(
                f"the scheduler at {address} has no workers; start some with `dask worker {address}`"
            ) from None

    def survey(self, jobs: Sequence[Job], folder: Path, plugins: Mapping[str, str]) -> int:
        """Refuse workers that cannot do these jobs, and return the memory that the smallest has for a task."""
        one_a_folder = {path.parent: path for job in jobs for _, path in job.sources() if os.access(path, os.R_OK)}
        files = [str(path) for path in one_a_folder.values()][:FOLDERS_CHECKED]
        # A folder of the same name on a worker's own disk would pass any test but this one.
        place = next(place for place in (folder, *folder.parents) if place.is_dir())
        remove_leftovers(place, recursive=False)
        with temporary_path(place) as token:
            token.touch()
            answers = self.client.run(_examine, files, str(token), restorecli.__version__, plugins, on_error="return")
        faults = [f"worker {worker} {fault}" for worker, answer in answers.items() if (fault := _fault(answer))]
        if faults:
            raise RecipeError("\n".join(faults))
        return min(answer["memory"] for answer in answers.values())

    def close(self) -> None:
        with suppress(OSError):
            self.client.close(timeout=CONNECT_SECONDS)


class ClusterPool:
    """Keeps a bounded number of tasks in flight. The scheduler gives a dead worker's tasks to the others."""

    def __init__(self, batch: BatchContext, cluster: Cluster) -> None:
        self._run, self._cluster, self._client = batch, cluster, cluster.client
        self._flying: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers = 1
        self._counted = self._last_staffed = 0.0
        self._count_workers()

    def allowance(self, cost: int) -> int:
        return self._run.room

    def warm_up(self, cost: int, backlog: int) -> None:
        """The survey has already made the workers load the package."""

    def offer(self, task: Task, backlog: int) -> bool:
        if len(self._flying) >= TASKS_PER_WORKER * max(1, self._workers):
            return False
        # As a partial, the task is opaque to dask, which would otherwise search its arguments for its own keys.
        call = partial(_perform, self._run, task)
        try:
            future = self._client.submit(call, key=f"restore-{os.urandom(16).hex()}", pure=False)
        except Exception as error:  # dask raises the base class once its client has closed
            raise self._lost(error) from None
        self._flying[future] = task
        future.add_done_callback(self._ended.put)
        return True

    def collect(self) -> tuple[Task, Done]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            future = self._next_ended()
            result = future.result()
        except KilledWorker:
            result = Done(Failure("it brought down every worker that tried it; if memory ran out, lower --memory"))
        except CancelledError:
            raise self._lost("the scheduler has stopped, or dropped a task") from None
        except (OSError, RuntimeError) as error:
            raise self._lost(error) from None
        except (ImportError, AttributeError) as error:  # a worker that joined after the survey
            result = Done(Failure(f"a worker {_fault(error)}"))
        return self._flying.pop(future), result

    def close(self) -> None:
        self._flying.clear()

    def _next_ended(self) -> Any:
        while True:
            self._count_workers()
            with suppress(queue.Empty):
                return self._ended.get(timeout=POLL_SECONDS)

    def _count_workers(self) -> None:
        now = time.monotonic()
        if now - self._counted < POLL_SECONDS:
            return
        if self._client.status != "running":
            raise self._lost("the connection closed")
        self._counted, self._workers = now, len(self._client.nthreads())
        if self._workers or not self._last_staffed:
            self._last_staffed = now
        elif now - self._last_staffed > NO_WORKER_SECONDS:
            raise self._lost(f"it has had no workers for {NO_WORKER_SECONDS} s")

    def _lost(self, cause: object) -> PictureError:
        reason = str(cause).strip().partition("\n")[0] or type(cause).__name__
        return PictureError(
            f"lost the cluster at {self._cluster.address} ({reason}). Finished work is kept: run again to go on"
        )


def _hail(address: str) -> None:
    """Raise unless a scheduler answers in time. A Client would wait for ever on a port that accepts and is silent."""
    from distributed import Security, rpc

    async def ask() -> Any:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
            return await peer.identity()

    try:
        identity = asyncio.run(asyncio.wait_for(ask(), CONNECT_SECONDS))
    except TimeoutError:
        raise OSError(f"no answer in {CONNECT_SECONDS} s") from None
    if identity.get("type") != "Scheduler":
        raise OSError(f"it is a {identity.get('type')}")


def _fault(answer: Any) -> str | None:
    wanted = restorecli.__version__
    if isinstance(answer, BaseException):
        return f"cannot load restore {wanted} ({type(answer).__name__}: {answer}); install that version there"
    if answer["mismatch"]:
        return str(answer["mismatch"])
    if answer["denied"]:
        return f"has no access to {answer['denied'][0]}; every worker must see the files under the same paths"
    return None


def _examine(
    files: list[str], token: str, version: str, plugins: Mapping[str, str], dask_worker: Any
) -> dict[str, Any]:
    """Runs on each worker."""
    denied = [file for file in files if not os.access(file, os.R_OK)]
    folder = Path(token).parent
    if not (os.access(token, os.F_OK) and os.access(folder, os.W_OK)):
        denied.append(f"{folder} (for the output)")
    limit = dask_worker.memory_manager.memory_limit
    memory = int(SHARE_OF_FREE_MEMORY * limit) if limit else default_memory()
    return {"mismatch": version_mismatch(version, plugins), "denied": denied, "memory": memory}


_prepare_once = cache(prepare_process)


def _perform(batch: BatchContext, task: Task) -> Any:
    from distributed import get_worker

    _prepare_once()
    return perform(batch, task, get_worker().state.nthreads)
