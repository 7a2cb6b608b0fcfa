"""Point sources that lie between pixels."""

from functools import reduce

import numpy as np

from restorecli.operators.base import Operator, Space
from restorecli.operators.blur import PeriodicBlur
from restorecli.parameters import Array

SPREAD = 0.25  # a variance along each axis, in samples²; from `python -m benchmarks.sky --fit`
SHARE = 0.25  # the most that is taken of the PSF's own variance, beyond that of a single pixel


def gathered(domain: Space, psf: Array | None, dtype: np.dtype) -> Operator:
    """Takes out the spread of a point that neighbouring pixels share, which is up to 1/4 along each axis.

    Without it, no positive pixels under the PSF are as narrow as a star, and the fit digs a ring to make up for that.
    Stars that are hardly wider than a pixel get less, or they would come out wider than they went in.
    """
    light = np.ones(1) if psf is None else np.abs(psf).mean(0)
    # That of a Gaussian which passes as much noise.
    variance = ((light.sum() ** 2 / np.square(light).sum()) ** (2 / domain.ndim) - 1) / (4 * np.pi)
    spread = min(SPREAD, SHARE * variance)
    line = np.array([-spread / 2, 1 + spread, -spread / 2], dtype)
    return PeriodicBlur(domain, reduce(np.multiply.outer, [line] * domain.ndim)[None])
