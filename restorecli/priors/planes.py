"""Feed any channels, and stacks, to a denoiser that takes one grey plane or three of colour."""

from collections.abc import Callable

import numpy as np

from restorecli.parameters import Array, Index

Denoiser = Callable[[Array, Array], Array]  # of a picture, and the variance that broadcasts over it


def by_planes(denoiser: Denoiser, picture: Array, variance: Array, colour: bool) -> Array:
    """Three channels go together if they are `colour`. In other stacks, three neighbouring planes do."""
    variance = np.reshape(variance, (1,) * (picture.ndim - np.ndim(variance)) + np.shape(variance))
    together = colour and len(picture) == 3
    if picture.ndim == 3 and (together or len(picture) == 1):
        return denoiser(picture, variance)
    result, variance = np.empty_like(picture), np.broadcast_to(variance, picture.shape)
    # Planes lie across the shortest axis.
    across = 1 + int(np.argmin(picture.shape[1:]))
    source, variance, target = (
        np.moveaxis(x, across, 1) if picture.ndim == 4 else x[:, None] for x in (picture, variance, result)
    )
    channels, depth = source.shape[:2]
    parts: list[Index]
    if together:
        parts = [np.s_[:, plane] for plane in range(depth)]
    else:
        run = 3 if depth >= 3 else 1
        firsts = [min(first, depth - run) for first in range(0, depth, run)]
        parts = [np.s_[channel, first : first + run] for channel in range(channels) for first in firsts]
    for part in parts:
        target[part] = denoiser(source[part], variance[part])
    return result


def turned(denoiser: Denoiser, picture: Array, variance: Array, turn: int, alignment: int) -> Array:
    """The denoiser's result for one of the picture's eight orientations, so that its errors differ between rounds."""
    if turn % 8 == 0:
        return denoiser(picture, variance)
    # A mirrored tile must still start on the denoiser's grid.
    padding = [(0, 0)] * (picture.ndim - 2) + [(0, -size % alignment * (size > 1)) for size in picture.shape[-2:]]
    flips = tuple(axis for axis, bit in ((-1, 2), (-2, 4)) if (3 * turn) & bit)

    def there(x: Array) -> Array:
        x = np.flip(np.pad(np.broadcast_to(x, picture.shape), padding, "symmetric"), flips)
        return np.ascontiguousarray(x.mT if turn % 2 else x)

    result = denoiser(there(picture), there(variance))
    return np.flip(result.mT if turn % 2 else result, flips)[..., : picture.shape[-2], : picture.shape[-1]]


def averaged(denoiser: Denoiser, picture: Array, variance: Array, turns: range, alignment: int) -> Array:
    """The mean over several orientations, in which the denoiser's own errors partly cancel."""
    total = turned(denoiser, picture, variance, turns[0], alignment)
    for turn in turns[1:]:
        total = total + turned(denoiser, picture, variance, turn, alignment)
    return total / len(turns) if len(turns) > 1 else total
