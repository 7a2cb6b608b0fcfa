import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from restorecli import __version__
from restorecli.cli import main
from restorecli.cli.group import COMMANDS
from restorecli.errors import ParameterError, PictureError, RecipeError
from tests.cli.commands import restore


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "restorecli", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_help_and_check_load_nothing_heavy():
    loaded = imported_by("--help")
    assert "click" in loaded
    assert not loaded & {"numpy", "yaml", "jinja2"}
    assert not imported_by("check", "denoise") & {"numba", "dask"}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_listed_and_has_help(name):
    (line,) = (line for line in restore("--help").stdout.splitlines() if line.startswith(f"  {name}  "))
    assert not line.endswith("...")
    assert restore(name, "-h").stdout.startswith(f"Usage: restore {name}")


def test_version():
    assert restore("--version").stdout == f"restore {__version__}\n"


def test_a_wrong_command_gets_the_likely_one():
    assert "'restore explain'" in restore("explian", status=2).stderr
    assert "'restore run photos.yaml'" in restore("photos.yaml", status=2).stderr


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (RecipeError("r.yaml:3: wrong"), 2, "Error: r.yaml:3: wrong\n"),
        (ParameterError("wrong"), 2, "Error: wrong\n"),
        (PictureError("a\x1b[2J.png: broken"), 1, "Error: a\\x1b[2J.png: broken\n"),
        (PermissionError(13, "Permission denied", "out"), 1, "Error: out: Permission denied.\n"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_a_fault_gives_one_message_and_its_status(fault, status, message, monkeypatch):
    def fail():
        raise fault

    monkeypatch.setattr("restorecli.recipe.schema.json_schema", fail)
    result = restore("schema", status=status)
    assert (result.stdout, result.stderr) == ("", message)


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "restorecli", "init", "-"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sw", ["plain,sweep"]),
        ("run debl", ["plain,deblur"]),
        ("run ./x", ["file,./x"]),
        ("run a --ps", ["plain,--psf"]),
    ],
)
def test_completion(typed, offered):
    words = {"COMP_WORDS": f"restore {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert CliRunner().invoke(main, env={"_RESTORE_COMPLETE": "bash_complete", **words}).stdout.split() == offered


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_script(shell):
    assert f"_RESTORE_COMPLETE={shell}_complete" in restore("completion", shell).stdout
