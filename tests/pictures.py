"""Small pictures with a known truth, and a way to restore files with the command."""

import json
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from restorecli.images import open_picture
from tests.cli.commands import restore

SAMPLES = Path(__file__).parents[1] / "sample_data"
BELL = {"type": "gaussian", "sigma": 1.5}
WITH_BELL = ("--psf", json.dumps(BELL))


def portrait(side=64):
    return np.asarray(Image.open(SAMPLES / "grey/camera.png"), float)[100 : 100 + side, 200 : 200 + side]


def cup(side=64):
    return np.asarray(Image.open(SAMPLES / "colour/coffee.png"), float)[60 : 60 + side, 150 : 150 + side]


def cells(side=64, count=7, seed=0):
    """Soft discs of brightness up to about 1, on black."""
    rng, places, picture = np.random.default_rng(seed), np.indices((side, side)), np.zeros((side, side))
    for _ in range(count):
        picture += rng.uniform(0.4, 1) * (
            np.linalg.norm(places.T - rng.uniform(0, side, 2), axis=-1) < rng.uniform(3, 8)
        )
    return ndimage.gaussian_filter(picture, 1)


def page(size=11, side=96, paper=230, ink=25, smooth=True):
    rng, sheet = np.random.default_rng(0), Image.new("L", (side, side), paper)
    pen = ImageDraw.Draw(sheet)
    pen.fontmode = "L" if smooth else "1"
    for top in range(1, side, size + 4):
        pen.text(
            (2, top), "".join(rng.choice(list("aeinorstu0123456789..,:  "), 40)), ink, ImageFont.load_default(size)
        )
    return np.asarray(sheet, float)


def softened(picture, sigma=1.5):
    return ndimage.gaussian_filter(picture, (sigma, sigma, 0)[: picture.ndim])


def with_noise(picture, sigma, seed=0):
    return np.random.default_rng(seed).normal(picture, sigma)


def as_bytes(picture):
    return picture.clip(0, 255).round().astype(np.uint8)


def error(picture, truth, where=...):
    return np.sqrt(np.mean((np.asarray(picture, float) - truth)[where] ** 2))


def saved(picture, name="a.tif", **options):
    if name.endswith(".tif"):
        tifffile.imwrite(name, picture, photometric="rgb" if picture.ndim == 3 else "minisblack", **options)
    else:
        Image.fromarray(picture).save(name, **options)
    return name


def restored(recipe, file, *options):
    """The result with channels last, NaN where it has no data, and the picture's record."""
    record = json.loads(restore("run", recipe, file, "-o", "out", "-j", 1, "--force", "--json", *options).stdout)
    with open_picture(Path("out", record["outputs"][0])) as result:
        return np.moveaxis(result.read(dtype=float), 0, -1).squeeze(), record
