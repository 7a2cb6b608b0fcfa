"""3 × 3 convolutions by Winograd's F(4 × 4, 3 × 3), which needs a quarter of the direct sum's products.

The transforms are those of Lavin and Gray (2016). Arrays here are (rows, columns, channels), in single precision.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.parameters import Array

INPUT_TRANSFORM = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ],
    np.float32,
)
KERNEL_TRANSFORM = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
OUTPUT_TRANSFORM = np.array(
    [[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]], np.float32
)
CHUNK = 2048  # tiles × channels transformed at once, so that the intermediate arrays stay in a 1 MB cache


def transformed(kernel: Array) -> Array:
    """(outputs, 3, 3, inputs) → (36, inputs, outputs), the form that `correlate` takes."""
    spread = np.einsum("ai,bj,oijc->abco", KERNEL_TRANSFORM, KERNEL_TRANSFORM, kernel, optimize=True)
    return np.ascontiguousarray(spread.reshape(36, *spread.shape[2:]), np.float32)


def along_both_axes(transform: Array, tiles: Array) -> Array:
    return transform @ (transform @ tiles.reshape(6, -1)).reshape(len(transform), 6, -1)


def correlate(padded: Array, kernel: Array) -> Array:
    """The valid part of the correlation, two rows and two columns smaller than `padded`."""
    height, width = padded.shape[0] - 2, padded.shape[1] - 2
    if height % 4 or width % 4:
        return correlate(np.pad(padded, ((0, -height % 4), (0, -width % 4), (0, 0))), kernel)[:height, :width]
    _, inputs, outputs = kernel.shape
    result = np.empty((height, width, outputs), np.float32)
    sources = sliding_window_view(padded, (6, 6), (0, 1))[::4, ::4].transpose(3, 4, 0, 1, 2)
    targets = result.reshape(height // 4, 4, width // 4, 4, outputs).transpose(1, 3, 0, 2, 4)
    tiles = CHUNK // max(inputs, outputs)
    rows = max(1, tiles // (width // 4))
    for top in range(0, height // 4, rows):
        for left in range(0, width // 4, tiles):
            chunk = np.s_[:, :, top : top + rows, left : left + tiles]
            spectra = along_both_axes(INPUT_TRANSFORM, np.ascontiguousarray(sources[chunk]))
            products = spectra.reshape(36, -1, inputs) @ kernel
            targets[chunk] = along_both_axes(OUTPUT_TRANSFORM, products).reshape(targets[chunk].shape)
    return result


def bordered(strips: Iterator[Array]) -> Iterator[Array]:
    """Each strip with a border of one pixel: its neighbours' rows, and zeros outside the picture."""
    previous, strip = None, next(strips, None)
    while strip is not None:
        following = next(strips, None)
        padded = np.empty((strip.shape[0] + 2, strip.shape[1] + 2, strip.shape[2]), np.float32)
        padded[1:-1, 1:-1] = strip
        padded[0, 1:-1] = 0 if previous is None else previous
        padded[-1, 1:-1] = 0 if following is None else following[0]
        padded[:, 0] = padded[:, -1] = 0
        previous, strip = strip[-1].copy(), following
        yield padded


def convolved(strips: Iterator[Array], kernel: Array) -> Iterator[Array]:
    """A layer with zero padding, on a picture that arrives in strips from top to bottom."""
    return (correlate(padded, kernel) for padded in bordered(strips))
