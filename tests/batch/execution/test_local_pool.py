"""Real worker processes, and the signals that users and systems send them."""

import os
import signal
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from restorecli.batch.context import BatchContext
from restorecli.batch.execution import local_pool
from tests.batch.support import (
    BLUR,
    outputs,
    picture,
    records,
    redone,
    run,
    same_files,
    save,
    start,
    wait_until,
    write_recipe,
)

PICTURES = 30


@pytest.fixture
def batch():
    for index in range(PICTURES):
        save(f"in/{index:02}.npy", picture(seed=index))
    write_recipe([BLUR], algorithm={"tolerance": 1e-7, "max_iterations": 80})


@contextmanager
def underway():
    """The command and its two workers, once some pictures are done."""
    with start("-j", 2) as command:
        try:
            wait_until(lambda: len(list(Path("out").glob("*.npy"))) >= 3)
            children = psutil.Process(command.pid).children()
            yield command, [child for child in children if "spawn_main" in " ".join(child.cmdline())]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_killed_worker_costs_one_picture_and_workers_change_no_pixel(batch):
    with underway() as (command, workers):
        assert len(workers) == 2
        workers[0].suspend()  # so that it is sure to hold a picture
        done = len(outputs())
        wait_until(lambda: len(outputs()) > done + 2)
        workers[0].kill()
        errors = command.communicate(timeout=120)[1]
    (lost,) = [name for name, record in records().items() if record["status"] == "failed"]
    assert command.returncode == 1 and f"{lost}: the worker process was killed" in errors
    assert redone() == [lost]
    run("-o", "serial")
    assert same_files("out", "serial")


@pytest.mark.parametrize("how", ["Ctrl-C", "kill -9"])
def test_an_interrupted_run_leaves_no_worker_and_resumes(batch, how):
    with underway() as (command, workers):
        if how == "Ctrl-C":
            os.killpg(command.pid, signal.SIGINT)
        else:
            command.kill()
        errors = command.communicate(timeout=120)[1]
        wait_until(lambda: all(map(has_ended, workers)), 10)
    assert command.returncode == (130 if how == "Ctrl-C" else -9) and "Traceback" not in errors
    done = len(outputs())
    assert done < PICTURES
    assert 0 <= len(redone()) - (PICTURES - done) <= len(workers)
    assert len(records()) == PICTURES and not list(Path("out").rglob("*.part"))


@pytest.mark.parametrize("cost", [0, 50_000_000, 400_000_000, 700_000_000])
def test_the_shares_of_all_workers_fit_the_limit(cost):
    limits = BatchContext(None, Path(), 1_500_000_000)
    allowance = local_pool.LocalPool(limits, cores=16).allowance(cost)
    workers = limits.room // (limits.process_bytes + allowance)
    assert cost <= allowance <= limits.room
    assert (max(workers, 1) + 1) * (limits.process_bytes + cost) > limits.room, "another worker would fit"
