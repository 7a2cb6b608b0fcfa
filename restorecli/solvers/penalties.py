"""One penalty ρ a term, so that nobody sets a step."""

from collections.abc import Sequence
from math import inf

import numpy as np

from restorecli.kernels.sums import length, total
from restorecli.parameters import Array
from restorecli.problem import Term
from restorecli.solvers.forms import Controls, Held, Start

REVIEW_SPACING = 1.5
SMALLEST_CHANGE, LARGEST_CHANGE = 1.2, 4.0  # at one review; each change costs a new factorisation
WIDEST_DRIFT = 1e5
# These gave the fewest iterations over deblurring, denoising, inpainting and upscaling problems.
STIFFEST = 4.0
SECANT_SHARE = 0.23
FIRST_TRUST, PATIENCE = 0.25, 400


def _is_centred(term: Term) -> bool:
    """Whether a term is a penalty around zero, as priors are and data terms are not."""
    return term.function.keeps_zeros and not term.function.is_set


def seed_penalties(terms: Sequence[Term], others: Sequence[Term], start: Start) -> list[float]:
    """Each term's typical curvature at the start. Sets have none, and borrow from the rest."""
    known = {term.name: start.penalties.get(term.name) for term in terms}

    def felt(group: Sequence[Term]) -> list[float]:
        for term in group:
            known[term.name] = known.get(term.name) or term.function.stiffness(term.linear.forward(start.x))
        return [load for term in group if (load := (known[term.name] or 0.0) * term.linear.norm**2)]

    felt(terms)
    # Data far stiffer than the priors would freeze the pixels that only the priors decide.
    if softest := sum(felt([term for term in (*terms, *others) if _is_centred(term)])):
        for term in (term for term in terms if not _is_centred(term) and term.name not in start.penalties):
            known[term.name] = (rho := known[term.name]) and min(rho, STIFFEST * softest / (term.linear.norm**2 or 1.0))
    loads = felt(terms)
    loads += [] if all(known.values()) else felt(others)
    typical = float(np.exp(np.mean(np.log(loads)))) / 8 if loads else 1.0
    return [known[term.name] or typical / (term.linear.norm**2 or 1.0) for term in terms]


def _ratio(dual: float, primal: float, penalty: float) -> float:
    """dual / primal, kept within a bounded factor of the present penalty."""
    if not dual + primal > 0:
        return penalty
    return min(max(dual / primal if primal else inf, penalty / 30), penalty * 30)


class Penalties:
    """Balances each term's primal and dual, by ratios that have no units to tune.

    The ratio of their recent moves is right in the end, but early on it feeds back on itself. So it
    is blended with an anchor, which it slowly replaces: the secant |dual| / |primal| for a penalty
    around zero, else the seed. Reviews thin out geometrically. Hand-set steps are left alone.
    """

    def __init__(
        self, terms: Sequence[Term], others: Sequence[Term], start: Start, controls: Controls, secants: bool = True
    ) -> None:
        self.values = seed_penalties(terms, others, start)
        self._seeds, self._seen = list(self.values), dict[int, Held]()
        self._centred = [secants and _is_centred(term) for term in terms]
        self._iteration, self._review = 0, 1
        if controls.steps or controls.weights:
            shares = [controls.weights.get(term.name, 1.0) for term in terms]
            step = controls.steps[0] if controls.steps else 1 / sum(self.values)
            self.values, self._review = [share / step for share in shares], -1

    def due(self) -> bool:
        """Counts an iteration, and says whether it is one with a review."""
        self._iteration += 1
        if self._iteration != self._review:
            return False
        self._review = max(self._review + 2, round(self._review * REVIEW_SPACING))
        return True

    def review(self, index: int, point: Array, dual: Array) -> float:
        """Takes `sampled` values of a term's primal point and dual; returns old ρ / new ρ."""
        old, seed, before = self.values[index], self._seeds[index], self._seen.get(index)
        self._seen[index] = Held(point, dual)
        if before is None:
            return 1.0
        anchor = seed
        if self._centred[index] and dual.any():
            anchor = _ratio(SECANT_SHARE * total(abs(dual)), total(abs(point) * (dual != 0)), old)
        recent = _ratio(length(dual - before.dual), length(point - before.point), old)
        trust = FIRST_TRUST + (1 - FIRST_TRUST) * self._iteration / (self._iteration + PATIENCE)
        change = anchor ** (1 - trust) * recent**trust / old
        if not (change <= 1 / SMALLEST_CHANGE or change >= SMALLEST_CHANGE):
            return 1.0
        new = old * min(max(change, 1 / LARGEST_CHANGE), LARGEST_CHANGE)
        self.values[index] = min(max(new, seed / WIDEST_DRIFT), seed * WIDEST_DRIFT)
        return old / self.values[index]
