"""The lower resolutions of an NGFF image, made afresh from the restored pixels."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.images.codecs.zarr.layout import inside
from restorecli.images.codecs.zarr.read import ZarrHeader, open_array
from restorecli.images.series import Region, Series, extent, grid
from restorecli.images.stores import is_store
from restorecli.parameters import Array, Shape

_BLOCK_SAMPLES = 1 << 19  # averaged at a time, in float64


def level_shapes(series: Series, native: ZarrHeader) -> Iterator[tuple[Shape, Shape]]:
    """For each of the source's lower levels, its shape in the output, and its factors over the level before."""
    before, shape = native.sizes, series.shape
    for dataset in native.multiscales[0]["datasets"][1:]:
        if "?" in before or not is_store(native.path / str(dataset["path"])):  # often only the first is downloaded
            return
        sizes = dict(zip(native.sizes, open_array(inside(native.path, dataset["path"])).shape, strict=True))
        factors = tuple(_factor(before[a], sizes[a]) if a in "ZYX" and a in sizes else 1 for a in series.axes)
        rounds_up = any(size * _factor(before[axis], size) > before[axis] for axis, size in sizes.items())
        rounded = math.ceil if rounds_up else math.floor
        shape = tuple(max(1, rounded(size / factor)) for size, factor in zip(shape, factors, strict=True))
        before = sizes
        yield shape, factors


def _factor(larger: int, smaller: int) -> int:
    """Writers round a level's size up or down, and nearly all halve."""
    return 2 if larger > smaller and abs(larger - 2 * smaller) < 2 else max(1, round(larger / smaller))


def averaged(series: Series, finer: Any, shape: Shape, factors: Shape) -> Series:
    """The means over cells of the array `finer`."""

    def read(region: Region) -> Array:
        result = np.empty(extent(region), series.dtype)
        cell = list(result.shape)
        while math.prod(cell) > 1 and math.prod(cell) * math.prod(factors) > _BLOCK_SAMPLES:
            cell[cell.index(max(cell))] = math.ceil(max(cell) / 2)
        for part in grid(result.shape, tuple(cell)):
            spans = zip(region, part, factors, strict=True)
            values = finer[tuple(slice((r.start + p.start) * f, (r.start + p.stop) * f) for r, p, f in spans)]
            result[part] = _means(values, factors)
        return result

    return replace(series, shape=shape, read=read)


def _means(values: Array, factors: Shape) -> Array:
    means = values.astype(np.float64)
    for axis, factor in enumerate(factors):
        if factor > 1:
            starts = np.arange(0, means.shape[axis], factor)
            counts = np.diff(starts, append=means.shape[axis]).reshape(-1, *(1,) * (means.ndim - axis - 1))
            means = np.add.reduceat(means, starts, axis) / counts
    return means if values.dtype.kind == "f" else np.rint(means)
