"""Sums, dot products and norms that do not depend on the number of threads."""

import numpy as np

from restorecli.parameters import Array

RUN = 1024  # sums go in float64 over float32 runs of this length: accurate, quick and independent of threads


def total(values: Array) -> float:
    if values.dtype != np.float32 or not values.flags.c_contiguous:
        return float(np.sum(values, dtype=np.float64))
    flat, whole = values.reshape(-1), values.size - values.size % RUN
    runs = np.vecdot(flat[:whole].reshape(-1, RUN), np.ones(RUN, np.float32))
    return float(runs.sum(dtype=np.float64) + flat[whole:].sum(dtype=np.float64))


def inner(a: Array, b: Array) -> float:
    a, b = a.reshape(-1), b.reshape(-1)
    whole = a.size - a.size % RUN
    runs = np.vecdot(a[:whole].reshape(-1, RUN), b[:whole].reshape(-1, RUN))
    return float(runs.sum(dtype=np.float64)) + float(np.dot(a[whole:], b[whole:]))


def rounding(x: Array) -> float:
    """The relative error that a few operations, FFTs among them, may leave in x."""
    return 100 * float(np.finfo(x.dtype).eps)


def length(x: Array) -> float:
    """The Euclidean norm."""
    return float(np.sqrt(inner(x, x)))
