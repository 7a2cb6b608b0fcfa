"""Local means of a (channels, *spatial) picture."""

import numpy as np

from restorecli.parameters import Array, Shape


def local_mean(picture: Array, width: int) -> Array:
    """SciPy's uniform filter, whose import takes longer than restoring a small picture."""
    for axis in range(1, picture.ndim):
        lines = picture.swapaxes(0, axis)
        mirrored = np.pad(np.arange(len(lines)), (width // 2 + 1, (width - 1) // 2), "symmetric")
        sums = np.cumsum(picture.take(mirrored, axis), axis, np.float64).swapaxes(0, axis)
        picture = ((sums[width:] - sums[:-width]) / width).astype(picture.dtype).swapaxes(0, axis)
    return np.ascontiguousarray(picture)


def halved(picture: Array) -> Array:
    """Means of pairs along each spatial axis. An odd last sample stands alone."""
    for axis in range(1, picture.ndim):
        lines = picture.swapaxes(0, axis)
        means = lines[::2].copy(order="K")
        means[: len(lines) // 2] += lines[1::2]
        means[: len(lines) // 2] /= 2
        picture = means.swapaxes(0, axis)
    return picture


def doubled(picture: Array, spatial: Shape) -> Array:
    """Each sample repeated, which brings a `halved` picture back to its size."""
    for axis in reversed(range(1, picture.ndim)):
        picture = picture.repeat(2, axis)
    return picture[:, *map(slice, spatial)]
