"""A file that no run wrote is never lost."""

import shutil
from pathlib import Path

import pytest

from restorecli.batch.resume import ledger
from tests.batch.support import outputs, picture, records, run, save, write_recipe
from tests.cli.commands import restore

RELEASED = Path(__file__).parents[2] / "releases/1.0.0/runs"
SWEEP = ("sweep", "recipe.yaml", "--vary", "potentials.0.weight=0.1,0.2", "-j", 1)


def aside(folder="out"):
    found = Path(folder).glob(".restore/moved-aside/*/**/*")
    return sorted((path.name, path.read_bytes()) for path in found if path.is_file())


@pytest.fixture(autouse=True)
def one_picture(in_empty_folder):
    save("in/a.jpg")
    write_recipe()


@pytest.mark.parametrize("source", ["in/a.jpg", "in/*.jpg", "link.d/a.jpg", "alias/a.jpg", "out/../in/a.jpg"])
@pytest.mark.parametrize("name", ["a.png", "report.csv"])
def test_an_original_beside_an_input_is_refused_however_the_input_is_named(source, name):
    for folder in ("link.d", "out"):
        Path(folder).mkdir()
    Path("link.d/a.jpg").symlink_to("../in/a.jpg")
    Path("alias").symlink_to("in")
    Path("in", name).write_bytes(b"mine")
    assert f"{name} lies among the inputs" in run(source, "-o", "in", "--force", status=2).stderr
    assert Path("in", name).read_bytes() == b"mine" and not Path("in/.restore").exists()


def test_neither_a_failed_attempt_nor_an_earlier_output_makes_a_file_the_runs():
    whole = Path("in/a.jpg").read_bytes()
    Path("in/a.jpg").write_bytes(whole[:100])
    run("in/a.jpg", "-o", "in", status=1)
    Path("in/a.jpg").write_bytes(whole)
    Path("in/a.png").write_bytes(b"mine")
    run("in/a.jpg", "-o", "in", status=2)

    Path("in/a.png").unlink()
    run("in/a.jpg", "-o", "in")
    run("in/a.jpg", "-o", "in", "--set", "potentials.0.weight=1")
    Path("in/a.png").write_bytes(b"mine")
    run("in/a.jpg", "-o", "in", status=2)
    assert Path("in/a.png").read_bytes() == b"mine"


def test_elsewhere_the_users_files_are_moved_aside_each_time():
    Path("out").mkdir()
    names, kept = ("a.png", "report.csv", "report.html", "report.json"), []
    for content in (b"first", b"second"):
        for name in names:
            Path("out", name).write_bytes(content)
            kept.append((name, content))
        assert "moved a.png, report.csv, report.html, report.json" in run("--quiet").stderr
        assert aside() == sorted(kept)
        assert "moved to" in records()["a"]["warnings"][0]
    assert not run("--force", "--quiet").stderr and aside() == sorted(kept)


def test_notes_added_to_a_report_are_kept():
    run()
    Path("out/report.csv").write_bytes(noted := Path("out/report.csv").read_bytes() + b"looks good\n")
    run()
    assert aside() == [("report.csv", noted)]


def test_a_picture_that_fails_moves_nothing():
    Path("in/a.jpg").write_bytes(b"")
    save("out/a.png")
    run(status=1)
    assert outputs() == ["a.png"] and not aside()


def test_a_users_zarr_store_is_moved_whole():
    write_recipe(output={"dir": "out", "format": "zarr"})
    run()
    run("--force")
    assert not aside()
    Path("out/a.zarr/notes").write_bytes(b"mine")
    assert "moved a.zarr, which" in run().stderr and ("notes", b"mine") in aside()


def test_an_output_is_known_after_a_kill_before_its_record(monkeypatch):
    def killed(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ledger, "enter", killed)
        run("in/a.jpg", "-o", "in", status=130)
    assert Path("in/a.png").exists()
    run("in/a.jpg", "-o", "in")
    assert not aside("in")


def test_what_release_1_0_0_wrote_counts_as_a_runs():
    shutil.copytree(RELEASED / "convex-interrupted", "out")
    for name in ("report.csv", "report.json"):
        shutil.copy(RELEASED / "convex-finished" / name, "out")
    Path("in/a.jpg").write_bytes(b"")
    run(status=1)
    save("in/a.jpg")
    run()
    assert not aside()


def test_a_sweep_keeps_the_users_files_and_knows_its_own():
    save("out/1_weight=0.1/a.png", picture(seed=3))
    Path("out/sweep.csv").write_bytes(b"mine")
    restore(*SWEEP)
    assert [name for name, _ in aside()] == ["a.png", "sweep.csv"]
    shutil.rmtree("out/.restore")  # release 1.0.0 kept no state of a sweep
    restore(*SWEEP)
    restore(*SWEEP)
    assert not aside()
