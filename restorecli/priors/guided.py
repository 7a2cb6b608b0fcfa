"""A sparsity prior that the observation guides."""

import numpy as np

from restorecli.parameters import Array, Positive
from restorecli.potentials.base import Potential
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.even import L1

LEAST_WEIGHT = 1e-3  # a weight map must be positive everywhere


def guided_l1(observed: Array, low: float, high: float, floor: Positive) -> Potential:
    """Σ |t| log((`high` − `low` + `floor`) / (z − `low` + `floor`)), with the observation z held to [`low`, `high`].

    Light is cheaper where more of it was seen. That keeps sparse objects in place when the PSF is a little off.
    """
    brightness = np.clip(observed, low, max(low, high)) - low + floor
    return Weighted(L1(), np.maximum(np.log((max(high - low, 0) + floor) / brightness), LEAST_WEIGHT))
