"""Recipes as people type them, and the one message that a wrong one gets."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from restorecli.errors import RecipeError
from restorecli.recipe import load_recipe, parse_value, recipe_from_mapping
from restorecli.recipe.schema import json_schema
from restorecli.shipped import shipped_recipes

RECIPE = """\
version: 1
input: photos
degradation:
  operators:
    - {type: blur, psf: {type: gaussian, sigma: 1.6}}
  noise: {type: gaussian, sigma: 5}
operators:
  W: {type: wavelet, wavelet: sym4, levels: 010}
potentials:
  - {type: l1, of: W(x), weight: 1e-3}
  - type: box
    min: 0
algorithm: ppxa
output: no
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    def write_and_load(content, *overrides, **shortcuts):
        (tmp_path / "r.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_recipe("../r.yaml", overrides, **shortcuts)

    return write_and_load


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-3", 0.001), ("010", 10), ("no", "no"), ("4:3", "4:3"), ("2026-01-02", "2026-01-02"), ("'5'", "5")],
)
def test_scalars_mean_what_they_look_like(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends_change_nothing(load, encoding, newline):
    text = RECIPE.replace("photos", "Fotos-größe")
    assert load(text.replace("\n", newline).encode(encoding)).document() == load(text).document()


def test_paths_follow_the_recipe_and_the_command_line_the_current_folder(load, tmp_path):
    recipe = load(RECIPE)
    assert (recipe.observations["input"].input, recipe.output.dir) == (
        (str(tmp_path / "photos"),),
        str(tmp_path / "no"),
    )
    Path("k.txt").write_text("1 1")
    recipe = load(RECIPE, "reference=007", inputs=["a.png"], output="2024", psf="k.txt", mask="k.txt")
    seen = recipe.observations["input"]
    here = [str(Path.cwd() / name) for name in ("a.png", "007", "2024", "k.txt", "k.txt")]
    assert [*seen.input, seen.reference, recipe.output.dir, *(str(file.path) for file in recipe.files)] == here
    assert [operator.type for operator in seen.operators] == ["blur", "mask"]


def test_set_reaches_through_shorthands_and_lists(load):
    changes = "algorithm.tolerance=1e-5", "potentials.0.weight=0.1", "potentials.2=tv", "output.format=tiff"
    document = load(RECIPE, *changes).document()
    assert (document["algorithm"]["type"], document["algorithm"]["tolerance"]) == ("ppxa", 1e-5)
    assert [entry["type"] for entry in document["potentials"]] == ["l1", "box", "tv"]
    assert (document["potentials"][0]["weight"], document["operators"]["W"]["levels"]) == (0.1, 10)
    assert (Path(document["output"]["dir"]).name, document["output"]["format"]) == ("no", "tiff")
    assert load("input: a", "degradation.noise.sigma=3").document()["degradation"]["noise"]["type"] == "gaussian"


def test_anchors_merges_and_fractions(load):
    text = "potentials:\n  - &first {type: power, p: 4/3, weight: 2}\n  - {<<: *first, weight: 3}\n"
    assert [(entry["p"], entry["weight"]) for entry in load(text).document()["potentials"]] == [(4 / 3, 2), (4 / 3, 3)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("potentials:", "potentails:", r":9: potentails: unknown key; did you mean 'potentials'\?"),
        ("weight:", "wieght:", r":10: potentials\.0\.wieght: unknown key; did you mean 'weight'\?"),
        ("type: box", "type: bxo", r":11: potentials\.1\.type: unknown potential 'bxo'; did you mean 'box'\?"),
        ("type: box", "typ: box", r":11: potentials\.1\.typ: unknown key; did you mean 'type'\?"),
        ("    min: 0", "    min: 0\n    min: 1", r":13: potentials\.1\.min: duplicate key, first on line 12"),
        ("    min: 0", "    weight: 2", r":12: potentials\.1\.weight: a set takes no weight"),
        ("min: 0", "min: 0,5", r":12: potentials\.1\.min: .*decimal point"),
        ("sigma: 5", "sigma: -5", r":6: degradation\.noise\.sigma: must be above 0"),
        ("sigma: 5", "sigma: .nan", r":6: degradation\.noise\.sigma: expected a finite number"),
        ("sigma: 5", "sigma: atuo", r":6: .*did you mean 'auto'\?"),
        ("sigma: 5", "sigma:5", r":6: .*space after the colon"),
        ("1e-3", "atuo", r":10: potentials\.0\.weight: .*did you mean 'auto'\?"),
        (", sigma: 1.6", "", r":5: degradation\.operators\.0\.psf: `sigma` is missing"),
        ("{type: gaussian, sigma: 1.6}", "psf.png", r":5: degradation\.operators\.0\.psf: there is no file"),
        ("{type: gaussian, sigma: 1.6}", "[[1, 2], [3]]", r":5: .*one length"),
        ("sym4", "dmey", r":8: operators\.W\.wavelet: "),
        ("010", "2.5", r":8: operators\.W\.levels: expected a whole number"),
        ("W(x)", "V(x)", r":10: potentials\.0\.of: unknown operator 'V'"),
        ("W(x)", "W(imgae)", r":10: .*did you mean 'image'\?"),
        ("W(x)", "x * x", r":10: .*not linear"),
        ("W(x)", "x + 1", r":10: .*use its `shift`"),
        ("W(x)", "x / 0", r":10: .*other than zero"),
        ("W(x)", "W(x", r":10: .*expected '\)'"),
        ("W(x)", "\"__import__('os')\"", r":10: .*expected a name"),
        ("W(x)", "x[0]", r":10: not valid YAML.*quote an expression"),
        ("W(x)", "(" * 300 + "x" + ")" * 300, r":10: .*limit of 200"),
        ("ppxa", "adm", r":13: algorithm\.type: .*did you mean 'admm'\?"),
        ("version: 1", "version: 2", r":1: version: this release reads version 1"),
        ("version: 1", "axes: XYQ", r":1: axes: "),
        ("version: 1", "observations: {a: {input: b}}", r":2: input: cannot stand beside"),
        ("version: 1", "variables: {u: image, v: image}", r":1: variables: there are several variables"),
        ("output: no", "output: {images: {../up: x}}", r":14: output\.images\.\.\./up: names a folder"),
        ("output: no", "output: {format: tif8}", r":14: output\.format: .*did you mean 'tiff'\?"),
        ("output: no", "---\noutput: a", r":15: a second document"),
        ("  noise", "\tnoise", r":6: .*spaces, not tabs"),
        ("photos", "!!python/object/apply:os.system [ls]", r":2: the tag .* is not allowed"),
        (RECIPE, "# nothing", r": the recipe is empty"),
        (RECIPE, "- a", r":1: expected a mapping"),
        (RECIPE, "simulate: true\ndegradation: {noise: gaussian}", r":2: degradation\.noise: to simulate"),
        (RECIPE, "a: " + "[" * 5000, r":1: nested deeper than the limit of 32"),
        (RECIPE, "a: &a [*a]", r":1: the alias"),
        (RECIPE, "#" * (5 << 20), r": over the limit of 4 MiB"),
        (
            RECIPE,
            "k0: &k0 [1, 1]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 9}]\n" for n in range(12)),
            r":6: more than the limit of 200,000 values",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_names_the_file_the_line_the_key_and_the_cure(load, old, new, message):
    with pytest.raises(RecipeError, match=rf"^\.\./r\.yaml{message}"):
        load(RECIPE.replace(old, new))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("algorithm.tpye=admm", r"command line\): algorithm\.tpye: unknown key; did you mean 'type'"),
        ("potentials.7.weight=1", "the list has 2 entries"),
        ("potentials.weight=1", "a position comes next"),
        ("weight", "write KEY=VALUE"),
    ],
)
def test_a_wrong_set_is_blamed_on_the_command_line(load, override, message):
    with pytest.raises(RecipeError, match=message):
        load(RECIPE, override)


