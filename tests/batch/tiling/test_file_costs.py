"""Coding and padding count against the memory limit, before they happen."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from restorecli.batch import parse_size
from restorecli.batch.context import BatchContext
from restorecli.images import encoding_bytes, open_picture, write_picture
from restorecli.recipe import load_recipe
from tests.batch.support import run, same_files, save, write_recipe
from tests.cli.commands import restore

WAVELET = {"operators.W": "{type: wavelet, levels: 12}", "potentials": "[{type: l1, of: W(x), weight: 1}]"}
VARIABLE = {"variables": "{x: {}, y: {shape: [4000, 4000]}}", "image": "x", "potentials.0.of": "y"}


def settings(keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


def least(*arguments):
    """The limit that a refusal names. The refusal takes little memory, and the limit is accepted."""
    run(*arguments, "--memory", "1MB", status=2)  # loads the libraries
    tracemalloc.start()
    message = run(*arguments, "--memory", "160MB", status=2).stderr
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and not Path("out").exists()
    limit = re.search(r"(?:at least|to about) ([\d.]+ .B)", message)[1]
    if "at least" in message:
        restore("explain", "recipe.yaml", *arguments, "--memory", parse_size(limit) * 9 // 10, status=2)
    return parse_size(limit)


@pytest.mark.parametrize(("format", "megabytes"), [("png", 108), ("webp", 588), ("jpeg", 132), ("bmp", 168)])
def test_an_output_that_is_encoded_whole_is_counted(format, megabytes):
    np.lib.format.open_memmap("a.npy", "w+", "u1", (3000, 4000, 3)).flush()
    write_recipe(input="a.npy", output={"dir": "out", "format": format})
    assert least() - (140 + megabytes) * 1e6 in (0, 140e6)  # the compiler's share


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_an_input_is_not_decoded_before_it_is_known_to_fit(name):
    if name == "a.tif":
        tifffile.imwrite(name, np.zeros((6000, 6000), "u1"), compression="zlib", rowsperstrip=6000)
    else:
        Image.new("L", (6000, 6000)).save(name, compress_level=1)
    write_recipe(input=name, output={"dir": "out", "format": "tiff"})
    assert least() > 140e6 + 36e6


def test_text_is_not_parsed_before_it_is_known_to_fit():
    Path("a.txt").write_text("1.5\n" * 200_000)
    write_recipe(input="a.txt")
    assert least() > 250e6


@pytest.mark.parametrize(
    "arguments", [settings(WAVELET), settings(VARIABLE), ["--psf", "{type: gaussian, sigma: 500}"]]
)
def test_a_small_picture_with_a_vast_problem_is_refused(arguments):
    save("in/a.png")
    write_recipe()
    assert least(*arguments) > 4000**2 * 9 * 4


def test_a_recipe_with_no_observation_is_held_to_the_limit():
    write_recipe(input=None, degradation=None, variables={"x": {"shape": [4000, 4000]}})
    assert least() > 4000**2 * 9 * 4


@pytest.mark.parametrize("cost", [1e6, 300e6, 359.5e6, 360e6, 2e9])
def test_the_named_limit_has_room_for_the_cost(cost):
    recipe = load_recipe("denoise")
    limit = BatchContext(recipe, Path(), 1).limit_for(int(cost))
    assert BatchContext(recipe, Path(), int(-(-limit // 1e6) * 1e6)).room >= cost


@pytest.mark.parametrize("suffix", ["png", "bmp", "jpg"])
def test_writing_holds_no_float_copy(suffix, monkeypatch):
    monkeypatch.setattr("restorecli.images.series.BLOCK_SAMPLES", 1 << 12)
    with open_picture(save("a.png", np.zeros((500, 500, 4)))) as like:
        result, target = like.read(), Path(f"b.{suffix}")
        write_picture(target, [result], like)
        tracemalloc.start()
        write_picture(target, [result], like)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < min(result.nbytes, encoding_bytes(target, result.shape, like, None))


def test_a_grey_mask_saved_as_rgb_serves_while_it_has_a_stand_in(monkeypatch):
    save("in/a.png")
    save("mask.png", np.full((24, 32, 3), 255) * (np.arange(32) != 5)[:, None])
    write_recipe([{"type": "mask", "file": "mask.png"}])
    run("--tile", 16, "-o", "decoded")
    monkeypatch.setattr("restorecli.batch.tiling.probing.NEGLIGIBLE_BYTES", 0)
    run("--tile", 16)
    assert same_files("out", "decoded")
