"""A first guess at a photograph's light, by Richardson-Lucy steps.

A clipped lamp may be fifty times as bright as white. Steps that multiply gather its streak into a spot in a few
iterations, where steps that add would need thousands.
"""

import numpy as np

from restorecli.parameters import Array
from restorecli.problem import Observation

STEPS = 12
DARKEST = 1e-3  # of white, added to both sides of each ratio
SURROUNDED = (0.5, 0.85)  # the shares of its light on clipped pixels between which a point's bound rises to white
GROUND_SHARE, LAMP_RADIUS = 0.9, 4  # of the darkest light nearby; pixels
UNSEEN = 0.02  # damps the samples of the margin that the view barely sees
GREATEST_GROWTH = 3.0  # of one extrapolation


def least_light(observation: Observation) -> Array | float:
    """Zero, except where nearly all of a point's light falls on clipped pixels: rings would hollow out a lit sign."""
    clipped = observation.data >= observation.noise.ceiling
    if not clipped.any():
        return 0.0
    operator, dtype = observation.linear.outer, observation.data.dtype
    on_clipped, on_all = operator.adjoint(clipped.astype(dtype)), operator.adjoint(np.ones(clipped.shape, dtype))
    share = on_clipped / np.maximum(on_all, 0.5 * on_all.max())
    lit = np.asarray(observation.noise.ceiling * np.clip((share - SURROUNDED[0]) / np.ptp(SURROUNDED), 0, 1), dtype)
    return np.maximum(lit, _ground_by_lamps(observation, clipped, share))


def _ground_by_lamps(observation: Observation, clipped: Array, share: Array) -> Array | float:
    """Beside a lamp, a small error in its light would dig a dark rim. Nothing there is darker than all around it."""
    from scipy.ndimage import maximum_filter, minimum_filter

    window = observation.linear.outer.links[-1].window if observation.linear.outer.links else None
    if observation.psf is None or window is None or any(part.step for part in window):
        return 0.0
    size = (1, *(2 * (length // 4) + 1 + 2 * LAMP_RADIUS for length in observation.psf.shape[1:]))
    darkest = minimum_filter(np.nan_to_num(observation.data), size)
    ground = np.zeros_like(share)
    ground[:, *window] = GROUND_SHARE * darkest * maximum_filter(clipped.any(0, keepdims=True), size)
    return ground


def gathered_light(observation: Observation, start: Array, white: float) -> Array:
    """For an operator of one variable with no negative entry. Momentum is that of Biggs and Andrews 1997, in ratios."""
    operator, floor = observation.linear.outer, DARKEST * white
    known, clipped = np.isfinite(observation.data), observation.data >= observation.noise.ceiling
    data = np.where(known, observation.data, 0).clip(0) + floor
    weight = np.maximum(operator.adjoint(known.astype(start.dtype)), 0)
    weight += UNSEEN * weight.max()
    x = before = np.maximum(start, 0) + floor
    for step in range(STEPS):
        ahead = x * np.clip(x / before, 1 / GREATEST_GROWTH, GREATEST_GROWTH) ** (step / (step + 3))
        excess = data / (np.maximum(operator.forward(ahead), 0) + floor) - 1
        excess[~known | (clipped & (excess < 0))] = 0
        before, x = x, np.maximum(ahead * (1 + operator.adjoint(excess) / weight), 1e-3 * floor)
    return x
