"""Potentials of part of their argument, or of its image under a tight operator."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorecli.kernels.sums import total
from restorecli.operators.base import Band, Operator
from restorecli.operators.selection import Blank, Selection
from restorecli.parameters import Array, Index
from restorecli.potentials.base import Potential, Quadratic, Step, SumOfNorms
from restorecli.potentials.calculus import Derived, weighted


def can_select(potential: Potential, selection: Selection) -> bool:
    """Whether `Selected` has an exact prox: blanked entries must not come back through the prox."""
    return selection.cogram is not None or potential.keeps_zeros or _stays_apart(potential, selection)


def _stays_apart(potential: Potential, selection: Selection) -> bool:
    """Whether the kept entries never meet the blanked ones, which then need no blanking."""
    return potential.separable or (potential.pixelwise and selection.whole_pixels)


@dataclass(frozen=True, eq=False)
class Selected(Derived):
    """f of the selected entries; the others are free."""

    selection: Selection

    @cached_property
    def _cuts(self) -> bool:
        return self.selection.cogram is not None

    @cached_property
    def _in_place(self) -> bool:
        """Whether the base can see all of x, and the selection be applied to what it gives."""
        return _stays_apart(self.base, self.selection) and not self._cuts

    def _inward(self, x: Array) -> AbstractContextManager[Array]:
        return nullcontext(x) if self._in_place else self.selection.lent(x)

    def _spread(self, values: Step, rest: float) -> Array:
        """One of the base's parameters on the whole domain."""
        kept = np.array(np.broadcast_to(values, self.selection.codomain.shape))
        if not isinstance(values, np.ndarray) and kept.flat[0] == np.float32(values):
            kept = kept.astype(np.float32)
        return self.selection.refill(kept, np.broadcast_to(kept.dtype.type(rest), self.selection.domain.shape))

    def value(self, x: Array) -> float:
        with self.selection.lent(x) as selected:
            if self._in_place:
                return total(self.selection.forward(self.base.densities(selected)))
            return self.base.value(selected)

    def densities(self, x: Array) -> Array:
        densities = self.base.densities(self.selection.forward(x))
        return self.selection.adjoint(densities) if self.separable or self._in_place else densities

    def prox(self, x: Array, step: Step) -> Array:
        if self._cuts and isinstance(step, np.ndarray):
            step = self.selection.forward(np.broadcast_to(step, x.shape))
        with self._inward(x) as selected:
            moved = self.base.prox(selected, step)
        return self.selection.refill(moved, x)

    def gradient(self, x: Array) -> Array:
        return self.selection.adjoint(self.base.gradient(self.selection.forward(x)))

    def stiffness(self, x: Array) -> float | None:
        stiffness = self.base.stiffness(self.selection.forward(x))
        # Free entries move only as fast as a low penalty lets them.
        return stiffness and (stiffness / 8 if self.base.lipschitz else stiffness)

    @property
    def lipschitz(self) -> float | None:
        return self.base.lipschitz

    @property
    def curvature_bound(self) -> Step | None:
        bound = self.base.curvature_bound
        return None if bound is None else self._spread(bound, 0)

    @property
    def convexity(self) -> float:
        return 0.0

    @property
    def quadratic(self) -> Quadratic | None:
        form = self.base.quadratic
        return form and Quadratic(self._spread(form.curvature, 0), self._spread(form.centre, 0))

    @property
    def sum_of_norms(self) -> SumOfNorms | None:
        form, selection = self.base.sum_of_norms, self.selection
        return replace(form, free=form.free + selection.slabs) if form and isinstance(selection, Blank) else None

    @property
    def interval(self) -> tuple[Step, Step] | None:
        ends = self.base.interval
        return ends and (self._spread(ends[0], -np.inf), self._spread(ends[1], np.inf))

    @property
    def pixelwise(self) -> bool:
        return self.separable if self._cuts else self.base.pixelwise

    @property
    def is_set(self) -> bool:
        return self.base.is_set

    @property
    def keeps_zeros(self) -> bool:
        return self.base.keeps_zeros


