import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

from benchmarks.star_fields import Night, draw
from restorecli.images import open_picture
from tests.cli.commands import restore


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gaussian(size, sigma):
    profile = np.exp(-0.5 * ((np.arange(size) - size // 2) / sigma) ** 2)
    return np.outer(profile, profile) / profile.sum() ** 2


def test_a_model_is_written_as_floats_or_at_full_scale():
    for name in ("p.tif", "p.png"):
        restore("psf", "gaussian", "sigma=2", "size=15", "-o", name)
    assert tifffile.imread("p.tif") == pytest.approx(gaussian(15, 2), abs=1e-6)
    levels = np.asarray(Image.open("p.png"))
    assert levels.max() == 65535
    assert levels / levels.sum() == pytest.approx(gaussian(15, 2), abs=1e-6)


def test_a_microscope_takes_its_voxels_from_a_stack():
    tags = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("stack.tif", np.zeros((5, 8, 8), np.uint16), imagej=True, resolution=(10, 10), metadata=tags)
    model = ["psf", "widefield", "na=1.2", "wavelength=520", "size=9"]
    restore(*model, "--like", "stack.tif", "-o", "a.tif")
    restore(*model, "spacing=[0.3, 0.1, 0.1]", "-o", "b.tif")
    assert tifffile.imread("a.tif") == pytest.approx(tifffile.imread("b.tif"))
    for name in ("a.tif", "b.tif"):
        with open_picture(Path(name)) as picture:
            assert picture.frames[0].shape == (1, 9, 9, 9)
            assert picture.frames[0].spacing == pytest.approx((0.3, 0.1, 0.1))
    assert "spacing" in restore(*model, "-o", "c.tif", status=2).stderr


def test_beads_are_averaged():
    beads = np.zeros((128, 128))
    beads[24::40, 24::40] = 1e5
    np.save("beads.npy", np.random.default_rng(0).poisson(gaussian_filter(beads, 1.5) + 100).astype(np.uint16))
    assert "9 of 9" in restore("psf", "beads.npy", "size=15", "-o", "p.npy").stderr
    assert np.load("p.npy") == pytest.approx(gaussian(15, 1.5), abs=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gausian sigma=1 -o p.tif", "gaussian"),
        ("gaussian sigam=1 -o p.tif", "sigma"),
        ("gaussian 1.6 -o p.tif", "KEY=VALUE"),
        ("gaussian sigma=1 -o p.jpg", ".tif"),
        ("gaussian sigma=1 -o p.what", "suffix"),
        ("gaussian sigma=1 -o old.npy", "--force"),
        ("old.npy -o old.npy --force", "never overwritten"),
        ("old.npy size=2.5 -o p.tif", "whole number"),
    ],
)
def test_a_bad_request_writes_nothing(arguments, message):
    np.save("old.npy", np.ones((9, 9)))
    assert message in restore("psf", *arguments.split(), status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["old.npy"]
    assert np.load("old.npy").all()


def test_a_grid_is_written_as_the_blur_reads_it():
    tifffile.imwrite("a.tif", draw(Night(side=96, stars=24, galaxy=0, fwhm=2.2, widening=0.3)).frame)
    advice = restore("psf", "a.tif", "grid=[1, 2]", "size=11", "-o", "p.fits").output.splitlines()[-1]
    options = shlex.split(advice.removeprefix("Use it with "))
    restore("run", "astronomy", "a.tif", "-o", "out", "-j", 1, "--set", "algorithm.max_iterations=3", *options)
    with open_picture(Path("p.fits")) as picture:
        left, right = np.split(picture.read()[0], 2, axis=1)
    assert (left.shape, left.sum(), right.sum()) == ((11, 11), pytest.approx(1), pytest.approx(1))
    assert right.max() < 0.9 * left.max()
