"""A smooth first guess at missing pixels."""

import numpy as np

from restorecli.parameters import Array


def _halved(x: Array) -> Array:
    for axis in range(1, x.ndim):
        x = np.add.reduceat(x, np.arange(0, x.shape[axis], 2), axis)
    return x


def enlarged(x: Array, factors: tuple[int, ...], spatial: tuple[int, ...], centred: bool = False) -> Array:
    """Linear interpolation of (channels, *spatial) by whole factors, from index 0 or from the cells' centres."""
    for axis, (factor, size) in enumerate(zip(factors, spatial, strict=True), 1):
        if (factor, size) != (1, x.shape[axis]):
            place = np.clip((np.arange(size) - centred * (factor - 1) / 2) / factor, 0, x.shape[axis] - 1)
            low = place.astype(int)
            share = (place - low).astype(x.dtype).reshape(-1, *[1] * (x.ndim - 1 - axis))
            below = x.take(low, axis)
            x = below + share * (x.take(np.minimum(low + 1, x.shape[axis] - 1), axis) - below)
    return x


def filled(picture: Array) -> Array:
    """The picture, of shape (channels, *spatial), with each NaN taken from ever coarser averages."""
    present = np.isfinite(picture)
    if present.all():
        return picture
    known = np.where(present, picture, 0)
    if max(picture.shape[1:]) == 1:
        return known
    counts = _halved(present.astype(picture.dtype))
    coarse = filled(np.divide(_halved(known), counts, out=np.full_like(counts, np.nan), where=counts > 0))
    return np.where(present, picture, enlarged(coarse, (2,) * (picture.ndim - 1), picture.shape[1:], centred=True))
