"""What a user wrote against a release, and what a release stored, still work. `freeze.py` wrote the fixtures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from restorecli.batch.resume.state_files import load_state, save_state
from restorecli.recipe import load_recipe
from tests.cli.commands import json_lines, restore
from tests.releases.freeze import RECIPES, WORK, interface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
STORED_RECIPES = [recipe for release in RELEASES for recipe in sorted((release / "recipes").rglob("*.yaml"))]
SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def stored_runs(release, tmp_path, monkeypatch):
    shutil.copytree(release / "runs", tmp_path, dirs_exist_ok=True)
    for report in tmp_path.glob("*/report.json"):
        report.write_text(report.read_text().replace(str(WORK), tmp_path.as_posix()))
    monkeypatch.chdir(tmp_path)


def pixels(path):
    return np.asarray(Image.open(path), float)


def assert_same_picture(path, expected):
    """Up to the solver's tolerance, and the rounding that it may tip; other weights move a fifth of the noise."""
    difference = pixels(path) - pixels(expected)
    assert np.sqrt(np.mean(difference**2)) < (1.2 if "adaptive" in expected else 0.5)


def accepted(schema, place=()):
    """Every key and word that a schema allows, each with its place."""
    if isinstance(schema, list):
        return {found for member in schema for found in accepted(member, place)}
    if not isinstance(schema, dict):
        return set()
    if "then" in schema:
        return accepted(schema["then"], (*place, schema["if"]["properties"]["type"]["const"]))
    found = {(*place, word) for word in schema.get("enum", ())}
    for name, inner in (schema.get("properties", {}) | schema.get("$defs", {})).items():
        found |= {(*place, name), *accepted(inner, (*place, name))}
    return found | accepted([schema.get(key) for key in ("anyOf", "allOf", "items", "additionalProperties")], place)


def test_names_commands_and_flags_remain(release):
    stored, current = json.loads((release / "interface.json").read_text()), interface()
    assert set(stored["names"]) <= set(current["names"])
    for command, flags in stored["commands"].items():
        assert set(flags) <= set(current["commands"][command]), command


def test_every_recipe_key_remains(release):
    stored = accepted(json.loads((release / "schema.json").read_text()))
    assert ("operator", "blur", "boundary", "periodic") in stored
    assert stored - accepted(json.loads(restore("schema").stdout)) == set()


@pytest.mark.parametrize("recipe", STORED_RECIPES, ids=lambda path: path.stem)
def test_stored_recipes_open_and_still_ship(recipe, tmp_path):
    name = "/".join(recipe.with_suffix("").parts[recipe.parts.index("recipes") + 1 :])
    copy = tmp_path / "recipes" / f"{name}.yaml"
    copy.parent.mkdir(parents=True)
    shutil.copy(recipe, copy)
    (tmp_path / "sample_data").symlink_to(SAMPLE_DATA)
    stored, shipped = load_recipe(copy), load_recipe(name)
    assert stored.observations.keys() == shipped.observations.keys()
    assert stored.output.images == shipped.output.images


@pytest.mark.parametrize("name", RECIPES)
def test_a_stored_report_repeats(name, stored_runs):
    restore("run", f"{name}-finished/report.json", "-o", "again", "-j", 1)
    stored, again = (json.loads(Path(folder, "report.json").read_text()) for folder in (f"{name}-finished", "again"))
    assert stored.keys() <= again.keys()
    for before, now in zip(stored["images"], again["images"], strict=True):
        assert before.keys() <= now.keys()
        assert now["chosen"] == before["chosen"]
        assert_same_picture(f"again/{now['name']}.png", f"{name}-finished/{now['name']}.png")
    columns = [Path(folder, "report.csv").read_text().splitlines()[0] for folder in (f"{name}-finished", "again")]
    assert columns[1].startswith(columns[0])


def mark_first_tile(folder):
    """A figure that no solve would give shows that the finished tiles are kept, not solved again."""
    first = next(folder.glob(".restore/partial/*/solved-0-0-0*"))
    if signed := load_state(first):
        save_state(first, json.loads(json.dumps(signed).replace('"seconds": ', '"seconds": 7000')))
    else:  # the first release kept no checksums
        first.write_text(first.read_text().replace('"seconds": ', '"seconds": 7000'))


@pytest.mark.parametrize("name", RECIPES)
def test_a_stored_run_resumes(name, stored_runs):
    folder = Path(f"{name}-interrupted")
    notes = [json.loads(path.read_text()) for path in folder.glob(".restore/partial/*/solved-0-*-*")]
    mark_first_tile(folder)
    a, b = json_lines(restore("run", f"{name}.yaml", "--tile", 32, "-j", 1, "-o", folder, "--json"))
    assert (a["resumed"], b["resumed"], 0 < len(notes) < 9) == (True, False, True)
    assert b["seconds"]["solve"] > 7000
    assert_same_picture(folder / "b.png", f"{name}-finished/b.png")


@pytest.mark.parametrize("release", RELEASES[:1], ids=lambda release: release.name)
def test_a_stored_run_resumes_under_a_shipped_recipe_that_has_since_gained_a_transfer(stored_runs):
    mark_first_tile(Path("convex-interrupted"))
    arguments = ("--set", "degradation.transfer=auto", "--tile", 32, "-j", 1, "-o", "convex-interrupted", "--json")
    a, b = json_lines(restore("run", "convex.yaml", *arguments))
    assert a["resumed"]
    assert b["seconds"]["solve"] > 7000
