"""One penalty ρ a term, so that nobody sets a step."""

from collections.abc import Sequence
from math import inf

import numpy as np

from restorecli.kernels.sums import length, rounding, total
from restorecli.parameters import Array
from restorecli.problem import Point, Term
from restorecli.solvers.forms import Controls, Held, Start

REVIEW_SPACING = 1.5
LAST_REVIEW = 6000  # iterations: the proofs of convergence need penalties that end up constant
SMALLEST_CHANGE, LARGEST_CHANGE = 1.2, 4.0  # at one review; each change costs a new factorisation
HIGHEST_RISE = 1e5  # over the seed
# A term whose dual stands still asks for no penalty at all, and then cannot brake x when it meets a wall.
# So a penalty stays above its seed / 30, a floor that sinks in step with the iterations after the first 600.
DEEPEST_FALL, FLOOR_HOLDS = 30.0, 600
# These gave the fewest iterations over deblurring, denoising, inpainting and upscaling problems.
STIFFEST = 4.0
SECANT_SHARE = 0.23
FIRST_TRUST, PATIENCE = 0.25, 70
SECANT_LEAD = 4.0


def _is_centred(term: Term) -> bool:
    """Whether a term is a penalty around zero, as priors are and data terms are not."""
    return term.function.keeps_zeros and not term.function.is_set


def _rounding_in(term: Term, x: Point) -> float:
    """The length that rounding alone may give to the term's argument."""
    return sum(rounding(x[name]) * norm * length(x[name]) for name, norm in term.linear.norms.items())


def _stiffness(term: Term, x: Point) -> float | None:
    """The term's typical curvature at x. An argument that is only rounding, as a flat start's details are, is zero."""
    image = term.linear.forward(x)
    return term.function.stiffness(image if length(image) > _rounding_in(term, x) else np.zeros_like(image))


def seed_penalties(terms: Sequence[Term], others: Sequence[Term], start: Start) -> list[float]:
    """Each term's typical curvature at the start. Sets, hard or soft, have none, and borrow from the rest."""
    known = {term.name: start.penalties.get(term.name) for term in terms}

    def felt(group: Sequence[Term]) -> list[float]:
        for term in group:
            known[term.name] = known.get(term.name) or _stiffness(term, start.x)
        return [load for term in group if (load := (known[term.name] or 0.0) * term.linear.norm**2)]

    felt(terms)
    # Data far stiffer than the priors would freeze the pixels that only the priors decide.
    if softest := sum(felt([term for term in (*terms, *others) if _is_centred(term)])):
        for term in (term for term in terms if not _is_centred(term) and term.name not in start.penalties):
            known[term.name] = (rho := known[term.name]) and min(rho, STIFFEST * softest / (term.linear.norm**2 or 1.0))
    loads = felt(terms)
    loads += [] if all(known.values()) else felt(others)
    loads = loads or [term.function.lipschitz * term.linear.norm**2 for term in terms if term.function.lipschitz]
    typical = float(np.exp(np.mean(np.log(loads)))) / 8 if loads and all(loads) else 1.0
    return [
        known[term.name] or min(typical / (term.linear.norm**2 or 1.0), term.function.lipschitz or inf)
        for term in terms
    ]


def _ratio(dual: float, primal: float, penalty: float) -> float:
    """dual / primal, kept within a bounded factor of the present penalty."""
    if not dual + primal > 0:
        return penalty
    return min(max(dual / primal if primal else inf, penalty / 30), penalty * 30)


class Penalties:
    """Balances each term's primal and dual, by ratios that have no units to tune.

    The ratio of their recent moves is right in the end, but early on it feeds back on itself. So it
    is blended with an anchor, which it slowly replaces: the secant |dual| / |primal| for a penalty
    around zero, else the seed. The secant feeds back too, since a high penalty holds the primal near
    zero, so it may lead the recent ratio only by a bounded factor. Reviews thin out geometrically, and
    end. Hand-set steps are left alone.
    """

    def __init__(
        self, terms: Sequence[Term], others: Sequence[Term], start: Start, controls: Controls, secants: bool = True
    ) -> None:
        self.values = seed_penalties(terms, others, start)
        self._seeds, self._seen = list(self.values), dict[int, Held]()
        self._centred = [secants and _is_centred(term) for term in terms]
        self._roundings = [_rounding_in(term, start.x) for term in terms]
        self._iteration, self._review = 0, 1
        if controls.steps or controls.weights:
            shares = [controls.weights.get(term.name, 1.0) for term in terms]
            step = controls.steps[0] if controls.steps else 1 / sum(self.values)
            self.values, self._review = [share / step for share in shares], -1

    def due(self) -> bool:
        """Counts an iteration, and says whether it is one with a review."""
        self._iteration += 1
        if self._iteration != self._review or self._iteration > LAST_REVIEW:
            return False
        self._review = max(self._review + 2, round(self._review * REVIEW_SPACING))
        return True

    def review(self, index: int, point: Array, dual: Array) -> float:
        """Takes `sampled` values of a term's primal point and dual; returns old ρ / new ρ."""
        old, seed, before = self.values[index], self._seeds[index], self._seen.get(index)
        self._seen[index] = Held(point, dual)
        if before is None:
            return 1.0
        anchor, recent = seed, _ratio(length(dual - before.dual), length(point - before.point), old)
        if self._centred[index] and dual.any():
            secant = _ratio(SECANT_SHARE * total(abs(dual)), total(abs(point) * (dual != 0)), old)
            anchor = min(secant, SECANT_LEAD * recent)
        trust = FIRST_TRUST + (1 - FIRST_TRUST) * self._iteration / (self._iteration + PATIENCE)
        change = anchor ** (1 - trust) * recent**trust / old
        if not (change <= 1 / SMALLEST_CHANGE or change >= SMALLEST_CHANGE):
            return 1.0
        new = old * min(max(change, 1 / LARGEST_CHANGE), LARGEST_CHANGE)
        if new > old and self._roundings[index]:
            # A dual moves by ρ times its argument, whose rounding must stay a small part of it.
            new = max(min(new, length(dual) / self._roundings[index]), old)
        floor = seed / DEEPEST_FALL / max(self._iteration / FLOOR_HOLDS, 1)
        self.values[index] = min(max(new, floor), seed * HIGHEST_RISE)
        return old / self.values[index]
