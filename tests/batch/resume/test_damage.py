"""Damaged, mixed or outdated state never reaches an output."""

import json
import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from restorecli.batch import BatchOptions, run_batch
from restorecli.batch.execution import stages, tasks
from restorecli.recipe import load_recipe
from tests.batch.support import outputs, picture, redone, run, same_files, save, write_recipe

RELEASED = Path(__file__).parents[2] / "releases/1.0.0/runs"
TILED = ("--tile", 16)


@pytest.fixture
def at_solve(monkeypatch):
    """Does something just before the n-th solve from now, and returns the list that counts solves."""
    solve = stages.restore_scene

    def arrange(number, action):
        calls = []

        def counted(*arguments, **keys):
            calls.append(1)
            if len(calls) == number:
                action()
            return solve(*arguments, **keys)

        monkeypatch.setattr(stages, "restore_scene", counted)
        return calls

    return arrange


@pytest.fixture
def straight(in_empty_folder):
    save("in/a.npy", picture((32, 32)))
    write_recipe(potentials=[{"type": "tv"}], algorithm={"max_iterations": 20})
    run(*TILED, "-o", "straight")


def interrupt():
    raise KeyboardInterrupt


def first(pattern, folder="out"):
    return min(Path(folder, ".restore").glob(pattern))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[-6] ^= 1
    path.write_bytes(content)


def change_a_digit(path, key):
    head, _, tail = path.read_text().partition(f'{key}": ')
    assert tail[0].isdigit()
    path.write_text(f'{head}{key}": {int(tail[0]) % 9 + 1}{tail[1:]}')


DAMAGE = {
    "a bit of a tile": (lambda: flip_a_bit(first("partial/*/image-*/*/*.piece")), 1),
    "swapped tiles": (lambda: shutil.copy(*sorted(Path("out").glob(".restore/*/*/image-*/*/*.piece"))[:2]), 1),
    "a digit of a note": (lambda: change_a_digit(first("partial/*/solved-*"), "iterations"), 1),
    "a note with no keys": (lambda: first("partial/*/solved-*").write_text('{"version": 1}'), 1),
    "a digit of an estimate": (lambda: change_a_digit(first("partial/*/estimated-*"), "weight"), 0),
    "the plan": (lambda: first("partial/*/plan").write_text('{"version": 1, "origin": 1}'), 3),
    "a stray tile": (lambda: shutil.copy(p := first("*/*/image-*/*/*.piece"), p.with_stem("0-1_8-24_8-24")), 0),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_only_the_damaged_piece_is_redone(kind, straight, at_solve):
    damage, again = DAMAGE[kind]
    calls = at_solve(4, interrupt)
    run(*TILED, status=130)
    damage()
    run(*TILED)
    assert same_files("out", "straight") and len(calls) == 5 + again


def test_a_tile_damaged_during_its_run_is_redone(straight, at_solve):
    calls = at_solve(4, DAMAGE["a bit of a tile"][0])
    run(*TILED)
    assert same_files("out", "straight") and len(calls) == 5


@pytest.mark.parametrize("key", ["record", "outputs", "sources", "tile", "checksum", None])
def test_a_damaged_record_is_redone(key, straight):
    run()
    entry = first("pictures/*")
    if key:
        entry.write_text(json.dumps({k: v for k, v in json.loads(entry.read_text()).items() if k != key}))
    else:
        change_a_digit(entry, "iterations")
    assert redone() == ["a"] and not Path("out/.restore/moved-aside").exists()


def test_damage_to_the_state_of_release_1_0_0_is_noticed():
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    folder = "convex-interrupted"
    piece, note, entry = (first(one, folder) for one in ("*/*/image-*/*/*.piece", "*/*/solved-0-0-32", "pictures/*"))
    piece.write_bytes(piece.read_bytes()[:1024] + bytes(512) + piece.read_bytes()[1536:])
    note.write_text(note.read_text().replace("iterations", "iteratioms"))
    entry.write_text(entry.read_text().replace('"seconds": {', '"secomds": {'))
    run("--tile", 32, "-o", folder, recipe="convex.yaml")
    result, expected = (np.asarray(Image.open(f"{one}/b.png"), float) for one in (folder, "convex-finished"))
    assert np.sqrt(np.mean((result - expected) ** 2)) < 0.5


def test_without_locks_two_runs_still_mix_no_tiles(straight, at_solve, monkeypatch):
    def rival_begins():
        held = dict(tasks._open)
        tasks._open.clear()
        at_solve(3, interrupt)
        with pytest.raises(KeyboardInterrupt):
            run_batch(load_recipe("recipe.yaml", ["potentials.0.weight=5"]), BatchOptions(workers=1, tile=16))
        tasks._open.update(held)

    monkeypatch.setattr("restorecli.batch.run.claiming", lambda *arguments: nullcontext())
    monkeypatch.setattr(tasks, "_turn", nullcontext())
    at_solve(3, rival_begins)
    assert "another run" in run(*TILED, status=1).stderr and not outputs()
    run(*TILED)
    assert same_files("out", "straight")


@pytest.mark.parametrize("arguments", [(), TILED])
@pytest.mark.parametrize("name", ["in/a.npy", "mask.npy"])
def test_a_file_that_changes_during_the_run_fails_its_picture(name, arguments, at_solve):
    save("in/a.npy", picture((32, 32)))
    save("mask.npy", np.ones((32, 32), np.float32))
    write_recipe([{"type": "mask", "file": "mask.npy"}], algorithm={"max_iterations": 20})
    at_solve(1, lambda: save(name, picture((32, 32), seed=1)))
    assert f"{name} changed" in run(*arguments, status=1).stderr and not outputs()
    run(*arguments)
    run(*arguments, "-o", "straight")
    assert same_files("out", "straight")


def test_a_new_date_alone_is_no_change(straight, at_solve):
    at_solve(2, lambda: os.utime("in/a.npy", (1, 1)))
    run(*TILED)
    assert same_files("out", "straight")


def test_tiles_left_by_a_kill_after_the_end_are_removed(straight, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stages.TileStore, "discard", lambda store: None)
        run(*TILED)
    assert list(Path("out").rglob("*.piece"))
    assert redone(*TILED) == [] and not list(Path("out").rglob("*.piece"))
