"""Plug-ins, installed as pip would leave them, and used through the real command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from tests.batch.support import COMMAND, picture, save, wait_until, write_recipe

ENTRY_POINTS = "tiny = tiny_plugin:register\nbox_filter = tiny_plugin:BoxFilter"
USES_THREE = {
    "degradation": {"operators": ["mirror"], "noise": "unit"},
    "potentials": [{"type": "pull", "to": 10, "weight": 1}],
    "algorithm": {"tolerance": 1e-5},
}


def install(name="tiny-plugin", version="0.3", entry_points=ENTRY_POINTS):
    folder = Path("site", f"{name.replace('-', '_')}.dist-info")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (folder / "entry_points.txt").write_text(f"[restorecli.plugins]\n{entry_points}\n")


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    install()
    shutil.copy(Path(__file__).with_name("plugin_package.py"), "site/tiny_plugin.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    for seed in range(3):
        save(f"in/{seed}.npy", picture(seed=seed))
    write_recipe(**USES_THREE)


def restore(*arguments, status=0):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def resumed(*arguments):
    return [
        json.loads(line)["resumed"] for line in restore("run", "recipe.yaml", "--json", *arguments).stdout.splitlines()
    ]


def assert_solved():
    for seed in range(3):
        np.testing.assert_allclose(np.load(f"out/{seed}.npy"), (picture(seed=seed)[:, ::-1] + 10) / 2, atol=0.02)


def test_workers_load_it_and_its_version_is_reported_and_resumed():
    assert resumed("-j", 2) == [False] * 3
    assert_solved()
    assert json.loads(Path("out/report.json").read_text())["libraries"]["tiny-plugin"] == "0.3"
    install("unrelated", entry_points="unrelated = json")
    assert resumed("-j", 1) == [True] * 3
    install(version="0.4")
    assert "tiny-plugin 0.3" in restore("run", "out/report.json", "-o", "again", "-j", 1).stderr
    assert resumed("-j", 1) == [False] * 3


def test_a_denoiser_alone_is_a_prior():
    write_recipe(potentials=["box_filter"])
    restore("run", "recipe.yaml", "-j", 1)
    np.testing.assert_allclose(np.load("out/0.npy"), uniform_filter(picture(), 3), atol=1)
    assert "3 × 3" in restore("list", "box_filter").stdout


def test_a_broken_one_is_named_once_and_costs_only_its_own_components():
    install("faulty", "2.0", "oops = no_such_module")
    warned = restore("run", "recipe.yaml", "-j", 1).stderr
    assert_solved()
    write_recipe(potentials=["oops"])
    refused = restore("run", "recipe.yaml", status=2).stderr
    for message in (warned, refused):
        assert message.count("of faulty 2.0") == 1
        assert "no_such_module" in message and "Traceback" not in message


def test_a_clusters_workers_load_it_or_are_refused(monkeypatch):
    pytest.importorskip("distributed")
    loopback, processes = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"], []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        processes.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_until(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
        address = json.loads(Path("scheduler.json").read_text())["address"]
        dask("worker", address, "--nthreads", "1", "--no-nanny")
        with pytest.importorskip("distributed").Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        restore("run", "recipe.yaml", "--scheduler", address)
        assert_solved()
        install(version="0.4")  # the worker goes on with what it has loaded
        assert "has tiny-plugin 0.3" in restore("run", "recipe.yaml", "--scheduler", address, status=2).stderr
    finally:
        for process in processes:
            process.kill()
            process.wait()
