"""The gradient of a sum of smooth terms, with a diagonal D above its curvature that gives each unknown its step.

Each kind of term f(L x) adds its own part to D:

    curvatures c, no negative entry in L    L*(c L d) / d, for any d > 0 (De Pierro 1995)
    curvatures c, any L                     the operator's `diagonal_bound`
    a `reweighting` c(L x)                  the same, afresh at each point
    photon counts, and x above a floor      L*(1 / gain) / (x − floor), which alone gives Richardson-Lucy's step
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorecli.parameters import Array
from restorecli.potentials.base import Step
from restorecli.problem import Linear, Point, Term
from restorecli.solvers.forms import Composite

LEAST_CURVATURE = 1e-9  # of the greatest, for unknowns that no smooth term sees
LEAST_HEIGHT = 1e-3  # above the floor, as a share of the mean, so that an unknown on the floor can leave it


def _add(total: dict[str, Array], addend: Point) -> None:
    """`addend` is handed over, and may be written to."""
    for name, value in addend.items():
        total[name] = np.add(total[name], value, out=total[name]) if name in total else value


def _bounds(linear: Linear, curvature: Step) -> dict[str, Step]:
    return {name: linear.route(name).diagonal_bound(curvature * len(linear.parts)) for name in linear.parts}


def sensitivity(term: Term, dtype: np.dtype) -> dict[str, Array]:
    """L*(1 / gain) for a term on photon counts: how much of each unknown's light is seen."""
    assert term.function.counting
    slopes = np.broadcast_to(term.function.counting.slope, term.linear.space.shape)
    return {name: np.maximum(known, 0) for name, known in term.linear.adjoint(slopes.astype(dtype)).items()}


@dataclass(frozen=True, eq=False)
class Metric:
    form: Composite
    start: Point

    @cached_property
    def _counted(self) -> list[Term]:
        return [term for term in self.form.smooth if term.function.counting]

    @cached_property
    def _reweighted(self) -> list[Term]:
        return [term for term in self.form.smooth if term.function.reweights]

    @cached_property
    def _plain(self) -> list[Term]:
        return [term for term in self.form.smooth if term not in (*self._counted, *self._reweighted)]

    @property
    def varies(self) -> bool:
        return bool(self._counted or self._reweighted)

    @cached_property
    def floors(self) -> dict[str, Step]:
        """Of the variables whose light is counted."""
        return {name: self.form.floors[name] for term in self._counted for name in term.linear.parts}

    @cached_property
    def _sensitivity(self) -> dict[str, Array]:
        total: dict[str, Array] = {}
        for term in self._counted:
            _add(total, sensitivity(term, next(iter(self.start.values())).dtype))
        return total

    @cached_property
    def _least_heights(self) -> dict[str, float]:
        means = {name: float(np.mean(np.abs(self.start[name] - floor))) for name, floor in self.floors.items()}
        return {name: LEAST_HEIGHT * (mean or 1.0) for name, mean in means.items()}

    def _spreads(self) -> dict[str, Array]:
        """De Pierro's d. His bound is tightest at each unknown's spread, which a term on the unknown tells best."""
        spreads = {name: np.ones_like(value) for name, value in self.start.items()}
        for term in self._plain:
            name, bound = term.linear.bare_variable, term.function.curvature_bound
            if name and bound is not None and np.min(bound) > 0:
                spreads[name] = spreads[name] / np.sqrt(bound, dtype=spreads[name].dtype)
        return spreads

    @cached_property
    def _fixed(self) -> dict[str, Array]:
        if not self._plain:
            return {}
        spreads, total = self._spreads(), {name: np.zeros_like(value) for name, value in self.start.items()}
        for term in self._plain:
            bound = term.function.curvature_bound
            assert bound is not None
            if term.linear.keeps_positive:
                image = term.linear.forward(spreads)
                pulls = term.linear.adjoint((bound * image).astype(image.dtype))
                parts: dict[str, Step] = {name: pull / spreads[name] for name, pull in pulls.items()}
            else:
                parts = _bounds(term.linear, bound)
            for name, part in parts.items():
                total[name] += part
        return total

    @cached_property
    def _fixed_steps(self) -> dict[str, Array]:
        return self._steps({name: value.copy() for name, value in self._fixed.items()})

    def _steps(self, diagonal: dict[str, Array]) -> dict[str, Array]:
        steps = {name: diagonal[name] if name in diagonal else np.zeros_like(one) for name, one in self.start.items()}
        for one in steps.values():
            np.reciprocal(np.maximum(one, LEAST_CURVATURE * (one.max() or 1), out=one), out=one)
        return steps

    def at(self, x: Point) -> tuple[dict[str, Array], dict[str, Array]]:
        """The gradient, which the caller may overwrite, and 1 / D."""
        slope: dict[str, Array] = {}
        for term in self._counted:
            _add(slope, _own(term.linear.adjoint(term.function.gradient(term.linear.forward(x)))))
        diagonal = {name: self._over_height(name, x[name], pull) for name, pull in slope.items()}
        for term in self._plain:
            _add(slope, _own(term.linear.adjoint(term.function.gradient(term.linear.forward(x)))))
        for term in self._reweighted:
            image = term.linear.forward(x)
            weights = term.function.reweighting(image)
            image = np.multiply(image, weights, out=None if term.linear.bare_variable else image)
            _add(slope, _own(term.linear.adjoint(image)))
            del image
            for name, bound in _bounds(term.linear, weights).items():
                diagonal[name] = (
                    np.add(diagonal[name], bound, out=diagonal[name]) if name in diagonal else 0 * x[name] + bound
                )
        if not self.varies:
            return slope, self._fixed_steps
        for name, fixed in self._fixed.items():
            diagonal[name] = diagonal.get(name, 0) + fixed
        return slope, self._steps(diagonal)

    def _over_height(self, name: str, x: Array, slope: Array) -> Array:
        """Where the data ask for more light, their pull is added, so that no step more than doubles it."""
        height = np.subtract(x, self.floors[name] - self._least_heights[name], dtype=x.dtype)
        bound = np.minimum(slope, 0)
        return np.divide(np.subtract(self._sensitivity[name], bound, out=bound), height, out=bound)


def _own(pulls: dict[str, Array]) -> dict[str, Array]:
    """The parts of a sum's adjoint may be one array."""
    return pulls if len(pulls) == 1 else {name: pull.copy() for name, pull in pulls.items()}
