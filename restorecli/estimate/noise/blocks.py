"""Small blocks of a picture, each reduced to its brightness, its structure and its fine detail.

Structure and fine detail come from orthogonal coefficients. Choosing blocks by their structure therefore
avoids texture without biasing the level of white noise (Ponomarenko et al. 2007).
"""

from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import product
from math import ceil, comb, prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.parameters import Array, Shape

SAMPLE_BUDGET = 2**19
BLOCK_BUDGET = 8192
SCATTERED_BUDGET = 1500
BLOCK_SIDE = {1: 16, 2: 8, 3: 4}
SCATTERED_SAMPLES = 20


@dataclass(frozen=True)
class Blocks:
    """One entry a block. `structure` and `fine` are mean squares, which white noise makes equal to its variance."""

    mean: Array
    structure: Array
    fine: Array
    finest: Array  # the variance that third differences along every axis show, which smooth edges do not reach
    at_floor: Array  # the share of samples clipped at the bottom
    at_ceiling: Array
    ties: Array  # the share of samples that equal the one before
    freedom: float  # independent coefficients that one block adds to `fine`

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, chosen: Array) -> "Blocks":
        return replace(self, **{name: column[chosen] for name, column in vars(self).items() if name != "freedom"})


def spread_tiles(picture: Array, budget: int = SAMPLE_BUDGET) -> Array:
    """(tiles, *spatial) in float64, NaN where missing: the picture whole, or evenly spread parts of a huge one."""
    shape, counts = list(picture.shape), [1] * picture.ndim
    while prod(shape) * prod(counts) > budget:
        axis = int(np.argmax(shape))
        shape[axis] //= 2
        if prod(counts) < 8:
            counts[axis] *= 2
    starts = [
        [(2 * i + 1) * whole // (2 * count) - size // 2 for i in range(count)]
        for whole, size, count in zip(picture.shape, shape, counts, strict=True)
    ]
    cuts = [tuple(slice(s, s + size) for s, size in zip(at, shape, strict=True)) for at in product(*starts)]
    tiles = np.array([picture[cut] for cut in cuts], np.float64)
    tiles[~np.isfinite(tiles)] = np.nan
    return tiles


def binned(tiles: Array) -> tuple[Array, int]:
    """Means of pairs along every axis that is long enough, and the number of samples in each mean."""
    count = 1
    for axis in range(1, tiles.ndim):
        size = tiles.shape[axis]
        if size >= 2 * BLOCK_SIDE[tiles.ndim - 1]:
            before = (slice(None),) * axis
            tiles = (tiles[(*before, slice(0, size - 1, 2))] + tiles[(*before, slice(1, size, 2))]) / 2
            count *= 2
    return tiles, count


def measure_blocks(tiles: Array, clipped: tuple[float, float] = (-np.inf, np.inf), *, scattered: bool = True) -> Blocks:
    """Measure the whole blocks or, where gaps leave too few and `scattered` allows, clusters of observed samples."""
    spatial = tiles.shape[1:]
    side = BLOCK_SIDE[len(spatial)]
    shape = tuple(min(side, size if prod(spatial) > 16 * side ** len(spatial) else 4, size) for size in spatial)
    samples = _windows(tiles, shape, BLOCK_BUDGET)
    whole = np.flatnonzero(np.isfinite(samples).all(axis=1))
    if scattered and len(whole) < min(300, 0.3 * len(samples)):
        (samples, coefficients), finest = _scattered(tiles), None
    else:
        samples = samples[whole]
        coefficients = (samples - samples[:, :1]) @ _cosines(shape)
        finest = _finest(samples.reshape(-1, *shape))
    count = samples.shape[1]
    split = (count + 1) // 2
    energy = coefficients**2
    return Blocks(
        samples.mean(axis=1),
        energy[:, 1:split].sum(axis=1) / max(split - 1, 1),
        energy[:, split:].sum(axis=1) / max(count - split, 1),
        energy[:, split:].sum(axis=1) / max(count - split, 1) if finest is None else finest,
        (samples <= clipped[0]).mean(axis=1),
        (samples >= clipped[1]).mean(axis=1),
        (samples[:, 1:] == samples[:, :-1]).sum(axis=1) / max(count - 1, 1),
        max(count - split, 1) * min(1.0, np.isfinite(tiles).sum() / max(samples.size / 1.5, 1)),
    )


def _finest(blocks: Array) -> Array:
    for axis in range(1, blocks.ndim):
        order = min(3, blocks.shape[axis] - 1)
        blocks = np.diff(blocks, order, axis) / comb(2 * order, order) ** 0.5
    return np.asarray(np.mean(blocks**2, tuple(range(1, blocks.ndim))))


def _windows(tiles: Array, shape: Shape, budget: int) -> Array:
    """At most about `budget` windows on a regular grid, one a row."""
    view = sliding_window_view(tiles, shape, axis=tuple(range(1, tiles.ndim)))
    stride = 1
    while len(tiles) * prod(ceil(size / stride) for size in view.shape[1 : tiles.ndim]) > budget:
        stride += 1
    return view[(slice(None), *(slice(None, None, stride),) * len(shape))].reshape(-1, prod(shape))


@cache
def _cosines(shape: Shape, count: int | None = None) -> Array:
    """The first `count` vectors of the orthonormal DCT of a block, one a column, by rising frequency."""
    frequencies = np.indices(shape).reshape(len(shape), -1)
    order = np.argsort(((frequencies.T / shape) ** 2).sum(axis=1), kind="stable")[:count]
    waves = [
        np.cos(np.pi / size * np.outer(position + 0.5, position[order]))
        for position, size in zip(frequencies, shape, strict=True)
    ]
    basis = reduce(np.multiply, waves)
    return basis / np.linalg.norm(basis, axis=0)


def _scattered(tiles: Array) -> tuple[Array, Array]:
    """The observed samples nearest each window's centre, and their coefficients on cosines made orthonormal there."""
    spatial = tiles.shape[1:]
    density = max(float(np.isfinite(tiles).mean()), 0.01)
    side = ceil((1.5 * SCATTERED_SAMPLES / density) ** (1 / len(spatial)))
    shape = tuple(min(side, size) for size in spatial)
    windows = _windows(tiles, shape, SCATTERED_BUDGET)
    known = np.isfinite(windows)
    count = int(np.clip(known.sum(axis=1).max(), 1, SCATTERED_SAMPLES))
    enough = known.sum(axis=1) >= count
    offsets = np.indices(shape).reshape(len(shape), -1).T - (np.array(shape) - 1) / 2
    distance = np.where(known[enough], (offsets**2).sum(axis=1), np.inf)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :count]
    samples = np.take_along_axis(windows[enough], nearest, axis=1)
    basis, _ = np.linalg.qr(_cosines(shape, count)[nearest])
    return samples, np.einsum("bs,bsc->bc", samples - samples[:, :1], basis)


def flat_blocks(blocks: Blocks, unit: Array | float = 1.0) -> Array:
    """Indices of the blocks whose structure noise alone explains, or failing that of the flattest few.

    `unit` is what each block's variance is expected to be proportional to.
    """
    structure, fine = blocks.structure / unit, blocks.fine / unit
    order = np.argsort(structure, kind="stable")
    level = np.cumsum(fine[order]) / np.arange(1, len(order) + 1)
    fewest = min(len(order), max(len(order) // 40, ceil(300 / blocks.freedom)))
    unexplained = np.flatnonzero(structure[order][fewest:] > level[fewest:])
    return order[: fewest + unexplained[0]] if len(unexplained) else order


def flat_variance(blocks: Blocks, unit: Array | float = 1.0) -> float:
    """The fine detail of the flat blocks, in multiples of `unit`."""
    return float((blocks.fine / unit)[flat_blocks(blocks, unit)].mean())
