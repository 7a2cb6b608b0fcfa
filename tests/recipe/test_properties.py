"""Seeded random recipes, --set lines and expressions."""

import json

import numpy as np
import yaml
from hypothesis import given
from hypothesis import strategies as st

from restorecli.build import on_view
from restorecli.errors import ParameterError, RecipeError
from restorecli.recipe import load_recipe, pinned, recipe_from_mapping
from restorecli.recipe.expressions import parse_expression
from restorecli.recipe.yaml_text import parse
from tests.engine.running import scene_of

positive = st.floats(1e-3, 1e3)


def component(name, required=(), **optional):
    return st.fixed_dictionaries({"type": st.just(name), **dict(required)}, optional=optional)


weights = positive | st.sampled_from(["auto", "0.4/sigma"])
blurs = component(
    "blur",
    {"psf": component("gaussian", {"sigma": positive}) | st.just([[1, 2], [3, 4]])},
    boundary=st.sampled_from(["unknown", "periodic", "reflect"]),
    normalize=st.booleans(),
)
operators = blurs | component("scale", {"factor": positive}) | component("downsample", {"factor": st.integers(1, 4)})
noises = (
    st.sampled_from(["auto", "none", "laplace"])
    | component("gaussian", sigma=positive | st.lists(positive, min_size=1, max_size=3), impulses=st.booleans())
    | component("poisson", gain=positive, offset=st.floats(-9, 9), saturation=st.just("auto") | positive)
)
potentials = (
    component("tv", weight=weights, norm=st.sampled_from(["isotropic", "nuclear"]), envelope=positive)
    | component("huber", {"delta": positive}, weight=weights, of=st.sampled_from(["x", "2 * x - x"]), shift=positive)
    | component("distance", {"set": component("ball", {"radius": positive})})
    | component("box", min=st.floats(-9, 9))
    | st.just("nonlocal")
)
recipes = st.fixed_dictionaries(
    {},
    optional={
        "degradation": st.fixed_dictionaries(
            {}, optional={"operators": st.lists(operators, max_size=3), "noise": noises}
        ),
        "potentials": st.lists(potentials, max_size=3),
        "quality": st.sampled_from(["fast", "best"]),
        "axes": st.sampled_from(["X", "YXC", "TZYX"]),
        "algorithm": st.just("admm") | st.fixed_dictionaries({"tolerance": positive}),
        "output": st.just("out") | st.just({"format": "tiff", "dtype": "float32"}),
    },
)


@given(recipes)
def test_a_resolved_recipe_reads_back_from_json_and_yaml(document):
    resolved = recipe_from_mapping(document).document()
    for text in (json.dumps(resolved), yaml.safe_dump(resolved)):
        assert recipe_from_mapping(parse(text, "recipe").value).document() == resolved


@given(recipes, st.sampled_from([("degradation.noise", noises), ("potentials.0", potentials)]), st.data())
def test_set_equals_editing_the_recipe_and_so_does_pinning(document, change, data):
    key, value = change[0], data.draw(change[1])
    document = document | {"potentials": document.get("potentials") or ["tv"]}
    if key == "degradation.noise":
        by_hand = document | {"degradation": document.get("degradation", {}) | {"noise": value}}
    else:
        by_hand = document | {"potentials": [value, *document["potentials"][1:]]}
    expected = load_recipe(by_hand).document()
    assert load_recipe(document, [f"{key}={json.dumps(value)}"]).document() == expected
    assert pinned(load_recipe(document), {key: value}).document() == expected


words = st.sampled_from(["degradation", "noise", "operators", "potentials", "0", "1", "type", "output", "x", "", "psf"])


@given(st.lists(words, min_size=1, max_size=4), st.text("{}[]:,-.e 019xtv*&'", max_size=10))
def test_any_set_line_is_taken_or_refused_with_a_message(key, value):
    try:
        assert load_recipe("deblur", [f"{'.'.join(key)}={value}"]).document()["version"] == 1
    except RecipeError as error:
        assert str(error).startswith(("deblur", "--set"))


VALUES = {name: np.random.default_rng(seed).normal(size=(1, 4, 5)) for seed, name in enumerate("xy")}
expressions = st.recursive(
    st.sampled_from(["x", "y"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-"), inner)
        | st.builds("{} * ({})".format, st.integers(-3, 3), inner)
        | st.builds("({}) / {}".format, inner, st.sampled_from([2, 0.5]))
        | st.builds("-S({})".format, inner)
    ),
    max_leaves=6,
)


@given(expressions)
def test_an_expression_has_the_value_that_python_gives_it(text):
    named = {"S": {"type": "scale", "factor": 3}}
    recipe = load_recipe({"variables": {"x": "image", "y": "image"}, "operators": named, "image": text})
    linear = on_view(recipe, scene_of(VALUES["x"])).outputs["image"]
    np.testing.assert_allclose(linear.forward(VALUES), eval(text, {"S": lambda x: 3 * x, **VALUES}), atol=1e-9)


@given(st.text("xyA()[]+-*/.T019e ", max_size=12))
def test_any_text_is_an_expression_or_is_refused_with_a_message(text):
    try:
        assert parse_expression(text) == parse_expression(f"({text})")
    except ParameterError as error:
        assert str(error)
