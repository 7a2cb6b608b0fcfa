"""Stored runs of each kind of picture and prior open, repeat and resume. `freeze_kinds.py` wrote the fixtures."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from restorecli.batch.context import digest
from restorecli.images import open_picture
from tests.cli.commands import restore
from tests.releases.freeze import COMMAND, WORK
from tests.releases.freeze_kinds import KINDS, arguments_of, with_plugin
from tests.releases.test_releases import mark_first_tile

TRAINED = ("camera", "jpeg", "raw", "psf_error", "blind")


@pytest.fixture(autouse=True, params=sorted(Path(__file__).parent.glob("*/kinds")), ids=lambda path: path.parent.name)
def stored_runs(request, tmp_path, monkeypatch):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    for report in tmp_path.glob("*/report.json"):
        report.write_text(report.read_text().replace(str(WORK), tmp_path.as_posix()))
    monkeypatch.chdir(tmp_path)


def run(kind, *arguments):
    """A plug-in is found only when a process starts."""
    if kind != "plugin":
        return restore(*arguments)
    return subprocess.run(
        [*COMMAND, *arguments], env=with_plugin(Path.cwd()), capture_output=True, text=True, check=True
    )


def record_in(folder):
    return json.loads(Path(folder, "report.json").read_text())["images"][0]


def pixels(path):
    with open_picture(Path(path), None) as picture:
        return picture.read().astype(float)


def assert_like_the_stored_result(kind, folder):
    """Other weights give other pixels, but far nearer to the stored result than its input is."""
    record = record_in(f"{kind}-finished")
    stored, again = (pixels(Path(place, record["outputs"][0])) for place in (f"{kind}-finished", folder))
    change = np.std(stored - pixels(record["inputs"][0]["path"]))
    assert np.std(again - stored) < (0.5 if kind in TRAINED else 0.02) * change


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_report_repeats(kind):
    done = run(kind, "run", f"{kind}-finished/report.json", "-o", "again", "-j", "1")
    before, now = record_in(f"{kind}-finished"), record_in("again")
    assert before.keys() <= now.keys()
    assert json.dumps(now["chosen"]).replace("/again/", f"/{kind}-finished/") == json.dumps(before["chosen"])
    assert ("the weights denoiser-" in done.stderr) == (kind in TRAINED)
    assert_like_the_stored_result(kind, "again")


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_run_resumes(kind, monkeypatch):
    def where_it_was_frozen(value):  # a model's path is part of the recipe
        return digest(json.loads(json.dumps(value).replace(Path.cwd().as_posix(), str(WORK))))

    monkeypatch.setattr("restorecli.batch.context.digest", where_it_was_frozen)
    mark_first_tile(folder := Path(f"{kind}-interrupted"))
    run(kind, *arguments_of(kind), "-o", str(folder))
    assert record_in(folder)["seconds"]["solve"] > 7000
    assert_like_the_stored_result(kind, folder)
