"""Tell salt and pepper from the black and white that belong to a picture.

A sample's context is the pattern of its eight neighbours. Where the picture itself is never white in a context, white
turns up there at the rate of the salt. A white sample is then more likely salt than not if white is less than twice as
common as that in its context. This is the rule of Weissman et al. 2005, "Universal discrete denoising", and it learns
strokes, corners and dots from the picture itself.
"""

import numpy as np

from restorecli.parameters import Array

PLANE = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
LINE = tuple((0, step) for step in (-4, -3, -2, -1, 1, 2, 3, 4))
COMPANY = np.array([0, 1, 1, 2, 2, 2, 3, 3, 4], np.uint16)  # classes of the number of neighbours at the same extreme
PRIOR_SAMPLES = 3.0  # how far a rare context leans on the others with its company


def salt_and_pepper(unit: Array) -> Array:
    """For (tiles, *spatial) with values from 0 to 1 and NaN where missing. A stack is searched plane by plane."""
    planes = unit.reshape(-1, *unit.shape[-2:]) if unit.ndim > 2 else unit[:, None]
    mask = _at_extreme(planes, planes == 0) | _at_extreme(1 - planes, planes == 1)
    return mask.reshape(unit.shape)


def _neighbours(marks: Array) -> list[Array]:
    _, rows, columns = marks.shape
    padded = np.pad(marks, [(0, 0), (1, 1), (4, 4)], "reflect")
    steps = PLANE if rows > 1 else LINE
    return [padded[:, 1 + down : 1 + down + rows, 4 + across : 4 + across + columns] for down, across in steps]


def _at_extreme(distance: Array, hit: Array) -> Array:
    """The impulses among the samples that `hit` one extreme, given each sample's `distance` from it."""
    seen = np.isfinite(distance)
    pattern = sum(near.astype(np.uint16) << bit for bit, near in enumerate(_neighbours(distance < 0.5)))
    company = COMPANY[sum(near.astype(np.uint8) for near in _neighbours(hit))]
    apart = seen & (company == 0)
    # The purest witness is a sample whose neighbours are all far from the extreme.
    witnesses = apart & (pattern == 0) if np.count_nonzero(apart & (pattern == 0)) > 0.05 * apart.sum() else apart
    if not (rate := hit[witnesses].mean() if witnesses.any() else 0.0):
        return np.zeros(hit.shape, bool)
    context = company * 256 + pattern
    totals, hits = (np.bincount(context[chosen], minlength=256 * 5).reshape(5, 256) for chosen in (seen, hit))
    usual = hits.sum(1, keepdims=True) / np.maximum(totals.sum(1, keepdims=True), 1)
    share = (hits + PRIOR_SAMPLES * usual) / (totals + PRIOR_SAMPLES)
    chance = 2 * np.sqrt(rate / (totals + PRIOR_SAMPLES))
    return np.asarray(hit & (share < np.minimum(2 * rate + chance, (1 + rate) / 2)).ravel()[context])
