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
PATTERNS = 256
FEWEST_WITNESSES = 200
PRIOR_SAMPLES = 3.0  # how far a rare context leans on the others with its company


def salt_and_pepper(unit: Array) -> Array:
    """For (tiles, *spatial) with values from 0 to 1 and NaN where missing. A stack is searched plane by plane."""
    planes = unit.reshape(-1, *unit.shape[-2:]) if unit.ndim > 2 else unit[:, None]
    ends = [
        _Extreme(planes < 0.5, planes == 0, np.isfinite(planes)),
        _Extreme(planes > 0.5, planes == 1, np.isfinite(planes)),
    ]
    rates = [end.rate() for end in ends]
    # On white paper salt has no witness, and is taken to be as common as the pepper.
    known = max((rate for rate in rates if rate is not None), default=0.0)
    marks = [end.impulses(known if rate is None else rate) for end, rate in zip(ends, rates, strict=True)]
    return (marks[0] | marks[1]).reshape(unit.shape)


def _neighbours(marks: Array) -> list[Array]:
    _, rows, columns = marks.shape
    padded = np.pad(marks, [(0, 0), (1, 1), (4, 4)], "reflect")
    steps = PLANE if rows > 1 else LINE
    return [padded[:, 1 + down : 1 + down + rows, 4 + across : 4 + across + columns] for down, across in steps]


class _Extreme:
    """Black or white: the samples that `hit` it, and the context of every sample."""

    def __init__(self, on_its_side: Array, hit: Array, known: Array) -> None:
        pattern = sum(near.astype(np.uint16) << bit for bit, near in enumerate(_neighbours(on_its_side)))
        company = COMPANY[sum(near.astype(np.uint8) for near in _neighbours(hit))]
        self.hit, self.context = hit, company * PATTERNS + pattern
        counts = (np.bincount(self.context[chosen], minlength=PATTERNS * (COMPANY[-1] + 1)) for chosen in (known, hit))
        self.totals, self.hits = (count.reshape(-1, PATTERNS) for count in counts)

    def rate(self) -> float | None:
        """Among the samples whose neighbours all lie on the other side of grey, if there are enough of those."""
        return float(self.hits[0, 0] / self.totals[0, 0]) if self.totals[0, 0] >= FEWEST_WITNESSES else None

    def impulses(self, rate: float) -> Array:
        usual = self.hits.sum(1, keepdims=True) / np.maximum(self.totals.sum(1, keepdims=True), 1)
        share = (self.hits + PRIOR_SAMPLES * usual) / (self.totals + PRIOR_SAMPLES)
        chance = 2 * np.sqrt(rate / (self.totals + PRIOR_SAMPLES))
        return np.asarray(self.hit & (share < np.minimum(2 * rate + chance, (1 + rate) / 2)).ravel()[self.context])
