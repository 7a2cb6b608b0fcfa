"""The layers of the denoising network. Arrays here are (rows, columns, channels), in single precision.

Convolutions take Winograd's form F(4 × 4, 3 × 3), which needs a quarter of the direct sum's products. The transforms
are those of Lavin and Gray (2016).
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restorecli.kernels.twins import twinned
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
    """(outputs, 3, 3, inputs) → (36, inputs, outputs), the form that the correlations take."""
    taps = kernel.transpose(1, 2, 3, 0)
    spread = np.kron(KERNEL_TRANSFORM, KERNEL_TRANSFORM) @ taps.reshape(9, -1)
    return spread.reshape(36, *taps.shape[2:]).astype(np.float32)


def along_both_axes(transform: Array, tiles: Array) -> Array:
    return transform @ (transform @ tiles.reshape(6, -1)).reshape(len(transform), 6, -1)


@twinned()
def correlate(x: Array, above: Array, below: Array, kernel: Array, margin: int) -> Array:
    """Of a strip, given the row `above` it and the one `below`. `margin` is 1 for zeros at its sides, or 0 for none."""
    padded = np.zeros((len(x) + 2, x.shape[1] + 2 * margin, x.shape[2]), np.float32)
    inner = padded[:, margin : margin + x.shape[1]]
    inner[0], inner[1:-1], inner[-1] = above, x, below
    return _correlated(padded, kernel)


def _correlated(padded: Array, kernel: Array) -> Array:
    """The valid part of the correlation, two rows and two columns smaller than `padded`."""
    height, width = padded.shape[0] - 2, padded.shape[1] - 2
    if height % 4 or width % 4:
        return _correlated(np.pad(padded, ((0, -height % 4), (0, -width % 4), (0, 0))), kernel)[:height, :width]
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


@twinned()
def modulate(x: Array, gain: Array, threshold: Array) -> Array:
    """relu(gain · x + threshold), written over `x`. Each entry of the other two serves a square cell."""
    side = len(x) // len(gain)
    cells = x.reshape(len(gain), side, *x.shape[1:])
    cells *= gain.repeat(side, 1)[:, None]
    cells += threshold.repeat(side, 1)[:, None]
    return np.maximum(cells, 0, out=cells).reshape(x.shape)


def correlate_inside(padded: Array, kernel: Array) -> Array:
    """Two rows and two columns smaller than `padded`."""
    return correlate(padded[1:-1], padded[0], padded[-1], kernel, 0)


def convolved(strips: Iterator[Array], kernel: Array) -> Iterator[Array]:
    """A layer with zero padding, on a picture that arrives in strips from top to bottom."""
    above, strip = None, next(strips, None)
    while strip is not None:
        following, zeros = next(strips, None), np.zeros_like(strip[0])
        below = zeros if following is None else following[0]
        result = correlate(strip, zeros if above is None else above, below, kernel, 1)
        above, strip = strip[-1].copy(), following
        yield result
