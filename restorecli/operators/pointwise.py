"""Operators that act at each pixel alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorecli.errors import ParameterError
from restorecli.operators.base import Operator, Space
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.parameters import Array, Matrix, PixelMap, Shape


class Pointwise(Operator):
    @property
    def reach(self) -> Shape | None:
        return (0,) * self.domain.ndim


@with_geometry(lambda given: Geometry(on_canvas=isinstance(given["factor"], float)))
@dataclass(frozen=True, eq=False)
class Scale(Pointwise):
    """Multiplies by `factor`: a number, or a file such as a flat field."""

    domain: Space
    factor: float | PixelMap

    def forward(self, x: Array) -> Array:
        return np.multiply(x, self.factor, dtype=x.dtype)

    def adjoint(self, y: Array) -> Array:
        return self.forward(y)

    @cached_property
    def norm(self) -> float:
        return float(np.max(np.abs(self.factor)))

    @property
    def response(self) -> float | None:
        return None if isinstance(self.factor, np.ndarray) else float(self.factor)

    @property
    def gram(self) -> float | None:
        return self.response**2 if self.response else None

    @property
    def cogram(self) -> float | None:
        return self.gram

    @property
    def gram_diagonal(self) -> Array | float:
        return self.factor * self.factor

    @property
    def cogram_diagonal(self) -> Array | float:
        return self.gram_diagonal

    @property
    def shift_invariant(self) -> bool:
        return self.response is not None

    @property
    def keeps_positive(self) -> bool:
        return bool(np.min(self.factor) >= 0)

    @property
    def brightness_gain(self) -> float:
        return 1.0 if self.response is None else self.response


def multiple_of_identity(square: Array) -> float | None:
    """ν > 0 where the matrix is ν I."""
    gain = float(square[0, 0])
    return gain if gain > 0 and np.allclose(square, gain * np.eye(len(square)), rtol=0, atol=1e-12 * gain) else None


@with_geometry(lambda given: Geometry(on_canvas=True, channel_matrix="matrix"))
@dataclass(frozen=True, eq=False)
class ChannelMix(Pointwise):
    """Mixes channels: output channel i is Σ `matrix`[i, j] × input channel j."""

    domain: Space
    matrix: Matrix

    def __post_init__(self) -> None:
        if self.array.ndim != 2 or self.array.shape[1] != self.domain.channels:
            raise ParameterError(
                f"the matrix has shape {self.array.shape}, but its input has {self.domain.channels} channel(s); "
                "give one column a channel"
            )

    @cached_property
    def array(self) -> Array:
        dense = self.matrix.toarray() if hasattr(self.matrix, "toarray") else self.matrix
        return np.atleast_2d(np.asarray(dense, float))

    @property
    def codomain(self) -> Space:
        return self.domain.with_channels(len(self.array))

    def _mix(self, matrix: Array, x: Array, result: Space) -> Array:
        pixels = x.reshape(*x.shape[: -self.domain.ndim], -1)
        return (matrix.astype(x.dtype) @ pixels).reshape(result.shape)

    def forward(self, x: Array) -> Array:
        return self._mix(self.array, x, self.codomain)

    def adjoint(self, y: Array) -> Array:
        return self._mix(self.array.T, y, self.domain)

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.array, 2))

    @cached_property
    def gram(self) -> float | None:
        return multiple_of_identity(self.array.T @ self.array)

    @cached_property
    def cogram(self) -> float | None:
        return multiple_of_identity(self.array @ self.array.T)

    @cached_property
    def cogram_diagonal(self) -> Array | float | None:
        square = self.array @ self.array.T
        if self.cogram is not None or np.any(square - np.diag(np.diag(square))):
            return self.cogram
        return np.diag(square).reshape(-1, *[1] * self.domain.ndim)

    @property
    def shift_invariant(self) -> bool:
        return True

    @property
    def mixes_channels(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Slot(Pointwise):
    """Puts its input at place `index` of a stack of `count`, so that sums of slots stack expressions."""

    domain: Space
    index: int
    count: int

    @property
    def codomain(self) -> Space:
        return Space((self.count, *self.domain.shape), self.domain.ndim, self.domain.bands)

    def forward(self, x: Array) -> Array:
        stack = np.zeros(self.codomain.shape, x.dtype)
        stack[self.index] = x
        return stack

    def adjoint(self, y: Array) -> Array:
        return y[self.index]

    @property
    def norm(self) -> float:
        return 1.0

    @property
    def gram(self) -> float:
        return 1.0

    @property
    def shift_invariant(self) -> bool:
        return True
