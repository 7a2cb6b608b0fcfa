"""The pictures that a JPEG file could have come from: a box round each of its cosine coefficients."""

import numpy as np

from restorecli.file_facts import JpegCoding, Table
from restorecli.kernels.cosines import BLOCK_DCT, TO_YCC, blocks
from restorecli.parameters import Array
from restorecli.problem.profile import NoiseProfile

FROM_YCC = np.linalg.inv(TO_YCC)
# A decoder's rounding moves coefficients this far from their steps, in the mean square. Clipping moves them further.
ROUNDING = 0.6
DEVIATIONS = 3  # the file was made from the noisy picture, so the clean one may lie this far outside its set


def consistent_with_file(clean: Array, decoded: Array, profile: NoiseProfile) -> Array:
    """Steps that are fine beside the noise bound nothing, and nor do those that were only estimated."""
    coding, slack = profile.jpeg, DEVIATIONS * float(profile.level.max() * profile.spectrum.max())
    is_binding = coding is not None and coding.exact and slack < np.median(coding.tables[0])
    return projected(clean, decoded, coding, slack) if coding and is_binding else clean


def projected(picture: Array, decoded: Array, coding: JpegCoding, slack: float = 0.0) -> Array:
    """The nearest picture whose coefficients are within half a step, plus `slack`, of those in the `decoded` file.

    Both are grey or RGB, from 0 to 255. Blocks that are clipped or cut do not tell their coefficients, and are free.
    """
    colour = len(picture) == 3
    own, stored = (np.tensordot(TO_YCC, x, 1) if colour else x for x in (picture, decoded))
    change = np.zeros_like(own)
    for index, table in enumerate(coding.tables):
        down, across = steps = coding.subsampling if index else (1, 1)
        firsts = (at % (8 * step) for at, step in zip(coding.origin, steps, strict=True))
        spans = zip(firsts, picture.shape[1:], steps, strict=True)
        whole = tuple(slice(first, size - (size - first) % (8 * step)) for first, size, step in spans)
        if all(part.stop > part.start for part in whole):
            samples = _stored_samples(stored[index][whole], down, across) - (0 if index else 128)
            move = _move(_means(own[index][whole], down, across) - (0 if index else 128), samples, table, slack)
            change[index][whole] = move.repeat(down, 0).repeat(across, 1)
    return picture + (np.tensordot(FROM_YCC, change, 1) if colour else change)


def _means(plane: Array, down: int, across: int) -> Array:
    return np.mean([plane[row::down, column::across] for row, column in np.ndindex(down, across)], 0)


def _stored_samples(plane: Array, down: int, across: int) -> Array:
    """Decoders enlarge chroma linearly, so the mean of two pixels is (1, 6, 1) / 8 of three stored samples."""
    samples = _means(plane, down, across)
    for axis in (axis for axis, step in enumerate((down, across)) if step == 2):
        from scipy.linalg import solve_banded

        bands = np.tile(np.array([[1], [6], [1]], np.float32) / 8, samples.shape[axis])
        bands[1, [0, -1]] = 7 / 8
        samples = solve_banded((1, 1), bands, samples.swapaxes(0, axis)).swapaxes(0, axis)
    return samples


def _coefficients(plane: Array) -> Array:
    return np.asarray(blocks(plane, 8) @ BLOCK_DCT.T)


def _move(own: Array, stored: Array, table: Table, slack: float) -> Array:
    steps, found = np.array(table, np.float32), _coefficients(stored)
    centres = np.round(found / steps) * steps
    is_known = np.mean((found - centres) ** 2, 1, keepdims=True) < ROUNDING
    excess, half = _coefficients(own) - centres, steps / 2 + slack
    moves = (is_known * (np.clip(excess, -half, half) - excess)) @ BLOCK_DCT
    return np.asarray(moves.reshape(len(own) // 8, -1, 8, 8).swapaxes(1, 2).reshape(own.shape))
