"""Twins of kernels.layers. A chunk of tiles goes through all of Winograd's steps while it is in the cache."""

from typing import Any

import numpy as np

from restorecli.kernels.compiled.jit import jit
from restorecli.kernels.compiled.lanes import WIDTH, load, spread, store
from restorecli.parameters import Array

CHUNK = 24  # tiles


@jit
def _to_frequencies(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> tuple[Any, ...]:
    two, four, five = spread(2), spread(4), spread(5)
    even, odd, near, far = e - four * c, d - four * b, e - c, two * (d - b)
    return four * a - five * c + e, even + odd, even - odd, near + far, near - far, four * b - five * d + f


@jit
def _to_pixels(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> tuple[Any, ...]:
    near, near_step, far, far_step = b + c, b - c, d + e, d - e
    return (
        a + near + far,
        near_step + spread(2) * far_step,
        near + spread(4) * far,
        near_step + spread(8) * far_step + f,
    )


@jit
def _copy_tile(x: Array, above: Array, below: Array, top: int, left: int, tile: Array) -> None:
    """One that reaches past the strip."""
    for i in range(6):
        row = top + i
        for j in range(6):
            column = left + j
            for c in range(0, x.shape[2], WIDTH):
                if not 0 <= column < x.shape[1]:
                    value = spread(0)
                elif 0 <= row < len(x):
                    value = load(x, (row, column, c))
                else:
                    value = load(above, (column, c)) if row < 0 else load(below, (column, c))
                store(tile, (i, j, c), value)


@jit
def _transform(x: Array, top: int, left: int, half: Array, spectra: Array, tile: int) -> None:
    for c in range(0, x.shape[2], WIDTH):
        for j in range(6):
            n = left + j
            a, b, d = load(x, (top, n, c)), load(x, (top + 1, n, c)), load(x, (top + 2, n, c))
            e, f, g = load(x, (top + 3, n, c)), load(x, (top + 4, n, c)), load(x, (top + 5, n, c))
            for i, value in enumerate(_to_frequencies(a, b, d, e, f, g)):
                store(half, (i, j, 0), value)
        for i in range(6):
            a, b, d = load(half, (i, 0, 0)), load(half, (i, 1, 0)), load(half, (i, 2, 0))
            e, f, g = load(half, (i, 3, 0)), load(half, (i, 4, 0)), load(half, (i, 5, 0))
            for j, value in enumerate(_to_frequencies(a, b, d, e, f, g)):
                store(spectra, (6 * i + j, tile, c), value)


@jit
def _read(x: Array, above: Array, below: Array, corners: Array, margin: int, spectra: Array) -> None:
    half, copy = np.empty((6, 6, WIDTH), np.float32), np.empty((6, 6, x.shape[2]), np.float32)
    for tile in range(len(corners)):
        top, left = corners[tile, 0] - 1, corners[tile, 1] - margin
        if 0 <= top <= len(x) - 6 and 0 <= left <= x.shape[1] - 6:
            _transform(x, top, left, half, spectra, tile)
        else:
            _copy_tile(x, above, below, top, left, copy)
            _transform(copy, np.intp(0), np.intp(0), half, spectra, tile)


@jit
def _write(products: Array, corners: Array, result: Array) -> None:
    half = np.empty((4, 6, WIDTH), np.float32)
    for n in range(len(corners)):
        top, left = corners[n, 0], corners[n, 1]
        for c in range(0, result.shape[2], WIDTH):
            for j in range(6):
                a, b, d = load(products, (j, n, c)), load(products, (6 + j, n, c)), load(products, (12 + j, n, c))
                e, f, g = load(products, (18 + j, n, c)), load(products, (24 + j, n, c)), load(products, (30 + j, n, c))
                for i, value in enumerate(_to_pixels(a, b, d, e, f, g)):
                    store(half, (i, j, 0), value)
            for i in range(min(4, len(result) - top)):
                a, b, d = load(half, (i, 0, 0)), load(half, (i, 1, 0)), load(half, (i, 2, 0))
                e, f, g = load(half, (i, 3, 0)), load(half, (i, 4, 0)), load(half, (i, 5, 0))
                for j, value in enumerate(_to_pixels(a, b, d, e, f, g)):
                    if left + j < result.shape[1]:
                        store(result, (top + i, left + j, c), value)


def _widened(x: Array, axes: int = 1) -> Array:
    """With zeros, so that the last axes hold whole vectors."""
    shape = (*x.shape[:-axes], *(size + -size % WIDTH for size in x.shape[-axes:]))
    if shape == x.shape:
        return np.ascontiguousarray(x, np.float32)
    wide = np.zeros(shape, np.float32)
    wide[tuple(map(slice, x.shape))] = x
    return wide


def correlate(x: Array, above: Array, below: Array, kernel: Array, margin: int) -> Array:
    x, above, below, wide = _widened(x), _widened(above), _widened(below), _widened(kernel, 2)
    result = np.empty((len(x), x.shape[1] + 2 * margin - 2, wide.shape[2]), np.float32)
    corners = np.ascontiguousarray(np.mgrid[: len(result) : 4, : result.shape[1] : 4].T.reshape(-1, 2))
    # An odd number of rows keeps the 36 frequencies from competing for the same lines of the cache.
    spectra, products = (np.empty((36, CHUNK + 1, channels), np.float32) for channels in wide.shape[1:])
    for first in range(0, len(corners), CHUNK):
        chunk = corners[first : first + CHUNK]
        _read(x, above, below, chunk, margin, spectra)
        np.matmul(spectra[:, : len(chunk)], wide, out=products[:, : len(chunk)])
        _write(products, chunk, result)
    return result[..., : kernel.shape[2]]


@jit
def modulate(x: Array, gain: Array, threshold: Array) -> Array:
    side = len(x) // len(gain)
    for row in range(len(x)):
        for cell in range(gain.shape[1]):
            for column in range(side * cell, side * cell + side):
                for c in range(x.shape[2]):
                    value = gain[row // side, cell, c] * x[row, column, c] + threshold[row // side, cell, c]
                    x[row, column, c] = max(value, np.float32(0))
    return x
