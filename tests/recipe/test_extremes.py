"""Numbers and sizes at the edge give a result or one message."""

from pathlib import Path

import numpy as np
import pytest

from restorecli.images import open_picture, write_picture
from tests.batch.support import picture, run, save, write_recipe


@pytest.fixture(autouse=True)
def one_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in/a.npy")
    write_recipe()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["degradation.noise.sigma=1e300"], "degradation.noise.sigma: 1e+300 is too large"),
        (["degradation.noise.sigma=1e-300"], "degradation.noise.sigma: 1e-300 is too small"),
        (["degradation.noise={type: gaussian, bsnr: 5000}", "simulate.seed=12345678901234"], "bsnr: 5000 is too large"),
        (["image=1e300*x"], "image: 1e+300 is too large"),
        ([f"degradation.operators=[{{type: downsample, factor: {10**30}}}]"], "over the limit"),
        (
            ["variables={x: {}, y: {shape: [99999, 99999]}}", "image=x", "potentials.0.of=y"],
            "y would have 9,999,800,001",
        ),
        (["variables={x: {}, y: {channels: 4000, shape: [999, 999]}}", "image=x"], "y would have 3,992,004,000"),
    ],
)
def test_the_number_is_named(settings, message):
    assert message in run(*(word for one in settings for word in ("--set", one)), status=2).stderr


def test_values_that_overflow_fail_their_picture():
    save("in/a.npy", picture().astype(float) * 1e305)
    message = run("--set", "degradation.noise=auto", status=1).stderr
    assert "Failed: a" in message and "internal" not in message


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.webp", "a.ppm", "a.tif"])
def test_one_pixel(name):
    colour = np.array([9, 80, 170], np.uint8).reshape(3, 1, 1)
    write_picture(Path(name), [colour])
    run(name)
    with open_picture(Path("out", name)) as result:
        np.testing.assert_array_equal(result.read(), colour)
