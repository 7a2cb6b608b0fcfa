"""Nothing knows a component by name or class: under another name, or subclassed, it gives the same pixels."""

import inspect

import numpy as np
import pytest
from scipy import ndimage

from restorecli import Noise, RecipeError, register_noise, register_potential
from restorecli.components.built_in import BUILT_IN
from restorecli.components.registry import register
from restorecli.engine import degrade_scene, explain_scene, footprint, restore_scene
from restorecli.recipe import load_recipe
from tests.engine.running import blocks, noisy, scene_of

pytestmark = pytest.mark.usefixtures("forget_registrations")

TRUTH = blocks((1, 22, 18))
NOISY = noisy(ndimage.gaussian_filter(TRUTH, (0, 1, 1)), 4)
BLUR = {"type": "blur", "psf": {"type": "gaussian", "sigma": 1}}
TV = {"type": "tv", "weight": 0.05}


def degraded_by(*operators, noise="auto", potentials=(TV,)):
    return {"degradation": {"operators": list(operators), "noise": noise}, "potentials": list(potentials)}


def sparse_in(frame, **keys):
    return {"operators": {"W": frame}, "potentials": [{"type": "l1", "of": "W(x)", "weight": 0.05, **keys}]}


CASES = {
    ("operator", "blur"): degraded_by(BLUR | {"psf": [[1, 2, 1]], "normalize": False}),
    ("operator", "mask"): degraded_by({"type": "mask", "file": (TRUTH[0] % 3 > 1).astype(int)}, noise="none"),
    ("operator", "downsample"): degraded_by(BLUR, {"type": "downsample", "factor": 2}),
    ("operator", "scale"): degraded_by(BLUR, {"type": "scale", "factor": 3}),
    ("operator", "mix_channels"): degraded_by({"type": "mix_channels", "matrix": [[0.5, 0.5]]}),
    ("operator", "matrix"): degraded_by({"type": "matrix", "file": 2 * np.eye(TRUTH.size)}),
    ("operator", "gradient"): sparse_in({"type": "gradient", "boundary": "periodic"}),
    ("operator", "wavelet"): sparse_in({"type": "wavelet", "levels": 2}),
    ("operator", "block_dct"): sparse_in({"type": "block_dct", "size": 4}),
    ("noise", "auto"): degraded_by(BLUR, noise={"type": "auto"}),
    ("noise", "gaussian"): degraded_by(noise={"type": "gaussian"}, potentials=["tv"]),
    ("noise", "poisson"): degraded_by(noise={"type": "poisson", "offset": 5}, potentials=["nonlocal"]),
    ("noise", "poisson_gaussian"): {"degradation": {"operators": [BLUR], "noise": {"type": "poisson_gaussian"}}},
    ("noise", "laplace"): degraded_by(noise={"type": "laplace"}, potentials=["tv"]),
    ("noise", "none"): degraded_by(BLUR, noise={"type": "none"}, potentials=["nonlocal"]),
    ("potential", "nonlocal"): degraded_by(BLUR, potentials=[{"type": "nonlocal"}, "hessian"]),
    ("potential", "tv"): degraded_by(potentials=[TV | {"stencil": "smoothed", "pieces": True}]),
    ("potential", "l1"): sparse_in("wavelet", fit="reference"),
    ("set", "box"): degraded_by(BLUR, potentials=[TV, {"type": "box", "min": 90}]),
}


def renamed(value, old):
    if isinstance(value, dict):
        return {key: "alias" if key == "type" and item == old else renamed(item, old) for key, item in value.items()}
    return [renamed(item, old) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_a_built_in_under_another_name_gives_the_same_pixels(kind, name):
    factory = BUILT_IN[kind][name]
    register(
        kind.replace("set", "potential"), "alias", type("Own", (factory,), {}) if inspect.isclass(factory) else factory
    )
    document = CASES[kind, name] | {"algorithm": {"max_iterations": 15}}
    usual, own = load_recipe(document), load_recipe(renamed(document, name))
    scene = scene_of(NOISY, references={"input": TRUTH})
    assert "alias" in str(own.document())
    np.testing.assert_array_equal(*(restore_scene(recipe, scene).images["image"] for recipe in (usual, own)))
    assert explain_scene(own, scene).count("\n") == explain_scene(usual, scene).count("\n")
    if name != "matrix":
        needs = [vars(footprint(recipe, scene, (1, 900, 900))) for recipe in (usual, own)]
        assert str(needs[1]).replace("alias", name) == str(needs[0])


def test_a_subclass_of_a_noise_model_simulates_as_its_base():
    register_noise("own", type("Own", (BUILT_IN["noise"]["gaussian"],), {}))
    recipes = (
        load_recipe({"simulate": True, "degradation": {"noise": {"type": n, "bsnr": 20}}}) for n in ("own", "gaussian")
    )
    np.testing.assert_array_equal(*(degrade_scene(recipe, scene_of(TRUTH)).observed["input"] for recipe in recipes))


def test_what_cannot_be_registered_is_refused():
    with pytest.raises(RecipeError, match="built-in"):
        register_potential("box", BUILT_IN["potential"]["l1"])
    with pytest.raises(RecipeError, match="not a subclass"):
        register_noise("own", dict)
    with pytest.raises(RecipeError, match="letters"):
        register_noise("my noise", Noise)
