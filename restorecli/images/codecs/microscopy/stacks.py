"""What the makers' formats have in common: stacks of planes, and numbers that may be missing."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from restorecli.images.faults import FormatError
from restorecli.images.metadata import Length, stated_number
from restorecli.images.series import Region, Series, arranged, extent
from restorecli.parameters import Array

AXES = "TZCYXS"
# From the indices along T, Z and C, and the rows and columns, to (rows, columns, samples).
PlaneReader = Callable[[int, int, int, Region], Array]


def stack_of(sizes: Mapping[str, int], dtype: Any, read_plane: PlaneReader, **fields: Any) -> Series:
    def read(region: Region) -> Array:
        result = np.empty(extent(region), dtype)
        for index in np.ndindex(result.shape[:3]):
            time, depth, channel = (part.start + step for part, step in zip(region, index, strict=False))
            result[index] = read_plane(time, depth, channel, region[3:5])[..., region[5]]
        return result

    series = Series(tuple(sizes.get(axis, 1) for axis in AXES), np.dtype(dtype), AXES, read, **fields)
    return arranged(series, "".join(axis for axis in AXES if axis in "YX" or series.size(axis) != 1))


def number(value: Any) -> float | None:
    """None for a missing or faulty one, which is no reason to lose the pixels."""
    with suppress(FormatError):
        return stated_number("" if value is None else value, "a number")
    return None


def positive(value: Any, factor: float = 1.0) -> float | None:
    """Makers write zero or −1 for what they do not know."""
    found = number(value)
    return float(f"{found * factor:.12g}") if found and found > 0 else None


def usual_step(times: list[float]) -> float | None:
    return positive(median(later - earlier for earlier, later in pairwise(times))) if len(times) > 1 else None


def calibration(steps: Mapping[str, float | None], sizes: Mapping[str, int]) -> dict[str, Any]:
    """The fields of Metadata for steps in µm and seconds."""
    spacing = {
        axis: Length(step, "s" if axis == "T" else "µm")
        for axis, step in steps.items()
        if step and (axis in "YX" or sizes.get(axis, 1) > 1)
    }
    if "X" in spacing:
        spacing.setdefault("Y", spacing["X"])  # an XZ scan states none
    return {"spacing": spacing, "calibrated": "X" in spacing}