def tight_gain(potential: Potential, cogram: Array | float | None) -> Step | None:
    """The ν of L L* = ν, where that makes the prox of f∘L explicit.

    A number serves any f (Briceño-Arias et al. 2011, corollary 3.7), and a diagonal a separable f
    (proposition 3.9). Rows of L that are zero take any gain, since L* discards them.
    """
    if isinstance(cogram, np.ndarray):
        return np.where(cogram > 0, cogram, 1) if potential.separable else None
    return cogram or None


def step_like(step: Step, x: Array) -> Step:
    return step.astype(x.dtype, copy=False) if isinstance(step, np.ndarray) else step


@dataclass(frozen=True, eq=False)
class ThroughTight(Potential):
    """f(L x) where L L* = `gain`, as from `tight_gain`."""

    base: Potential
    operator: Operator
    gain: Step

    def value(self, x: Array) -> float:
        return self.base.value(self.operator.forward(x))

    def prox(self, x: Array, step: Step) -> Array:
        image, gain = self.operator.forward(x), step_like(self.gain, x)
        return x + self.operator.adjoint((self.base.prox(image, step * gain) - image) / gain)

    def stiffness(self, x: Array) -> float | None:
        stiffness = self.base.stiffness(self.operator.forward(x))
        return stiffness and stiffness * float(np.mean(self.gain))

    @property
    def is_set(self) -> bool:
        return self.base.is_set


class BandTerm(NamedTuple):
    band: Band
    potential: Potential
    weight: float


@dataclass(frozen=True, eq=False)
class Banded(Potential):
    """A potential and a weight for each listed subband; other coefficients are free."""

    bands: tuple[BandTerm, ...]

    def reweighted(self, weights: Mapping[str, float]) -> "Banded":
        bands = (part._replace(weight=weights.get(part.band.name, part.weight)) for part in self.bands)
        return replace(self, bands=tuple(bands))

    @cached_property
    def _active(self) -> list[tuple[Index, Potential]]:
        return [(band.index, weighted(potential, weight)) for band, potential, weight in self.bands if weight]

    def value(self, x: Array) -> float:
        return sum(potential.value(x[index]) for index, potential in self._active)

    def densities(self, x: Array) -> Array:
        out = np.zeros(x.shape)
        for index, potential in self._active:
            out[index] = potential.densities(x[index])
        return out

    def prox(self, x: Array, step: Step) -> Array:
        out = x.copy()
        for index, potential in self._active:
            local = np.broadcast_to(step, x.shape)[index] if isinstance(step, np.ndarray) else step
            out[index] = potential.prox(x[index], local)
        return out

    def gradient(self, x: Array) -> Array:
        out = np.zeros_like(x)
        for index, potential in self._active:
            out[index] = potential.gradient(x[index])
        return out

    def stiffness(self, x: Array) -> float | None:
        known = [(s, x[index].size) for index, potential in self._active if (s := potential.stiffness(x[index]))]
        if not known:
            return None
        values, sizes = np.transpose(known)
        return float(np.exp(np.average(np.log(values), weights=sizes**0.5)))

    @property
    def lipschitz(self) -> float | None:
        constants = [potential.lipschitz for _, potential in self._active]
        return max(filter(None, constants), default=None) if all(constants) else None

    @property
    def separable(self) -> bool:
        return all(part.potential.separable for part in self.bands)

    @property
    def is_local(self) -> bool:
        return all(part.potential.is_local for part in self.bands)

    @property
    def is_set(self) -> bool:
        return all(part.potential.is_set for part in self.bands)

    @property
    def barrier(self) -> bool:
        return bool(self._active) and all(potential.barrier for _, potential in self._active)

    @property
    def keeps_zeros(self) -> bool:
        return all(part.potential.keeps_zeros for part in self.bands)
