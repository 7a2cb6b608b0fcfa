"""The denoising network: a U-Net of three levels without biases. `training.denoiser` is its twin in PyTorch.

Every layer is a generator of strips, so memory grows with the picture's width alone and nothing is computed twice.
Inside, arrays are (rows, columns, channels).
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from restorecli.kernels.colour import OPPONENT, channel_groups, check_picture, mixed
from restorecli.kernels.layers import convolved, correlate_inside, modulate, transformed
from restorecli.kernels.weights import Weights, dense, read_weights, relu
from restorecli.parameters import Array
from restorecli.priors.learned.description import ROUNDS, NoiseDescription

WEIGHTS_FILE = Path(__file__).with_name("denoiser.npz")
ALIGNMENT = 8  # tiles agree if they start at multiples of this; it is also the side of a cell, and of JPEG's blocks
REACH = 64  # the margin that an aligned tile needs
BYTES_PER_PIXEL = 40  # of each channel, the result included
BYTES_PER_COLUMN = 80_000  # the strips in flight
LIMIT = 6  # no opponent colour of a pixel moves by more than this many noise levels
LOST_REACH = 4  # lost detail gathers at edges, so its level counts this many times towards that limit
NOISE_FEATURES = 19  # the numbers that give the size of a cell's noise
STRIP = 32  # rows
TINY = 1e-12

Strips = Iterator[Array]


def folded(x: Array) -> Array:
    """2 × 2 pixels become channels."""
    height, width, _ = x.shape
    return x.reshape(height // 2, 2, width // 2, -1).swapaxes(1, 2).reshape(height // 2, width // 2, -1)


def unfolded(x: Array) -> Array:
    height, width, _ = x.shape
    return x.reshape(height, width, 2, -1).swapaxes(1, 2).reshape(2 * height, 2 * width, -1)


def pooled(planes: Array, side: int) -> Array:
    """(channels, height, width) → means of squares of `side` pixels, as (rows, columns, channels)."""
    rows = planes.reshape(len(planes), -1, side, planes.shape[2]).sum(2)
    sums = np.sum([rows[:, :, column::side] for column in range(side)], 0)
    return np.moveaxis(sums / side**2, 0, -1)


def forked(strips: Strips) -> tuple[Strips, Strips]:
    """The strips twice; the second copy must be read after the first. `itertools.tee` would hold dozens of them."""
    waiting: deque[Array] = deque()

    def first() -> Strips:
        for strip in strips:
            waiting.append(strip)
            yield strip

    def second() -> Strips:
        while waiting:
            yield waiting.popleft()

    return first(), second()


def summed(fresh: Strips, other: Strips) -> Strips:
    """Adds into the strips of `fresh`."""
    return (np.add(x, y, out=x) for x, y in zip(fresh, other, strict=True))


def contrast_kernel(weight: Array, side: int, colours: int) -> Array:
    """A kernel that sums to zero in each colour, so that an offset changes nothing."""
    kernel = weight.reshape(-1, side, side, 3)[..., :colours]
    return kernel - kernel.mean((1, 2), keepdims=True)


@dataclass(frozen=True)
class Conditions:
    """The noise of each cell, as the blocks read it."""

    code: Array  # its kind, whatever its scale
    strength: Array


class Network:
    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.kernels = {
            name.removesuffix(".weight"): transformed(weight.reshape(len(weight), 3, 3, -1))
            for name, weight in weights.items()
            if name.endswith(("first.weight", "second.weight", "write.weight"))
        }

    def conditions(self, told: NoiseDescription) -> Conditions:
        variance, lost = (pooled(level**2, ALIGNMENT) + TINY for level in (told.level, told.lost.level))
        level, lost, grid = np.sqrt(variance.mean(-1, keepdims=True)), np.sqrt(lost), variance.shape[:2]

        def joined(*parts: Array) -> Array:
            return np.concatenate([np.broadcast_to(x, (*grid, x.shape[-1])) for x in parts], -1, dtype=np.float32)

        bands, lost_bands = level * told.spectrum.ravel(), lost * told.lost.spectrum
        sizes = joined(np.sqrt(variance) * np.ones(3, np.float32), bands, told.jpeg, lost_bands)
        strength = np.sqrt(np.sum(sizes**2, -1, keepdims=True) / NOISE_FEATURES)
        directions = level * (told.direction * told.spectrum[0]).ravel()
        scaled = joined(sizes, directions, lost * (told.lost.direction * told.lost.spectrum).ravel()) / strength
        roots = np.sqrt(joined(bands, lost_bands) / strength + 1e-4)
        features = joined(scaled, roots, np.arange(1, ROUNDS) == min(told.lost.round, ROUNDS - 1))
        return Conditions(relu(dense(self.weights, "code.1", relu(dense(self.weights, "code.0", features)))), strength)

    def read_fine(self, planes: Array, levels: Array) -> Strips:
        """A 6 × 6 kernel with a stride of 2, which is a 3 × 3 kernel on folded pixels."""
        kernel = contrast_kernel(self.weights["read.0.weight"], 6, len(planes))
        kernel = transformed(np.stack([folded(output) for output in kernel]))
        padded = np.pad(planes, ((0, 0), (2, 2), (2, 2)), "edge")
        for top in range(0, planes.shape[1], STRIP):
            x = correlate_inside(folded(np.stack(list(padded[:, top : top + STRIP + 4]), -1)), kernel)
            x += dense(self.weights, "level", folded(levels[top : top + STRIP]))
            yield x

    def read_coarse(self, planes: Array, depth: int) -> Strips:
        kernel = transformed(contrast_kernel(self.weights[f"read.{depth}.weight"], 3, len(planes)))
        side = 2 ** (depth + 1)
        padded = np.pad(pooled(planes, side), ((1, 1), (1, 1), (0, 0)), "edge")
        for top in range(0, len(padded) - 2, STRIP // side):
            yield correlate_inside(padded[top : top + STRIP // side + 2], kernel)

    def modulated(self, strips: Strips, block: str, conditions: Conditions) -> Strips:
        """relu(gain · x + threshold), where the noise of each cell sets gain and threshold."""
        for index, x in enumerate(strips):
            rows = slice(index * STRIP // ALIGNMENT, (index + 1) * STRIP // ALIGNMENT)
            code = conditions.code[rows]
            gain = 1 + dense(self.weights, f"{block}.gain", code)
            threshold = dense(self.weights, f"{block}.threshold", code) * conditions.strength[rows]
            yield modulate(x, gain, threshold)

    def block(self, strips: Strips, index: int, conditions: Conditions) -> Strips:
        name, (strips, skipped) = f"blocks.{index}", forked(strips)
        hidden = self.modulated(convolved(strips, self.kernels[f"{name}.first"]), name, conditions)
        return summed(convolved(hidden, self.kernels[f"{name}.second"]), skipped)

    def down(self, strips: Strips, depth: int) -> Strips:
        return (dense(self.weights, f"down.{depth}", folded(x)) for x in strips)

    def up(self, strips: Strips, depth: int) -> Strips:
        return (unfolded(dense(self.weights, f"up.{depth}", x)) for x in strips)

    def noise(self, planes: Array, told: NoiseDescription) -> Strips:
        """The error in `planes`, which are opponent colours or luma alone, in strips of (channels, rows, columns).

        The levels in `told` have the planes' height and width.
        """
        conditions, level = self.conditions(told), np.sqrt(np.mean(told.level**2, 0))
        lost = told.lost.level[0] * float(np.sqrt(np.mean(told.lost.spectrum**2)))
        x, fine = forked(self.block(self.read_fine(planes, np.stack([level, lost], -1)), 0, conditions))
        x, middle = forked(self.block(summed(self.down(x, 0), self.read_coarse(planes, 1)), 1, conditions))
        x = summed(self.down(x, 1), self.read_coarse(planes, 2))
        x = self.block(self.block(x, 2, conditions), 3, conditions)
        x = self.block(summed(self.up(x, 1), middle), 4, conditions)
        x = self.block(summed(self.up(x, 0), fine), 5, conditions)
        for index, strip in enumerate(convolved(x, self.kernels["write"])):
            rows = slice(index * STRIP, (index + 1) * STRIP)
            limit = LIMIT * np.sqrt(
                level[rows] ** 2 + float(told.jpeg @ told.jpeg) / 4 + (LOST_REACH * lost[rows]) ** 2
            )
            noise = np.ascontiguousarray(np.moveaxis(unfolded(strip), -1, 0)[: len(planes)])
            yield limit * np.tanh(noise / (limit + TINY))


@cache
def shipped_network() -> Network:
    return Network(read_weights(WEIGHTS_FILE))


def aligned(planes: Array) -> Array:
    _, height, width = planes.shape
    return np.pad(planes, ((0, 0), (0, -height % ALIGNMENT), (0, -width % ALIGNMENT)), "symmetric")


def subtract_noise(
    picture: Array, noise: NoiseDescription, network: Network, progress: Callable[[float], object]
) -> None:
    """In place, on one grey plane or three of colour. `noise.level` has three axes."""
    channels, height, width = picture.shape
    # The network ignores scale and offset, but single precision does not.
    unit = float(max(noise.level.max(), noise.jpeg.max(), noise.lost.level.max()))
    if unit == 0 or not np.ptp(picture, (1, 2)).any():
        progress(1)
        return
    planes = aligned(mixed(OPPONENT, ((picture - picture.mean((1, 2), keepdims=True)) / unit).astype(np.float32)))

    def everywhere(level: Array) -> Array:
        level = np.array(level / unit, np.float32, ndmin=3)
        return aligned(np.broadcast_to(level, (len(level), height, width)))

    lost, spectrum = replace(noise.lost, level=everywhere(noise.lost.level)), noise.spectrum * [[1], [channels == 3]]
    told = NoiseDescription(
        everywhere(noise.level), spectrum.astype(np.float32), noise.jpeg / unit, noise.direction, lost
    )
    for index, strip in enumerate(network.noise(planes, told)):
        rows = picture[:, index * STRIP : (index + 1) * STRIP]
        rows -= np.multiply(mixed(OPPONENT.T, strip)[:, : rows.shape[1], :width], unit, dtype=picture.dtype)
        progress(rows.shape[1] / height)


def denoise(
    picture: Array,
    noise: NoiseDescription,
    *,
    colour: bool = True,
    progress: Callable[[float], object] = lambda share: None,
    network: Network | None = None,
) -> Array:
    """A finite picture, (channels, height, width), without the described noise.

    Three channels are red, green and blue unless `colour` is false; any others are denoised one by one as grey.
    `progress` is called with each share of the work as it is done, and the shares add up to 1.
    """
    check_picture(picture)
    result = picture.astype(np.result_type(picture.dtype, np.float32))
    level = np.asarray(noise.level)
    level = level.reshape((1,) * (3 - level.ndim) + level.shape)
    if level.ndim > 3 or any(side not in (1, full) for side, full in zip(level.shape, picture.shape, strict=True)):
        raise ValueError(f"a noise level of shape {level.shape} does not fit a picture of shape {picture.shape}")
    if not (np.isfinite(level).all() and level.min() >= 0):
        raise ValueError("the noise level must be finite and not negative")
    groups = channel_groups(len(picture), colour)
    for group in groups:
        own = replace(noise, level=level[group] if len(level) > 1 else level)
        subtract_noise(result[group], own, network or shipped_network(), lambda share: progress(share / len(groups)))
    return result
