import os
from pathlib import Path

import pytest

from restorecli.batch import find_pictures
from restorecli.errors import RecipeError
from tests.batch.support import records, run, same_files, save, write_recipe


@pytest.mark.parametrize(
    ("source", "stems"),
    [
        *((source, ["a", "sub/b"]) for source in ("in", "in/*", "in/**", "in/**/*.png", "in/**/**/?.png")),
        ("in/*.png", ["a"]),
        ("in/*/*.png", ["sub/b"]),
        ("in/**/b.png", ["sub/b"]),
        ("in/.h*/*", [".hidden/c"]),
    ],
)
def test_a_glob_passes_over_what_a_folder_search_does(source, stems):
    for name in ("a", "sub/b", ".hidden/c"):
        save(f"in/{name}.png")
    os.mkfifo("in/pipe.png")
    for name, target in {"self": ".", "again": ".", "sub/up": "..", "p.png": "pipe.png", "z.png": os.devnull}.items():
        Path("in", name).symlink_to(target)
    assert [stem for stem, _ in find_pictures([source])] == stems


def test_a_device_is_refused():
    with pytest.raises(RecipeError, match="is a device"):
        find_pictures([os.devnull])


@pytest.mark.parametrize("folder", [os.fsdecode(b"caf\xe9"), "a\x85b\x7f"], ids=ascii)
def test_a_folder_of_any_name_can_be_set_and_repeated(folder):
    save(f"{folder}/a.png")
    write_recipe()
    run(*(("--set", f"input={folder}") if folder.startswith("caf") else (folder,)))
    run("-o", "again", recipe="out/report.json")
    assert same_files("out", "again") and folder in records("again")["a"]["inputs"][0]["path"]
