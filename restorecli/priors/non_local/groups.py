"""The shape of patches and groups for a picture of any size, and the two passes over them."""

from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np

from restorecli.kernels.patches import group_noise, nearest_patches
from restorecli.parameters import Array, Shape

MOST_CHANNELS = 4  # that one patch spans
PATCH_SAMPLES = {1: 36, 2: 25, 3: 16, 4: 16}  # in each channel, by the number of channels
GROUP_SIZE = 40
STRIDE = 4  # between anchors, at most
RADIUS = {1: 64, 2: 20, 3: 6}  # of the search, by the number of axes longer than a patch
NEARNESS = 0.15  # the penalty on a patch at the search's rim, in noise variances a sample
WHITE_SHARE = 0.02  # of correlated noise, which keeps its covariance invertible
LARGEST = 1e9  # in deviations of the noise; keeps squares finite in float32


def patch_sides(channels: int, spatial: Shape) -> Shape:
    """As near to a cube as the picture allows."""
    sides = [1] * len(spatial)
    while growing := [
        axis
        for axis in reversed(range(len(sides)))
        if sides[axis] < spatial[axis] and prod(sides) // sides[axis] * (sides[axis] + 1) <= PATCH_SAMPLES[channels]
    ]:
        sides[min(growing, key=sides.__getitem__)] += 1
    return tuple(sides)


def search_window(places: Shape) -> Array:
    """Over the moves between `places`: the distance from the centre in radii, or infinity beyond one radius."""
    radius = RADIUS[min(max(sum(count > 1 for count in places), 1), 3)]
    moves = np.meshgrid(*(np.arange(-(r := min(radius, count - 1)), r + 1) for count in places), indexing="ij")
    distance = np.sqrt(sum(move**2 for move in moves)) / radius
    # The slope settles ties between moves of one length.
    slope = 1 + 1e-2 * np.linspace(0, 1, distance.size).reshape(distance.shape)
    return np.where(distance < 1, distance * slope, np.inf).astype(np.float32)


def _anchors(places: Shape, sides: Shape, spatial: Shape, turn: int) -> Array:
    """A grid of patches that cover the picture, shifted at each turn."""
    strides = (min(STRIDE, 1 << side.bit_length() - 1) for side in sides)
    lines = [np.unique([0, *range(turn % s, count, s), count - 1]) for s, count in zip(strides, places, strict=True)]
    return np.ravel_multi_index(np.ix_(*lines), spatial).ravel()


def _noise_colour(channels: int, sides: Shape, correlation: float) -> Array:
    """The covariance in a patch of noise whose correlation falls as a bell along each axis."""
    lags = (np.subtract.outer(np.arange(side), np.arange(side)) for side in sides)
    factors = (np.where(lag, (1 - WHITE_SHARE) * correlation ** (lag**2), 1) for lag in lags)
    return np.asarray(reduce(np.kron, [np.eye(channels), *factors]), np.float32)


def _in_noise_units(picture: Array, unit: Array) -> Array:
    """What the kernels can hold in float32, whatever the data's scale and offset."""
    centred = picture - picture.mean(tuple(range(1, picture.ndim)), keepdims=True)
    return np.ascontiguousarray(np.clip(centred / unit, -LARGEST, LARGEST), np.float32)


@dataclass(frozen=True, eq=False)
class Groups:
    """Similar patches of a picture with at most `MOST_CHANNELS` channels."""

    sides: Shape
    members: Array

    @staticmethod
    def found_in(guide: Array, variance: Array, turn: int) -> "Groups":
        spatial = guide.shape[1:]
        sides = patch_sides(len(guide), spatial)
        places = tuple(size - side + 1 for size, side in zip(spatial, sides, strict=True))
        window = search_window(places) * np.float32(NEARNESS * len(guide) * prod(sides))
        from_corner = window[tuple(slice(width // 2, None) for width in window.shape)]
        count = min(GROUP_SIZE, int(np.isfinite(from_corner).sum()))
        anchors = _anchors(places, sides, spatial, turn)
        unit, deviations = Groups(sides, anchors[:, None])._deviations(variance)
        return Groups(sides, nearest_patches(_in_noise_units(guide, unit), sides, anchors, deviations, window, count))

    def noise(self, noisy: Array, pilot: Array, variance: Array, correlation: float) -> Array:
        """The part of `noisy` that is noise, if each group's covariance is that of its `pilot` patches."""
        unit, deviations = self._deviations(variance)
        noisy, pilot = _in_noise_units(noisy, unit), _in_noise_units(pilot, unit)
        colour = _noise_colour(len(noisy), self.sides, correlation)
        return unit * group_noise(noisy, pilot, self.sides, self.members, deviations, colour)

    def _deviations(self, variance: Array) -> tuple[Array, Array]:
        """A unit for each channel, and in it each group's deviation, from the variance at its patches' centres."""
        unit = variance.mean(tuple(range(1, variance.ndim)), keepdims=True)
        centre = np.ravel_multi_index([side // 2 for side in self.sides], variance.shape[1:])
        means = [plane.ravel()[centre:].take(self.members).mean(1) for plane in variance / unit]
        return np.sqrt(unit), np.sqrt(np.maximum(np.stack(means, 1), 1 / LARGEST), dtype=np.float32)


def channel_blocks(channels: int) -> list[slice]:
    """Runs of neighbouring channels, of about one length, that are filtered together."""
    count = -(-channels // MOST_CHANNELS)
    return [slice(channels * block // count, channels * (block + 1) // count) for block in range(count)]
