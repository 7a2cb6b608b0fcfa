"""Each everyday recipe improves a small picture with its own kind of damage."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

from restorecli.shipped import shipped_recipes
from tests.cli.commands import json_lines, restore, shapes

PSF = ["--psf", "{type: gaussian, sigma: 1.5}"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(recipe, observed, *options):
    tifffile.imwrite("a.tif", observed.astype(np.float32), photometric="minisblack")
    (record,) = json_lines(restore("run", recipe, "a.tif", "-o", "out", "-j", 1, "--json", *options))
    assert record["converged"]
    return [tifffile.imread(Path("out", name)) for name in record["outputs"]]


def damaged(recipe):
    """The truth, its observation, and the options that the recipe needs."""
    rng, truth = np.random.default_rng(0), shapes(48)
    chance = rng.random(truth.shape)
    if recipe == "denoise":
        return truth, rng.normal(truth, 15), []
    if recipe == "low-light":
        return truth / 10, rng.poisson(truth / 10), []
    if recipe == "salt-and-pepper":
        return truth, np.select([chance < 0.05, chance > 0.95], [0, 255], rng.normal(truth, 2)), []
    if recipe == "inpaint":
        np.save("mask.npy", chance > 0.3)
        return truth, truth * (chance > 0.3), ["--mask", "mask.npy"]
    if recipe == "astronomy":
        truth = 100 + gaussian_filter(5000.0 * (chance < 0.004), 0.6)
    if recipe == "microscopy-stack":
        truth = 20 + 400 * np.exp(-(((np.linalg.norm(np.indices((20, 20, 20)) - 9.5, axis=0) - 5) / 1.5) ** 2))
    return truth, rng.normal(gaussian_filter(truth, 1.5), 1), PSF


@pytest.mark.parametrize(
    "recipe", ["denoise", "low-light", "salt-and-pepper", "inpaint", "deblur", "astronomy", "microscopy-stack"]
)
def test_the_error_falls(recipe):
    truth, observed, options = damaged(recipe)
    (restored,) = run(recipe, observed, *options)
    assert np.linalg.norm(restored - truth) < 0.7 * np.linalg.norm(observed - truth)


def test_upscale_beats_larger_pixels_and_shifts_nothing():
    truth = gaussian_filter(shapes(48), 0.7)
    small = truth.reshape(24, 2, 24, 2).mean(axis=(1, 3))
    (restored,) = run("upscale", small)
    assert np.linalg.norm(restored - truth) < 0.7 * np.linalg.norm(np.kron(small, np.ones((2, 2))) - truth)


@pytest.mark.parametrize("scale", [1, 257])
def test_cartoon_and_texture_part_at_any_bit_depth(scale):
    stripes = np.resize([10.0, -10.0], (48, 48))
    cartoon, texture = run("cartoon-texture", scale * (shapes(48) + stripes))
    assert np.abs((cartoon + texture) / scale - shapes(48) - stripes).mean() < 0.5
    assert np.corrcoef(texture.ravel(), stripes.ravel())[0, 1] > 0.6
    assert np.abs(np.diff(cartoon / scale)).mean() < 5


def test_every_recipe_has_a_summary_and_the_demo_finds_its_pictures():
    entries = json_lines(restore("list", "recipes", "--json"))
    assert {entry["name"] for entry in entries if entry["description"]} == set(shipped_recipes())
    assert restore("check", "demo").stdout.endswith("pictures\n")
