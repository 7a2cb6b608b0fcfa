"""Trial kernels: their size, their centre, and their way from one level of the pyramid to the next."""

import numpy as np
from scipy import ndimage

from restorecli.parameters import Array

LEVEL = 2**0.5  # from one level of the pyramid to the next
STRAY_LIGHT = 0.005  # on each side; it does not count towards a kernel's extent
NO_BLUR = np.ones((1, 1), np.float32)


def bounds(kernel: Array, stray: float = STRAY_LIGHT) -> Array:
    """(2, 2): the first and the last index that hold its light, on each axis."""
    sums = (kernel.sum(axis, float).cumsum() for axis in (1, 0))
    return np.array([np.searchsorted(running / running[-1], [stray, 1 - stray]) for running in sums])


def extent(kernel: Array) -> int:
    return int(np.diff(bounds(kernel)).max()) + 1


def spread(kernel: Array) -> float:
    """The number of pixels over which it shares the light of one."""
    return float(kernel.sum() ** 2 / np.sum(kernel**2))


def covariance(kernel: Array) -> Array:
    """Of the places of its light."""
    return np.cov(np.indices(kernel.shape).reshape(2, -1), aweights=kernel.ravel(), bias=True)


def radius(kernel: Array) -> float:
    """The root mean square distance of its light from its centroid."""
    return float(np.trace(covariance(kernel)) ** 0.5)


def _cut(kernel: Array, centre: Array, radii: Array) -> Array:
    margin = int(radii.max())
    part = np.pad(kernel, margin)[tuple(map(slice, centre + margin - radii, centre + margin + radii + 1))]
    return np.asarray(part / part.sum(), np.float32)


def with_room(kernel: Array, margin: int, least: int, most: int) -> Array:
    """With an equal margin on every side, and a radius from `least` to `most`."""
    ends = bounds(kernel)
    radii = np.maximum((ends[:, 1] - ends[:, 0] + 1) // 2 + margin, least)
    return _cut(kernel, (ends.sum(1) + 1) // 2, np.minimum(radii, most))


def centred(kernel: Array) -> Array:
    """Round its centroid, so that the picture stays in place, and with no empty rim."""
    centre = np.round(ndimage.center_of_mass(kernel)).astype(int)
    return _cut(kernel, centre, np.abs(bounds(kernel, 1e-5) - centre[:, None]).max(1))


def resized(kernel: Array, factor: float) -> Array:
    if factor == 1 or kernel.size == 1:
        return kernel
    if factor < 1:
        kernel = ndimage.gaussian_filter(np.pad(kernel, round(1 / factor)), 0.4 * (factor**-2 - 1) ** 0.5)
    places = [np.arange(-(reach := round(n // 2 * factor)), reach + 1) / factor + n // 2 for n in kernel.shape]
    other = np.maximum(ndimage.map_coordinates(kernel, np.meshgrid(*places, indexing="ij"), mode="grid-constant"), 0)
    return np.asarray(other / other.sum(), np.float32)


def pruned(kernel: Array, faint: float, lonely: float) -> Array:
    """Without what is `faint` beside its typical brightness, and without islands of less than a `lonely` share."""
    smooth = ndimage.gaussian_filter(kernel, 0.6, mode="constant")
    kernel = kernel * (smooth > faint * np.vdot(smooth, kernel) / kernel.sum())
    islands = ndimage.label(kernel > 0, np.ones((3, 3)))[0]
    light = np.bincount(islands.ravel(), kernel.ravel())
    kernel = kernel * (light[islands] >= min(lonely * light.sum(), light.max()))
    return np.asarray(kernel / kernel.sum(), np.float32)
