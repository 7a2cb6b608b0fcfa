"""How the networks see a picture's channels: as opponent colours, or one by one as luma."""

import numpy as np

from restorecli.parameters import Array

# Orthonormal, so white noise stays white: luma, then two chromas.
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype(np.float32)


def mixed(matrix: Array, planes: Array) -> Array:
    """Three planes in other colours; a grey plane as it is."""
    return np.tensordot(matrix, planes, 1) if len(planes) == 3 else planes


def channel_groups(channels: int, colour: bool) -> list[slice]:
    """The channels that go through a network together."""
    return [slice(0, 3)] if colour and channels == 3 else [slice(index, index + 1) for index in range(channels)]


def check_picture(picture: Array) -> None:
    if picture.ndim != 3 or picture.size == 0:
        raise ValueError(f"a picture must have the shape (channels, height, width), not {picture.shape}")
    if not np.isfinite(picture).all():
        raise ValueError("the picture has values that are not finite; fill them first")
