"""Floors under the picture quality of the defaults and of the papers' experiments, 0.15 dB below what was measured."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.papers.trials import run
from restorecli import restore

SAMPLES = Path(__file__).parents[2] / "sample_data"
SIDE = 96


def middles(folder):
    for path in sorted((SAMPLES / folder).glob("*.png"))[:4]:
        picture = np.asarray(Image.open(path), float)
        top, left = ((size - SIDE) // 2 for size in picture.shape[:2])
        yield picture[top : top + SIDE, left : left + SIDE]


def noisy(truth, rng):
    return restore(rng.normal(truth, 25))


def shaken(truth, rng):
    psf = np.eye(9) / 9
    return restore(rng.normal(ndimage.convolve(truth, psf, mode="reflect"), 2.5), "deblur", psf=psf)


def dim(truth, rng):
    return restore(4.0 * rng.poisson(truth / 4), "low-light")


def punctured(truth, rng):
    return restore(truth, "inpaint", mask=rng.random(truth.shape) < 0.3)


@pytest.mark.parametrize(
    ("task", "folder", "floor"),
    [
        (noisy, "grey", 34.38),
        (noisy, "colour", 33.14),
        (shaken, "grey", 36.5),
        (dim, "grey", 35.28),
        (punctured, "grey", 42.71),
    ],
)
def test_the_default_prior(task, folder, floor):
    errors = [np.mean((task(truth, np.random.default_rng(0)).image - truth) ** 2) for truth in middles(folder)]
    assert np.mean(10 * np.log10(255**2 / np.array(errors))) > floor


@pytest.mark.parametrize(
    ("name", "floor"),
    {
        "2007-two-views": 23.65,
        "2007-dual-tree": 17.47,
        "2008-phase": 21.57,
        "2008-hybrid": 16.70,
        "2011-stereo": 16.64,
        "2011-multispectral": 29.08,
        "2011-texture": 17.80,
    }.items(),
)
def test_the_papers_experiments(name, floor):
    assert run(name, {"algorithm.tolerance": 0.02}).snr()[1] > floor
