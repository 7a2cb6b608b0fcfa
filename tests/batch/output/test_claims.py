"""Runs that share an output folder."""

import fcntl
import json
from pathlib import Path

import pytest

from restorecli.batch.output import claims
from restorecli.batch.output.claims import claiming
from tests.batch.support import outputs, redone, run, save, write_recipe


@pytest.fixture(autouse=True)
def two_pictures(in_empty_folder, monkeypatch):
    monkeypatch.setattr(claims, "LONGEST_PAUSE_SECONDS", 0)
    save("in/a.npy")
    save("in/b.npy")
    write_recipe()


def test_only_a_run_with_the_same_outputs_is_refused():
    with claiming(Path("out"), ["a.npy"]):
        assert "another run" in run(status=2).stderr and not outputs()
        assert redone("--shard", "2/2") == ["b"]
        run("--shard", "1/2", status=2)
    assert redone() == ["a"]
    assert not list(Path("out/.restore/runs").iterdir())


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_dead_runs_claim_blocks_nothing(has_locks, monkeypatch):
    def unsupported(*arguments):
        raise OSError(37, "No locks available")

    with claiming(Path("out"), ["a.npy"]):
        (path,) = Path("out/.restore/runs").iterdir()
        claim = json.loads(path.read_text())
    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", unsupported)
        path.write_text(json.dumps(claim | {"process": 1}))
        run(status=2)
    path.write_text(json.dumps(claim | {"process": 99999999}))
    assert redone() == ["a", "b"] and not path.exists()
