"""A grey window of a blurred picture, on a canvas that has room for a kernel's reach."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, ndimage

from restorecli.kernels.fourier import squared_gradient
from restorecli.parameters import Array, Shape

NEIGHBOURHOOD = 25  # the width over which contrast is local


def gradients(plane: Array) -> Array:
    """Periodic forward differences, down and across."""
    found = np.empty((2, *plane.shape), plane.dtype)
    np.subtract(plane[1:], plane[:-1], out=found[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=found[1, :, :-1])
    found[0, -1], found[1, :, -1] = plane[0] - plane[-1], plane[:, 0] - plane[:, -1]
    return found


def adjoint_gradients(field: Array) -> Array:
    return np.roll(field[0], 1, 0) + np.roll(field[1], 1, 1) - field[0] - field[1]


roughness = lru_cache(16)(squared_gradient)


def response(kernel: Array, shape: Shape) -> Array:
    """The spectrum of a kernel that is centred at index n // 2."""
    canvas = np.zeros(shape, np.float32)
    np.add.at(canvas, _wrapped(kernel.shape, shape), kernel)
    return np.asarray(fft.rfft2(canvas))


def near_lags(spectrum: Array, shape: Shape, size: Shape) -> Array:
    """The reverse of `response`: the middle of a correlation, from its spectrum."""
    return np.asarray(fft.irfft2(spectrum, shape)[_wrapped(size, shape)])


def power(spectrum: Array) -> Array:
    return spectrum.real**2 + spectrum.imag**2


def _wrapped(size: Shape, shape: Shape) -> tuple[Array, ...]:
    return np.ix_(*((np.arange(n) - n // 2) % length for n, length in zip(size, shape, strict=True)))


@dataclass(frozen=True, eq=False)
class Window:
    """Its light is in units of the picture's root mean squared gradient."""

    light: Array  # gaps are filled smoothly
    known: Array  # the pixels that are data
    clipped: Array  # those that are only lower bounds

    def on_canvas(self, margin: Shape) -> "Window":
        """Periodic: beyond the window, one edge fades into the opposite one."""
        light = self.light
        for axis, extra in enumerate(margin):
            lines = np.moveaxis(light, axis, 0)
            count = fft.next_fast_len(len(lines) + extra, True) - len(lines)
            share = np.linspace(0, 1, count + 2, dtype=np.float32)[1:-1, None]
            light = np.moveaxis(np.concatenate([lines, lines[-1] + share * (lines[0] - lines[-1])]), 0, axis)
        pads = [(0, new - old) for new, old in zip(light.shape, self.light.shape, strict=True)]
        return Window(np.ascontiguousarray(light), np.pad(self.known, pads), np.pad(self.clipped, pads))

    @property
    def shape(self) -> Shape:
        return self.light.shape

    @property
    def with_gaps(self) -> Array:
        """The light, with NaN where it is unknown or clipped."""
        return np.where(self.known & ~self.clipped, self.light, np.nan)

    @cached_property
    def exact(self) -> Array:
        """The pixels whose gradient is that of the blurred scene."""
        usable = self.known & ~self.clipped
        return np.asarray(usable & np.roll(usable, -1, 0) & np.roll(usable, -1, 1))

    @cached_property
    def gradients(self) -> Array:
        return gradients(self.light) * self.exact

    @cached_property
    def contrast(self) -> Array:
        """The mean squared gradient nearby."""
        return np.maximum(ndimage.uniform_filter(np.square(self.gradients).sum(0), NEIGHBOURHOOD), 0)

    @cached_property
    def noise(self) -> float:
        """The deviation of the finest diagonal detail. It is a trimmed mean, since a median jumps with rounding."""
        across = self.gradients[0, :-1:2]
        diagonal = np.abs(across[:, :-1:2] - across[:, 1::2])[self.exact[:-1:2, :-1:2] & self.exact[:-1:2, 1::2]]
        return float(np.sort(diagonal)[: 3 * len(diagonal) // 4 + 1].mean()) if len(diagonal) else 0.0

    def completed(self, fit: Array) -> Array:
        """The light, with what was not observed taken from a blurred estimate."""
        return np.where(self.known & ~(self.clipped & (fit > self.light)), self.light, fit)
