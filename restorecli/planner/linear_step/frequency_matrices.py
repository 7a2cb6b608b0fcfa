"""The exact inverse for coupled variables or channels: a small matrix at each frequency."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from restorecli.kernels.fourier import from_spectrum, to_spectrum
from restorecli.parameters import Array, Index
from restorecli.planner.linear_step.normal import Block, Inverse
from restorecli.problem import Point

Entries: TypeAlias = dict[tuple[int, int], Array]
MOST_UNKNOWNS = 24


def _generalised_inverse(matrix: list[list[Array]]) -> list[list[Array]]:
    """Gauss-Jordan on positive semidefinite matrices, entry arrays at a time. A null pivot's unknown is set to zero."""
    size = len(matrix)
    floors = [1e-10 * abs(matrix[k][k]) + 1e-24 * abs(matrix[k][k]).max() for k in range(size)]
    for k in range(size):
        pivot = matrix[k][k].real
        inverse = np.where(pivot > floors[k], 1 / np.where(pivot > floors[k], pivot, 1), 0)
        row = [entry * inverse for entry in matrix[k]]
        row[k] = inverse
        for i in range(size):
            if i != k:
                share, matrix[i][k] = matrix[i][k], np.zeros(())
                matrix[i] = [entry - share * other for entry, other in zip(matrix[i], row, strict=True)]
        matrix[k] = row
    return matrix


class FrequencyMatrices(Inverse):
    """A stationary block is known from its response to one impulse an unknown."""

    description = "a small matrix at each frequency"

    @cached_property
    def unknowns(self) -> list[tuple[str, Index]]:
        """The planes that are coupled: stack entries, and channels too where something mixes them."""
        routes = [block.linear.route(name) for block in self.blocks for name in block.linear.parts]
        shared = 0 if any(route.mixes_channels for route in routes) else 1
        return [
            (name, index)
            for name, space in self.variables.items()
            for index in np.ndindex(space.shape[: -space.ndim - shared])
        ]

    @cached_property
    def _spatial(self) -> tuple[int, ...]:
        return next(iter(self.variables.values())).spatial

    def _symbol(self, block: Block) -> Entries:
        ndim, entries = len(self._spatial), {}
        origin: Index = (..., *[slice(1)] * ndim)
        for column, (name, index) in enumerate(self.unknowns):
            if name not in block.linear.parts:
                continue
            impulse = {other: np.zeros(space.shape) for other, space in block.linear.variables.items()}
            impulse[name][index][origin] = 1
            response = block.apply(impulse)
            for row, (other, place) in enumerate(self.unknowns):
                if other in response and (size := np.abs(plane := response[other][place]).sum()):
                    pointwise = size - np.abs(plane[origin]).sum() <= 1e-9 * size
                    entries[row, column] = plane[origin].copy() if pointwise else to_spectrum(plane, ndim)
        return entries

    @cached_property
    def _symbols(self) -> list[Entries]:
        return [self._symbol(block) for block in self.blocks]

    def factor(self, weights: Sequence[float]) -> None:
        matrix = [[np.zeros(()) for _ in self.unknowns] for _ in self.unknowns]
        for weight, symbol in zip(weights, self._symbols, strict=True):
            for (row, column), entry in symbol.items():
                matrix[row][column] = matrix[row][column] + weight * entry
        self._in_frequency = any(np.iscomplexobj(entry) for row in matrix for entry in row)
        dtype = np.result_type(self.dtype, np.complex64) if self._in_frequency else self.dtype
        self._inverse = [[np.asarray(entry, dtype) for entry in row] for row in _generalised_inverse(matrix)]

    def apply(self, right: Point, guess: Point) -> Point:
        planes = [right[name][index] for name, index in self.unknowns]
        if self._in_frequency:
            planes = [to_spectrum(plane, len(self._spatial)) for plane in planes]
        x = {name: np.empty(space.shape, self.dtype) for name, space in self.variables.items()}
        for (name, index), row in zip(self.unknowns, self._inverse, strict=True):
            total = row[0] * planes[0]
            for entry, plane in zip(row[1:], planes[1:], strict=True):
                total += entry * plane
            x[name][index] = from_spectrum(total, self._spatial) if self._in_frequency else total
        return x
