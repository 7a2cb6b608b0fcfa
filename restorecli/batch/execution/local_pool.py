"""Run tasks on this machine: in spawned workers, or in this process when one is enough or only one fits."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait

from restorecli.batch.context import BatchContext
from restorecli.batch.execution.machine import usable_cores
from restorecli.batch.execution.tasks import Done, Failure, Task, close_files, perform, prepare_process
from restorecli.kernels.memory import release_freed_memory


class LocalPool:
    """Keeps all its processes together within the run's memory.

    A worker keeps the memory that it has used, so each gets an equal share, and a task that needs another
    number of shares waits for a new set of workers.
    """

    def __init__(self, batch: BatchContext, cores: int) -> None:
        self._run, self._cores = batch, cores
        self._real_cores = min(cores, usable_cores())
        self._width = 1
        self._has_worked_here = True  # checking the recipe counts
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Task] = {}
        self._done: list[tuple[Task, Done]] = []

    def allowance(self, cost: int) -> int:
        """The memory that a task may take, among as many as fit of this cost."""
        width = self._width_for(cost)
        return self._run.room if width == 1 else self._run.room // width - self._run.process_bytes

    def warm_up(self, cost: int, backlog: int) -> None:
        """Start workers now, so that they load while this process checks the recipe."""
        self._width = self._width_for(cost)
        if (count := min(self._width, backlog)) > 1:
            self._idle += [_Worker(self._run) for _ in range(count)]

    def offer(self, task: Task, backlog: int) -> bool:
        """Take the task unless it must wait. `backlog` counts the tasks not yet finished, this one too."""
        width = self._width_for(task.cost)
        if self._done or (self._busy and width != self._width) or len(self._busy) >= width:
            return False
        if width != self._width:
            self._stop_workers()
            self._width = width
        threads = max(1, self._real_cores // min(width, backlog))
        if width == 1 or (backlog == 1 and not self._idle):
            self._done.append((task, perform(self._run, task, threads)))
            self._has_worked_here = True
            return True
        if self._has_worked_here:  # the workers' shares leave this process no room for pixels
            close_files()
            release_freed_memory()
            self._has_worked_here = False
        worker = self._idle_worker()
        self._busy[worker] = task
        with suppress(OSError):  # a worker that has just died is noticed by `collect`
            worker.connection.send((task, threads))
        return True

    def collect(self) -> tuple[Task, Done]:
        """Wait for a task to end."""
        if self._done:
            return self._done.pop()
        ready = wait([worker.connection for worker in self._busy])
        worker = next(worker for worker in self._busy if worker.connection in ready)
        try:
            result = worker.connection.recv()
            self._idle.append(worker)
        except (EOFError, OSError):
            result = Done(Failure(worker.cause_of_death()))
        return self._busy.pop(worker), result

    def close(self) -> None:
        self._stop_workers()
        close_files()

    def _width_for(self, cost: int) -> int:
        return max(1, min(self._cores, self._run.room // (self._run.process_bytes + cost)))

    def _idle_worker(self) -> "_Worker":
        while self._idle:
            if (worker := self._idle.pop()).process.is_alive():
                return worker
            worker.stop()
        return _Worker(self._run)

    def _stop_workers(self) -> None:
        for worker in (*self._busy, *self._idle):
            worker.stop()
        self._idle, self._busy = [], {}


class _Worker:
    def __init__(self, batch: BatchContext) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(batch, theirs), daemon=True)
        with theirs, _interrupts_held():
            self.process.start()

    def stop(self) -> None:
        self.connection.close()
        self.process.terminate()
        self.process.join(timeout=1)
        self.process.kill()
        self.process.join()

    def cause_of_death(self) -> str:
        self.process.join(timeout=1)
        code = self.process.exitcode or 0
        self.stop()
        how = f"was killed ({signal.strsignal(-code)})" if code < 0 else f"stopped with status {code}"
        return f"the worker process {how}. Run again to retry; if memory ran out, lower --memory or -j"


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the block, so Ctrl-C reaches only this process, even while the child is starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(batch: BatchContext, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_follow_parent, daemon=True).start()
    prepare_process()
    try:
        while True:
            connection.send(perform(batch, *connection.recv()))
    except (EOFError, OSError, SystemExit):
        os._exit(1)  # nothing is left to flush, and unloading the libraries is slow


def _leave(number: int, frame: object) -> None:
    """Unwind, so that a file half written is removed."""
    raise SystemExit(1)


def _follow_parent() -> None:
    """After `kill -9` of the command, no worker may go on writing beside the next run."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
