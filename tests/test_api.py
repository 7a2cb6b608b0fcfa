import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import convolve

import restorecli
from restorecli import Operator, PictureError, Potential, RecipeError, Space, restore
from tests.cli import commands

UNIT_NOISE = {"noise": {"type": "gaussian", "sigma": 1}}
SHRINK = {"degradation": UNIT_NOISE, "potentials": [{"type": "l1", "weight": 1}], "algorithm": {"tolerance": 1e-5}}
RANDOM = np.random.default_rng(0).normal(0, 3, (6, 7, 3))


pytestmark = pytest.mark.usefixtures("forget_registrations")


def soft(values, threshold=1):
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0)


def test_every_public_name_exists():
    assert all(getattr(restorecli, name).__name__ == name for name in restorecli.__all__)
    assert not hasattr(restorecli, "load_recipe")


@pytest.mark.parametrize(
    ("array", "axes"),
    [(RANDOM[:, 0, 0], None), (RANDOM[..., 0], None), (RANDOM, None), (RANDOM, "ZYX"), (RANDOM.T, "CYX")],
)
def test_a_result_has_the_layout_of_the_input(array, axes):
    kept = array.copy()
    result = restore(array, SHRINK, axes=axes)
    assert result.image == pytest.approx(soft(array), abs=1e-3)
    assert (result.image.dtype, result.converged) == (np.float32, True)
    assert np.array_equal(array, kept)


def test_integers_give_floats_that_are_not_rounded():
    result = restore(np.full((4, 4), 200, np.uint8), SHRINK, settings={"potentials.0.weight": 0.25})
    assert result.image == pytest.approx(199.75, abs=0.01)


def test_arrays_give_what_the_command_gives_on_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, psf = np.random.default_rng(1), np.array([[0.0, 1, 2], [1, 4, 1], [0, 1, 0]])
    observed = (convolve(commands.shapes(), psf / 10) + rng.normal(0, 2, (32, 32))).astype(np.float32)
    mask = rng.random((32, 32)) > 0.05
    for name, array in {"z": observed, "psf": psf, "mask": mask}.items():
        np.save(name, array)
    commands.restore(
        *[
            "run",
            "deblur",
            "z.npy",
            "--psf",
            "psf.npy",
            "--mask",
            "mask.npy",
            "--set",
            "quality=fast",
            "-o",
            "out",
            "-j",
            "1",
        ]
    )
    result = restore(observed, "deblur", psf=psf, mask=mask, settings={"quality": "fast"})
    assert result.image == pytest.approx(np.load("out/z.npy"), abs=1e-3)
    again = restore(observed, "deblur", psf=Path("psf.npy"), mask=mask, settings=result.chosen)
    assert again.image == pytest.approx(result.image, abs=2)
    assert not again.chosen


def test_masked_entries_are_missing():
    picture = np.ma.masked_equal([[5, 5, 5], [5, 999, 5], [5, 5, 5]], 999)
    recipe = {"degradation": {"noise": "none"}, "potentials": [{"type": "tv", "weight": 1}]}
    assert restore(picture, recipe).image == pytest.approx(5, abs=0.05)


def test_several_observations_and_images():
    recipe = {
        "observations": {"a": {"degradation": UNIT_NOISE}, "b": {"degradation": UNIT_NOISE}},
        "potentials": [],
        "output": {"images": {"mean": "x", "green": "x[1]"}},
    }
    result = restore({"a": RANDOM, "b": 3 * RANDOM}, recipe)
    assert result.image == pytest.approx(2 * RANDOM, abs=0.02)
    assert result.images["green"].squeeze() == pytest.approx(2 * RANDOM[..., 1], abs=0.02)
    with pytest.raises(RecipeError, match="a, b"):
        restore(RANDOM, recipe)


def test_a_potential_and_an_operator_of_ones_own():
    @dataclass(frozen=True)
    class Pull(Potential):
        to: float

        def value(self, x):
            return float(np.abs(x - self.to).sum())

        def prox(self, x, step):
            return self.to + soft(x - self.to, step)

    @dataclass(frozen=True)
    class Shift(Operator):
        domain: Space
        by: int = 1
        norm = 1.0

        def forward(self, x):
            return np.roll(x, self.by, -1)

        def adjoint(self, y):
            return np.roll(y, -self.by, -1)

    restorecli.register_potential("pull", Pull)
    restorecli.register_operator("shift", Shift)
    settings = {
        "degradation.operators": [{"type": "shift", "by": 2}],
        "potentials": [{"type": "pull", "to": 2, "weight": 1}],
    }
    expected = np.roll(2 + soft(RANDOM - 2), -2, 1)
    assert restore(RANDOM, SHRINK, settings=settings).image == pytest.approx(expected, abs=1e-2)
    with pytest.raises(RecipeError, match="`to` is missing"):
        restore(RANDOM, {"potentials": ["pull"]})
    with pytest.raises(RecipeError, match="built-in"):
        restorecli.register_potential("tv", Pull)


@pytest.mark.parametrize(
    ("picture", "options", "fault", "message"),
    [
        ("a.png", {}, PictureError, "takes an array"),
        (np.ones((4, 4), complex), {}, PictureError, "real numbers"),
        (np.ones((5, 5, 5)), {}, PictureError, "axes"),
        (np.ones((5, 5, 5)), {"axes": "TYX"}, PictureError, "time points"),
        (np.ones((5, 5)), {"spacing": [1]}, RecipeError, "2 positive numbers"),
    ],
)
def test_bad_input_is_named(picture, options, fault, message):
    with pytest.raises(fault, match=message):
        restore(picture, SHRINK, **options)


def test_the_manual_runs():
    examples = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs/python.md").read_text("utf-8"), re.DOTALL
    )
    names = {}
    exec("\n".join(examples), names)
    assert np.std(names["result"].image - names["truth"]) < np.std(names["blurred"] - names["truth"])
