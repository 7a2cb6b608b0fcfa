"""The windows of a picture on which its noise is measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.parameters import Array, Shape

WINDOW, CELL = 32, 8  # a cell is also a block of JPEG
MOST_WINDOWS = 400


@dataclass(frozen=True)
class Windows:
    values: Array  # (channels, windows, WINDOW, WINDOW), with any gaps filled
    gaps: Array  # of the same shape
    corners: Array  # (windows, 2), in the frame
    frame: Shape

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        values, gaps = (np.concatenate([getattr(part, name) for part in parts], 1) for name in ("values", "gaps"))
        return cls(values, gaps, np.concatenate([part.corners for part in parts]), parts[0].frame)

    def channel(self, index: int) -> "Windows":
        return Windows(self.values[index : index + 1], self.gaps[index : index + 1], self.corners, self.frame)


def sample_windows(
    picture: Array, *, grid: Shape = (0, 0), tile: tuple[Shape, Shape] | None = None, most: int = MOST_WINDOWS
) -> Windows:
    """Spread evenly over a (channels, height, width) picture in which NaN marks what is missing.

    `grid` is a pixel at which a block of JPEG starts. `tile` gives the picture's origin in a frame, and that frame.
    """
    origin, frame = tile or ((0, 0), picture.shape[1:])
    lacking = [(0, max(WINDOW - side, 0)) for side in picture.shape[1:]]
    picture = np.pad(picture, [(0, 0), *lacking], "symmetric") if np.any(lacking) else picture
    _, height, width = picture.shape
    rows = int(np.clip(np.sqrt(most * height / width), 1, min(-(-height // WINDOW), most)))
    counts, starts = (rows, min(most // rows, -(-width // WINDOW))), []
    for side, count, at in zip((height, width), counts, grid, strict=True):
        first = min(at % CELL, side - WINDOW)
        starts.append(first + np.unique(np.linspace(0, side - WINDOW - first, count).astype(int) // CELL * CELL))
    corners = np.array([(top, left) for top in starts[0] for left in starts[1]])
    values = np.stack([picture[:, top : top + WINDOW, left : left + WINDOW] for top, left in corners], 1)
    gaps = ~np.isfinite(values)
    values = filled(values.reshape(-1, WINDOW, WINDOW).astype(float)).reshape(values.shape)
    used = ~gaps.all((2, 3)).any(0)
    return Windows(values[:, used], gaps[:, used], corners[used] + origin, frame)
