"""Photographs under blurs that the product is not told."""

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from tests.pictures import SAMPLES, with_noise


def scene(name="camera", side=176):
    whole = Image.open(SAMPLES / f"grey/{name}.png")
    return np.asarray(whole.resize((side, side), Image.Resampling.LANCZOS), float)


def hook(length=13):
    """A shake that is unlike itself when turned round."""
    kernel, turn = np.zeros((length + 6, length + 6)), np.linspace(0, 1, 200)
    rows, columns = 3 + (length - 1) * turn, 3 + (length - 1) * 0.7 * turn**3
    np.add.at(kernel, (rows.round().astype(int), columns.round().astype(int)), 1)
    kernel = ndimage.gaussian_filter(kernel, 0.5)
    centre = np.round(ndimage.center_of_mass(kernel)).astype(int)
    kernel = np.roll(np.pad(kernel, 4), len(kernel) // 2 - centre, (0, 1))
    return kernel / kernel.sum()


def disk(radius):
    kernel = (np.hypot(*np.mgrid[-94:95, -94:95]) <= 9 * radius).reshape(21, 9, 21, 9).mean((1, 3))
    return kernel / kernel.sum()


def blurred(picture, kernel, sigma=1.0):
    """Light comes in from beyond the borders, as in a camera. Returns it with the truth."""
    margin = len(kernel) // 2
    return with_noise(signal.fftconvolve(picture, kernel, "valid"), sigma), picture[margin:-margin, margin:-margin]


def likeness(first, second):
    """The cosine between two kernels, at their best shift."""
    return signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)
