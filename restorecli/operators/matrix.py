"""Operators given by an explicit matrix: a user's own, and the warp of a stereo pair."""

from dataclasses import dataclass
from functools import cached_property
from math import prod, sqrt
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from restorecli.errors import ParameterError
from restorecli.operators.algebra import chain
from restorecli.operators.base import Operator, Space
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.operators.selection import Mask
from restorecli.parameters import Array, Count, Estimated, MapWithGaps, Matrix, Shape

LARGEST_EXACT_NORM = 600


@with_geometry(lambda given: Geometry(sample_matrix="file"))
@dataclass(frozen=True, eq=False)
class MatrixProduct(Operator):
    """Multiplies each channel, flattened in row order, by the dense or sparse matrix in `file`.

    `shape` is that of the result; it defaults to the input's for a square matrix, and to a 1-D signal otherwise.
    """

    domain: Space
    file: Matrix
    shape: tuple[Count, ...] | None = None

    def __post_init__(self) -> None:
        samples = prod(self.domain.spatial)
        if self.file.ndim != 2 or self.file.shape[1] != samples:
            raise ParameterError(f"the matrix has shape {self.file.shape}; it needs {samples} columns, one a sample")
        if prod(self.codomain.spatial) != self.file.shape[0]:
            raise ParameterError(f"`shape` {self.shape} does not hold the matrix's {self.file.shape[0]} rows")

    @cached_property
    def codomain(self) -> Space:
        rows, columns = self.file.shape
        spatial = tuple(self.shape or (self.domain.spatial if rows == columns else (rows,)))
        return Space((*self.domain.shape[: -self.domain.ndim], *spatial), len(spatial))

    @staticmethod
    def _apply(matrix: Any, x: Array, result: Space) -> Array:
        rows = [matrix @ row for row in x.reshape(-1, matrix.shape[1])]
        return np.asarray(rows, x.dtype).reshape(result.shape)

    def forward(self, x: Array) -> Array:
        return self._apply(self.file, x, self.codomain)

    def adjoint(self, y: Array) -> Array:
        return self._apply(self.file.T, y, self.domain)

    @cached_property
    def norm(self) -> float:
        sizes = abs(self.file)
        schur = sqrt(float(sizes.sum(0).max()) * float(sizes.sum(1).max()))
        if not isinstance(self.file, np.ndarray) or schur == 0:
            return schur
        if min(self.file.shape) <= LARGEST_EXACT_NORM:
            return float(np.linalg.norm(self.file, 2))
        from scipy.sparse.linalg import svds

        start = np.random.default_rng(0).standard_normal(min(self.file.shape))
        return min(schur, 1.01 * float(svds(self.file, 1, tol=1e-3, v0=start, return_singular_vectors=False)[0]))


@dataclass(frozen=True, eq=False)
class Warp(MatrixProduct):
    largest_shift: int = 0

    @property
    def reach(self) -> Shape:
        return (*[0] * (self.domain.ndim - 1), self.largest_shift)


def warp_by(domain: Space, disparity: Array) -> Warp:
    """Column j reads column j − disparity, interpolated linearly and clamped; an unknown disparity reads nothing."""
    from scipy import sparse

    width, known = domain.spatial[-1], np.isfinite(disparity).ravel()
    shifts = np.where(known, disparity.ravel(), 0)
    samples = np.arange(shifts.size)
    column = samples % width
    source = np.clip(column - shifts, 0, width - 1)
    left = np.floor(source).astype(int)
    share = (source - left).astype(disparity.dtype)
    columns = np.concatenate([left, np.minimum(left + 1, width - 1)]) + np.tile(samples - column, 2)
    entries = np.concatenate([1 - share, share]) * np.tile(known, 2)
    matrix = sparse.csr_array((entries, (np.tile(samples, 2), columns)), (shifts.size, shifts.size))
    return Warp(domain, matrix, largest_shift=int(np.ceil(np.abs(shifts).max())))


class Unmatched(Mask):
    """The pixels for which a warp has no source."""

    @property
    def marks_gaps(self) -> bool:
        return True


def _no_shift(domain: Space) -> Array:
    return np.zeros((1, *domain.spatial), np.float32)


Disparity: TypeAlias = MapWithGaps | Annotated[Literal["auto"], Estimated("disparity", _no_shift, is_map=True)]


def warp(domain: Space, disparity: Disparity, scale: float = 1.0, unknown: float | None = None) -> Operator:
    """Row i, column j reads x[i, j − `scale` × `disparity`[i, j]], interpolated linearly, clamped to the frame.

    `auto` estimates the disparity from a pair of observations. Pixels where it is NaN or equal to
    `unknown`, and occluded ones under `auto`, drop out of the term.
    """
    shifts = np.broadcast_to(disparity[0], domain.spatial)
    if unknown is not None:
        shifts = np.where(shifts == unknown, np.nan, shifts)
    known, operator = np.isfinite(shifts), warp_by(domain, scale * shifts)
    return operator if known.all() else chain(domain, operator, Unmatched(domain, known[None]))
