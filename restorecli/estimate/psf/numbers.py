"""Fit the numbers of a PSF model. A model is drawn from shares: each number's place, 0 to 1, between its limits."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import fft

from restorecli.estimate.psf.blind.window import response, roughness
from restorecli.parameters import Array

Shares = tuple[float, ...]
Draw = Callable[[Shares], Array | None]  # None where the numbers make no PSF

POINTS = 9  # on a line of the search
WIDE, NEAR = (0.5, 0.1, 0.02, 0.005), (0.08, 0.016, 0.004)  # half-lengths of the lines, in turn


def least(cost: Callable[[Array], float], draw: Draw, start: Shares, reaches: Sequence[float]) -> Shares:
    """A search along one number at a time, on ever shorter lines. The costs have many minima, so a line is a grid."""

    @cache
    def cost_at(shares: Shares) -> float:
        psf = draw(shares)
        return np.inf if psf is None else cost(psf)

    best = start
    for reach in [reaches[0]] * (len(start) > 1) + list(reaches):
        for index in range(len(start)):
            middle = np.clip(best[index], reach, 1 - reach)
            line = np.linspace(middle - reach, middle + reach, POINTS).round(6).tolist()
            best = min([best, *((*best[:index], share, *best[index + 1 :]) for share in line)], key=cost_at)
    return best


def distance_from(kernel: Array) -> Callable[[Array], float]:
    """The relative squared change in a photograph's spectrum, if it is blurred by a flat PSF in place of `kernel`."""
    shape = (fft.next_fast_len(2 * max(kernel.shape) + 16, True),) * 2
    target, weights = np.abs(response(kernel, shape)), 1 / (roughness(shape) + 0.05 * float(np.sum(kernel**2)) ** 0.5)

    def distance(psf: Array) -> float:
        miss = np.abs(response(psf, shape)) / psf.sum() - target
        return float(np.sum(weights * miss**2) / np.sum(weights * target**2))

    return distance
