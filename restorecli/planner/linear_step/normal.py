"""Inverses of the normal operator Σₖ ρₖ Lₖ* Cₖ Lₖ on a group of coupled variables."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from restorecli.kernels.fourier import from_spectrum, to_spectrum
from restorecli.kernels.sums import inner
from restorecli.operators.base import Space
from restorecli.parameters import Array
from restorecli.potentials.base import Step
from restorecli.problem import Linear, Point
from restorecli.problem.linear import accumulate
from restorecli.solvers.forms import moved

MOST_INNER_STEPS = 60


@dataclass(frozen=True, eq=False)
class Block:
    """L* C L, with C = `curvature`."""

    linear: Linear
    curvature: Step = 1.0

    def apply(self, x: Point, weight: float = 1.0) -> dict[str, Array]:
        return self.linear.adjoint(weight * self.curvature * self.linear.forward(x))

    @property
    def uniform(self) -> bool:
        """Whether C is the same at every pixel."""
        return all(size == 1 for size in np.shape(self.curvature)[-self.linear.space.ndim :])

    @property
    def diagonal(self) -> Step | None:
        """d where the block multiplies its one variable by d in space."""
        outer = self.linear.outer
        if self.linear.sole_variable is None or (gram := outer.gram_diagonal) is None:
            return None
        entrywise = outer.reach is not None and not any(outer.reach) and not outer.mixes_channels
        if isinstance(self.curvature, np.ndarray) and not (entrywise and outer.domain == outer.codomain):
            return None
        return gram * self.curvature

    @property
    def spectrum(self) -> Step | None:
        """s where the block multiplies its one variable by s in frequency."""
        outer = self.linear.outer
        if self.linear.sole_variable is None or not self.uniform or (gram := outer.gram_spectrum) is None:
            return None
        if isinstance(self.curvature, np.ndarray) and outer.response is None:
            return None
        return gram * self.curvature

    @property
    def stationary(self) -> bool:
        scalar = not isinstance(self.curvature, np.ndarray)
        return self.linear.stationary and (scalar or (self.uniform and self.linear.outer.shift_invariant))


def reciprocal(total: Step, dtype: np.dtype) -> Array:
    """1 / total, and zero where nothing determines the unknown."""
    values = np.asarray(total, dtype)
    return np.divide(1, values, out=np.zeros_like(values), where=values > values.max() * np.finfo(dtype).eps ** 2)


class Inverse(ABC):
    """Holds the factors of one run, so unlike an operator it changes."""

    description: str
    exact = True

    def __init__(self, blocks: Sequence[Block], variables: Mapping[str, Space], dtype: np.dtype) -> None:
        self.blocks, self.variables, self.dtype = blocks, variables, dtype

    @abstractmethod
    def factor(self, weights: Sequence[float]) -> None: ...

    @abstractmethod
    def apply(self, right: Point, guess: Point) -> Point: ...

    def _weighted_sum(self, weights: Sequence[float], parts: Sequence[Step | None]) -> Step:
        return sum((weight * part for weight, part in zip(weights, parts, strict=True) if part is not None), 0.0)


class Division(Inverse):
    description = "a division"

    def factor(self, weights: Sequence[float]) -> None:
        self._scale = reciprocal(self._weighted_sum(weights, [block.diagonal for block in self.blocks]), self.dtype)
        self._free = None if self._scale.all() else self._scale == 0

    def apply(self, right: Point, guess: Point) -> Point:
        ((name, value),) = right.items()
        x = value * self._scale
        return {name: x if self._free is None else np.where(self._free, guess[name], x)}


class FourierDivision(Inverse):
    description = "a division between two FFTs"

    def factor(self, weights: Sequence[float]) -> None:
        (space,) = self.variables.values()
        total = np.zeros((*space.shape[:-1], space.shape[-1] // 2 + 1), self.dtype)
        for weight, block in zip(weights, self.blocks, strict=True):
            total += weight * np.asarray(block.spectrum, self.dtype)
        self.scale = reciprocal(total, self.dtype)

    def apply(self, right: Point, guess: Point) -> Point:
        ((name, space),) = self.variables.items()
        spectrum = to_spectrum(right[name], space.ndim)
        spectrum *= self.scale
        return {name: from_spectrum(spectrum, space.spatial)}


def _dot(a: Point, b: Point) -> float:
    return sum(inner(a[name], b[name]) for name in a)


class ConjugateGradients(Inverse):
    """Warm-started, with a Fourier preconditioner. Its n-th error is held under a multiple of n^-1.5, which sums."""

    description = "warm-started conjugate gradients"
    exact = False
    _calls, _first_residual = 0, 0.0

    def factor(self, weights: Sequence[float]) -> None:
        self._weights, self._scales = weights, {}
        for name in self.variables:
            parts = [
                block.linear.route(name).gram_estimate * float(np.mean(block.curvature))
                if name in block.linear.parts
                else None
                for block in self.blocks
            ]
            total = self._weighted_sum(weights, parts)
            self._scales[name] = reciprocal(total + 1e-6 * np.max(total), self.dtype)

    def _normal(self, x: Point) -> Point:
        total: dict[str, Array] = {}
        for weight, block in zip(self._weights, self.blocks, strict=True):
            accumulate(total, block.apply(x, weight))
        return total

    def _precondition(self, residual: Point) -> Point:
        return {
            name: from_spectrum(to_spectrum(residual[name], space.ndim) * scale, space.spatial)
            if (scale := self._scales[name]).ndim
            else residual[name] * scale
            for name, space in self.variables.items()
        }

    def apply(self, right: Point, guess: Point) -> Point:
        x: Point = {name: guess[name] for name in self.variables}
        residual = moved(right, -1.0, self._normal(x))
        direction = self._precondition(residual)
        energy = _dot(residual, direction)
        self._calls += 1
        self._first_residual = max(self._first_residual, energy)
        rounding = float(np.finfo(self.dtype).eps) ** 2 * abs(_dot(right, x))
        goal = max(min(0.02 * energy, self._first_residual / self._calls**3), rounding)
        for _ in range(MOST_INNER_STEPS):
            if energy <= goal:
                break
            image = self._normal(direction)
            if not (curvature := _dot(direction, image)) > 0:
                break
            x, residual = moved(x, energy / curvature, direction), moved(residual, -energy / curvature, image)
            smoothed = self._precondition(residual)
            energy, previous = _dot(residual, smoothed), energy
            direction = moved(smoothed, energy / previous, direction)
        return x
