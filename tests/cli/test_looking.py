"""The commands that solve nothing: init, check, explain, list and schema."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from restorecli.components.catalogue import catalogue
from tests.cli.commands import json_lines, restore, save, shapes


@pytest.fixture(autouse=True)
def in_a_folder_of_photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        save(Path(f"photos/{name}.png"), shapes())


def test_the_starter_is_valid_as_it_is_and_with_every_hint_taken():
    restore("init")
    assert restore("check", "recipe.yaml").stdout == "recipe: ok, no input is named yet\n"
    text = re.sub(r"# (?=\w+:( \S+| \{.*\})?$| *- \{)", "", Path("recipe.yaml").read_text(), flags=re.MULTILINE)
    Path("hints.yaml").write_text(text.replace("noise: auto", "noise: {type: gaussian, sigma: 5}"))
    assert {"input", "potentials", "reference", "simulate"} <= yaml.safe_load(text).keys()
    for name, size in (("psf", 3), ("mask", 16), ("truth/a", 32), ("truth/b", 32)):
        save(Path(f"{name}.png"), shapes(size))
    assert restore("check", "hints.yaml").stdout == "hints: ok, 2 pictures\n"
    assert not Path("restored").exists()


def test_init_keeps_an_existing_file():
    Path("recipe.yaml").write_text("mine")
    assert "--force" in restore("init", status=2).stderr
    assert Path("recipe.yaml").read_text() == "mine"
    restore("init", ".", "--force", "--from", "upscale")
    assert Path("recipe.yaml").read_text("utf-8") == restore("list", "upscale").stdout
    assert "denoise" in restore("init", "-", "--from", "nothing", status=2).stderr


def test_check_names_the_line_and_the_missing_file():
    Path("r.yaml").write_text("input: photos\npotentials:\n  - {type: tv, wieght: 1}\n")
    assert re.search(r"r\.yaml.*3.*wieght.*weight", restore("check", "r.yaml", status=2).stderr)
    assert "absent" in restore("check", "denoise", "absent", status=2).stderr


def test_explain_works_with_and_without_pictures():
    recipe = ["deblur", "--psf", "{type: disk, radius: 2}", "--set", "potentials=[tv]", "--set", "algorithm=ppxa"]
    assert "ppxa" in restore("explain", *recipe).stdout
    assert "32 × 32" in restore("explain", *recipe, "photos").stdout


@pytest.mark.parametrize(("recipe", "term"), [("deblur", "learned(x"), ("astronomy", "l1(stars")])
def test_explain_with_no_picture_does_not_search_its_stand_in_for_a_psf(recipe, term):
    text = restore("explain", recipe).stdout
    assert "A Gaussian stands in" in text
    assert term in text
    assert "Warnings" not in text


def test_explain_with_no_picture_needs_no_file_to_state_the_optics():
    assert "psf=microscope" in restore("explain", "microscopy-stack").stdout


def test_explain_says_why_a_picture_would_be_left_alone():
    assert "too small to show its blur" in restore("explain", "deblur", "photos").stdout


def test_list_shows_everything_with_its_parameters():
    text = restore("list").stdout
    assert all(re.search(rf"\n  {component.name}\s", text) for component in catalogue())
    assert "(length, angle=0)" in text
    assert {entry["kind"] for entry in json_lines(restore("list", "sets", "--json"))} == {"set"}
    assert re.search(r"delta +a number above 0 +required", restore("list", "huber").stdout)
    assert "'huber'" in restore("list", "hubber", status=2).stderr


def test_the_schema_tells_a_good_recipe_from_a_bad_one():
    validator = jsonschema.Draft202012Validator(json.loads(restore("schema").stdout))
    validator.validate(yaml.safe_load(restore("init", "-").stdout))
    assert not validator.is_valid({"potentials": [{"type": "tv", "wieght": 1}]})
