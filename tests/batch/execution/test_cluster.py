"""A real scheduler and two worker processes, all started here and listening on loopback only."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from restorecli import __version__
from restorecli.batch.execution import cluster
from tests.batch.support import BLUR, outputs, picture, records, run, same_files, save, wait_until, write_recipe

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=folder, **quiet)).kill)

        file = folder / "scheduler.json"
        dask("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "4GB")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client


@pytest.fixture
def batch():
    for index in range(16):
        save(f"in/{index:02}.npy", picture(seed=index))
    save("in/large.npy", picture((100, 130)))
    write_recipe([BLUR], simulate={"seed": 0}, algorithm={"max_iterations": 30})


def on_cluster(client, status=0):
    return run("--tile", 48, "--scheduler", client.scheduler.address, status=status)


def test_pixels_equal_a_local_runs_with_few_tasks_in_flight(client, batch, monkeypatch):
    collect, flying = cluster.ClusterPool.collect, []
    monkeypatch.setattr(cluster.ClusterPool, "collect", lambda pool: flying.append(len(pool._flying)) or collect(pool))
    Path("in/bad.npy").write_bytes(b"broken")
    assert "bad.npy" in on_cluster(client, status=1).stderr
    run("--tile", 48, "-o", "local", status=1)
    assert same_files("out", "local")
    assert records()["large"]["tiles"][0]["count"] == 9
    assert 1 < max(flying) <= 4


def test_a_worker_of_another_version_is_reported_before_the_run(client, batch):
    worker = next(iter(client.nthreads()))
    client.run(exec, "import restorecli; restorecli.__version__ = '0.0.1'", {}, workers=[worker])
    try:
        message = on_cluster(client, status=2).stderr
    finally:
        client.run(exec, f"import restorecli; restorecli.__version__ = {__version__!r}", {})
    assert worker in message and "0.0.1" in message and not Path("out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_a_worker_that_cannot_see_the_files_is_reported_before_the_run(client, batch):
    Path("private.npy").symlink_to("/proc/self/cwd/in/00.npy")
    message = run("private.npy", "--scheduler", client.scheduler.address, status=2).stderr
    assert "no access" in message and not Path("out").exists()


def test_a_worker_killed_mid_run_loses_nothing(client, batch):
    victim = psutil.Process(next(iter(client.run(os.getpid).values())))
    done_by_then = []

    def kill():
        wait_until(lambda: len(list(Path("out").glob("*.npy"))) >= 2)
        victim.kill()
        done_by_then.append(len(list(Path("out").glob("*.npy"))))

    killer = threading.Thread(target=kill)
    killer.start()
    on_cluster(client)
    killer.join()
    run("--tile", 48, "-o", "local")
    assert done_by_then[0] < len(outputs())
    assert same_files("out", "local")


@pytest.mark.parametrize("accepts", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(batch, monkeypatch, accepts):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if accepts:
            deaf.listen()
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        message = run("--scheduler", address, status=2).stderr
    assert f"cannot reach a dask scheduler at {address}" in message and not Path("out").exists()
