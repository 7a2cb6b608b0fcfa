"""What a stopped or killed command leaves behind."""

import signal
import tempfile
from pathlib import Path

import pytest

from restorecli.images import temporary_path
from tests.batch.support import picture, run, save, start, wait_until, write_recipe


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_stays_in_the_temporary_folder(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    save("in/a.npy", picture((400, 400)))
    write_recipe()
    process = start("-o", "-", "--tile", 8, "-j", 1)
    wait_until(lambda: any(scratch.rglob("*.piece")))
    process.send_signal(number)
    assert process.communicate() == ("", "") and process.returncode == -number
    assert any(scratch.iterdir()) == (number == signal.SIGKILL)
    run(save("b.npy"))
    assert not any(scratch.iterdir())


def test_a_run_with_nothing_to_do_still_clears_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in/a.npy")
    write_recipe()
    run()
    with temporary_path(Path("out")) as leftover:
        pass
    leftover.touch()  # as by an earlier process with the same number
    run()
    assert not leftover.exists()
