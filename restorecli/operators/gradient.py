"""Forward differences."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from restorecli.kernels.differences import add_shifted, differences, differences_adjoint
from restorecli.kernels.fourier import frequencies
from restorecli.operators.base import Operator, Space
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.operators.selection import Blank, per_axis
from restorecli.parameters import Array, Index, Positive, Shape

Boundary: TypeAlias = Literal["reflect", "periodic"]
Spacing: TypeAlias = Positive | tuple[Positive, ...]


def edge(row: int, axis: int, ndim: int, part: slice) -> Index:
    """`part` of spatial `axis`, in one row of a stack."""
    return (slice(row, row + 1), ..., part, *[slice(None)] * (ndim - 1 - axis))


@with_geometry(lambda given: Geometry(on_canvas=True, periodic=given["boundary"] == "periodic"))
@dataclass(frozen=True, eq=False)
class Gradient(Operator):
    """Forward differences, one per spatial axis, divided by `spacing`.

    `boundary: reflect` makes the last one 0; `periodic` wraps. `spacing` defaults to the file's
    sample sizes relative to the last axis, or to 1.
    """

    domain: Space
    boundary: Boundary = "reflect"
    spacing: Spacing = 1.0

    @cached_property
    def scales(self) -> tuple[float, ...]:
        return tuple(1 / step for step in per_axis(self.spacing, self.domain.ndim, "spacing"))

    @property
    def codomain(self) -> Space:
        return self.domain.stacked(self.domain.ndim)

    def forward(self, x: Array) -> Array:
        return differences(x, self.scales, self.shift_invariant)

    def adjoint(self, y: Array) -> Array:
        return differences_adjoint(y, self.scales, self.shift_invariant)

    def add_forward(self, x: Array, factor: float, onto: Array) -> None:
        differences(x, tuple(factor * scale for scale in self.scales), self.shift_invariant, onto)

    def plus_adjoint(self, y: Array, factor: float, base: Array) -> Array:
        return differences_adjoint(y, tuple(factor * scale for scale in self.scales), self.shift_invariant, base)

    @property
    def norm(self) -> float:
        return 2 * float(np.linalg.norm(self.scales))

    def diagonal_bound(self, weights: Array | float) -> Array | float:
        """(a − b)² ≤ 2a² + 2b², for each difference that a sample is part of."""
        if not isinstance(weights, np.ndarray) or weights.shape != (1, *self.domain.shape):
            return super().diagonal_bound(weights)
        bound = weights[0] * (2 * sum(scale**2 for scale in self.scales))
        for scale, step in zip(self.scales, np.eye(len(self.scales), dtype=int).tolist(), strict=True):
            add_shifted(weights[0], 2 * scale**2, tuple(-move for move in step), bound)
        return bound

    @property
    def shift_invariant(self) -> bool:
        return self.boundary == "periodic"

    @property
    def gram_spectrum(self) -> Array | None:
        return self.gram_estimate if self.shift_invariant else None

    @property
    def gram_estimate(self) -> Array:
        lines = zip(self.scales, frequencies(self.domain.spatial), strict=True)
        return np.asarray(sum((2 * scale * np.sin(np.pi * line)) ** 2 for scale, line in lines))

    @property
    def last_differences(self) -> Blank:
        ndim = self.domain.ndim
        return Blank(self.codomain, tuple(edge(axis, axis, ndim, slice(-1, None)) for axis in range(ndim)))

    @property
    def factors(self) -> tuple[Operator, ...]:
        return (self,) if self.shift_invariant else (replace(self, boundary="periodic"), self.last_differences)

    @property
    def reach(self) -> Shape:
        return (1,) * self.domain.ndim
