"""A first guess at the stars of a frame. Its steps grow with each star, so the brightest settle as soon as any."""

import numpy as np

from restorecli.operators.base import Operator
from restorecli.parameters import Array

STEPS, SATURATED_STEPS = 80, 200
LEAST_SEEN = 0.02  # of a pixel's light; where less falls on data, its steps are damped
LARGEST_STEP = 3.0  # a factor, either way


def gathered_stars(blur: Operator, light: Array, is_bound: Array, pedestal: Array, start: Array) -> Array:
    """Richardson-Lucy steps with momentum in the logarithm, from a positive `start`.

    `light` is the observation less its sky, with NaN where it is missing. Where `is_bound`, it is only a lower bound.
    `pedestal` is added to both sides of each ratio, so that noise counts for little.
    """
    known = np.isfinite(light)
    target = np.maximum(np.nan_to_num(light) + pedestal, 0)
    sensitivity = np.maximum(blur.adjoint((known & ~is_bound).astype(light.dtype)), LEAST_SEEN)
    least, stars, ahead = 1e-6 * float(pedestal.min()), start, start
    for step in range(SATURATED_STEPS if is_bound.any() else STEPS):
        excess = target / (np.maximum(blur.forward(ahead), 0) + pedestal) - 1
        excess = np.where(is_bound, np.maximum(excess, 0), excess) * known
        new = np.maximum(ahead * np.clip(1 + blur.adjoint(excess) / sensitivity, 1 / LARGEST_STEP, LARGEST_STEP), least)
        stars, ahead = new, new * np.clip(new / stars, 0.5, 1.3) ** (step / (step + 4))
    return stars
