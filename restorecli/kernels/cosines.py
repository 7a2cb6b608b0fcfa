"""The cosine transform of JPEG's blocks."""

import numpy as np

from restorecli.parameters import Array

_COSINES = np.cos(np.pi * np.outer(np.arange(8), np.arange(8) + 0.5) / 8) * np.sqrt([[1 / 8], *[[2 / 8]] * 7])
BLOCK_DCT = np.kron(_COSINES, _COSINES).astype(np.float32)  # a row for each coefficient
TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32)


def blocks(x: Array, side: int) -> Array:
    """(..., height, width) → (..., blocks, pixels of a block)."""
    *lead, height, width = x.shape
    return x.reshape(*lead, height // side, side, width // side, side).swapaxes(-2, -3).reshape(*lead, -1, side**2)
