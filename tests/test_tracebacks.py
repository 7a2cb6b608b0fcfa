import re
from pathlib import Path

import pytest

from restorecli.batch.execution import stages
from tests.batch.support import save, write_recipe
from tests.cli.commands import restore


@pytest.fixture(autouse=True)
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    save("in/a.npy")
    write_recipe()


def slip(*arguments, **keys):
    raise KeyError("a slip")


@pytest.mark.parametrize("arguments", [["run", "recipe.yaml", "-j", 1], ["schema"]])
def test_an_internal_error_leaves_its_traceback_in_a_log(arguments, monkeypatch):
    monkeypatch.setattr(stages, "restore_scene", slip)
    monkeypatch.setattr("restorecli.recipe.schema.json_schema", slip)
    message = restore(*arguments, status=1).stderr
    assert "internal error" in message and "in slip" not in message
    assert "in slip" in Path(re.search(r"traceback is in (\S+\.log)", message)[1]).read_text()
    assert "in slip" in restore(*arguments, "--debug", status=1).stderr


@pytest.mark.parametrize("arguments", [["--debug", "run", "nothing"], ["run", "nothing", "--debug"]])
def test_debug_shows_where_any_error_arose(arguments):
    assert "Traceback" in restore(*arguments, status=2).stderr
    assert "Traceback" not in restore("run", "nothing", status=2).stderr
