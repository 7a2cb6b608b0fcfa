"""The linear step for one variable that is diagonal in frequency, with as few FFTs and passes as it can take."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from restorecli.kernels.blend import blend
from restorecli.kernels.fourier import add_filtered, from_spectrum, offset_and_scale, to_spectrum
from restorecli.parameters import Array
from restorecli.planner.linear_step.normal import FourierDivision
from restorecli.potentials.base import Step
from restorecli.problem import Point


class FourierProjection:
    """Filters act on the spectrum that the division needs anyway; other operators are summed in space first."""

    exact = True

    def __init__(self, inverse: FourierDivision, centres: Sequence[Step]) -> None:
        self._inverse, self._centres = inverse, centres
        ((self._name, self._space),) = inverse.variables.items()
        self._operators = [block.linear.outer for block in inverse.blocks]
        self._count = len(self._operators) - len(centres)
        self._complex_type = np.result_type(inverse.dtype, np.complex64)
        self._penalties: list[float] | None = None
        self._unit = 1.0  # the system is divided by its first spatial penalty, which saves a pass

    @property
    def description(self) -> str:
        return f"{self._inverse.description} for {self._name}"

    @cached_property
    def _responses(self) -> dict[int, Array]:
        responses = enumerate(operator.response for operator in self._operators)
        return {k: np.ascontiguousarray(h, self._complex_type) for k, h in responses if isinstance(h, np.ndarray)}

    def _spectrum_of_pulls(self, pulls: Iterable[tuple[int, Array, float]]) -> Array:
        """The spectrum of Σ weight × Lₖ* target."""
        spatial, filtered = None, []
        for k, target, weight in pulls:
            if k in self._responses:
                filtered.append((k, target, weight))
                continue
            pull = self._operators[k].adjoint(target)
            spatial = (pull if weight == 1 else weight * pull) if spatial is None else blend(spatial, 1.0, pull, weight)
            del pull
        shape = (*self._space.shape[:-1], self._space.shape[-1] // 2 + 1)
        total = np.zeros(shape, self._complex_type) if spatial is None else to_spectrum(spatial, self._space.ndim)
        del spatial
        for k, target, weight in filtered:
            spectrum, response = to_spectrum(target, self._space.ndim), self._responses[k]
            for plane in np.ndindex(shape[: -self._space.ndim]):
                own = response[plane[-1] % len(response)]
                add_filtered(spectrum[plane].ravel(), own.ravel(), weight, total[plane].ravel())
        return total

    @cached_property
    def _offset(self) -> Array:
        """The quadratics' share of the right-hand side, over `_unit`."""
        if not any(map(np.any, self._centres)):
            return np.empty(0, self._complex_type)
        quadratics = enumerate(zip(self._inverse.blocks[self._count :], self._centres, strict=True), self._count)
        return self._spectrum_of_pulls(
            (
                k,
                np.broadcast_to(np.asarray(block.curvature * centre, self._inverse.dtype), block.linear.space.shape),
                1.0,
            )
            for k, (block, centre) in quadratics
            if np.any(centre)
        )

    def _refactor(self, penalties: list[float]) -> None:
        unit = next((rho for k, rho in enumerate(penalties) if k not in self._responses), 1.0)
        offset = self._offset
        offset *= self._unit / unit
        self._inverse.factor([weight / unit for weight in (*penalties, *[1.0] * len(self._centres))])
        self._penalties, self._unit = penalties, unit

    def solve(self, penalties: Sequence[float], targets: Iterable[Array], x: Point) -> tuple[Point, Iterator[Array]]:
        if self._penalties != list(penalties):
            self._refactor(list(penalties))
        spectrum = self._spectrum_of_pulls((k, target, penalties[k] / self._unit) for k, target in enumerate(targets))
        offset_and_scale(spectrum.ravel(), self._offset.ravel(), self._inverse.scale.ravel())
        spatial = self._space.spatial
        blurred = {k: from_spectrum(spectrum * h, spatial) for k, h in self._responses.items() if k < self._count}
        value = from_spectrum(spectrum, spatial)
        images = (blurred.pop(k) if k in blurred else self._operators[k].forward(value) for k in range(self._count))
        return {**x, self._name: value}, images