def test_a_legacy_encoding_is_named(load):
    with pytest.raises(RecipeError, match=r"r\.yaml:2: .*save the recipe as UTF-8"):
        load(RECIPE.replace("photos", "größe").encode("cp1252"))


def test_an_unknown_recipe_gets_the_nearest_shipped_one():
    with pytest.raises(RecipeError, match="did you mean 'deblur'"):
        load_recipe("debulr")


@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipes_round_trip_and_fit_the_schema(name):
    document = json.loads(json.dumps(load_recipe(name).document(), allow_nan=False))
    assert recipe_from_mapping(document).document() == document
    schema = jsonschema.Draft202012Validator(json_schema())
    schema.validate(document)
    schema.validate(parse_value(shipped_recipes()[name].read_text(encoding="utf-8")))


@pytest.mark.parametrize(("old", "new"), [("weight:", "wieght:"), ("sigma: 5", "sigma: -5"), ("type: box", "type: b")])
def test_the_schema_rejects_what_the_reader_does(old, new):
    schema = jsonschema.Draft202012Validator(json_schema())
    assert schema.is_valid(parse_value(RECIPE))
    assert not schema.is_valid(parse_value(RECIPE.replace(old, new)))


def test_a_report_is_a_recipe(load, tmp_path):
    document = load(RECIPE, psf=np.ones((2, 3))).document()
    (tmp_path / "report.json").write_text(json.dumps({"version": 1, "recipe": document, "images": [{}] * 9}))
    assert load_recipe(tmp_path / "report.json").document() == document
    (tmp_path / "plain.json").write_text(json.dumps(yaml.safe_load("{version: 1, input: photos}")))
    assert load_recipe(tmp_path / "plain.json").observations["input"].input == (str(tmp_path / "photos"),)
