"""Estimates of how far an iterate is from the minimiser, and how much each is trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, log, sqrt

from restorecli.kernels.sums import inner, length, total
from restorecli.parameters import Array
from restorecli.problem import Term
from restorecli.solvers.forms import Iterate
from restorecli.solvers.sampling import sampled

STAGE = 1.65  # the ratio between the iteration counts of the points that are compared
SLOWEST_DECAY, FASTEST_DECAY = 0.5, 4.0  # powers of the iteration count
EARLY_CAUTION = 6  # iterations: a short trail, such as a warm start leaves, says little about the slow moves


@dataclass(frozen=True)
class Caution:
    """The error is taken to be the largest of three lengths, each times its factor here.

    `python -m benchmarks.accuracy` measures how often that falls short.
    """

    extrapolated: float  # of `distance_left`
    sway: float  # of `recent_sway`
    residual: float  # of `primal_residual`


STRICT = Caution(1.5, 0.8, 1.0)
DUAL_ASCENT = Caution(1.1, 0.0, 1.0)  # a strongly convex problem's iterates have no slow tail to hide
PROVISIONAL = Caution(1.0, 0.0, 1 / 3)  # right on average, for solves whose result only feeds another


def contrast(*pictures: Array) -> float:
    """The size that errors are relative to: the norm, but not one inflated by a camera's offset."""
    energy = sum(inner(picture, picture) for picture in pictures)
    spread = energy - sum(total(picture) ** 2 / picture.size for picture in pictures)
    resolved = 1e-4 if any(picture.itemsize < 8 for picture in pictures) or spread < 1e-14 * energy else 0.0
    return sqrt(min(energy, max(9 * spread, resolved * energy)))


def distance_left(trail: Mapping[int, Array], rounding: float) -> float:
    """How far the last point of a trail, kept by iteration, is from its limit.

    The last two stages give the factor by which moves shrink and the angle by which they turn; the
    moves still to come are summed as a geometric series. Only the results enter, so the estimate
    means the same for every algorithm.
    """
    *earlier, now = trail
    middle = min(earlier, key=lambda k: abs(k - now / STAGE))
    first = min(earlier, key=lambda k: (k == middle, abs(k - middle / STAGE)))
    late, early = trail[now] - trail[middle], trail[middle] - trail[first]
    late_length, early_length = length(late), length(early)
    if late_length <= rounding:
        return late_length
    if first >= middle or not early_length:
        return inf
    span = now / middle
    shrink = late_length / early_length * log(middle / max(first, 0.5)) / log(span)
    shrink = min(max(shrink, span**-FASTEST_DECAY), span**-SLOWEST_DECAY)
    straightness = max(inner(late, early) / (late_length * early_length), 0.0)
    return (1 + EARLY_CAUTION / now) * late_length * shrink / (1 - shrink * straightness)


def recent_sway(trail: Mapping[int, Array]) -> float:
    """The farthest that the trail has been from its last point during the last stage.

    Under piecewise linear terms the iterates circle the minimiser, so two of them may meet far from it.
    """
    *earlier, now = trail
    middle = min(earlier, key=lambda k: abs(k - now / STAGE))
    return max(length(trail[now] - trail[k]) for k in earlier if k >= middle)


def primal_residual(terms: Sequence[Term], iterate: Iterate) -> float:
    """How far x must at least move for every term's L x to meet its auxiliary point."""
    gaps = (
        length(sampled(term.linear.forward(iterate.x)) - sampled(pair.point)) / (term.linear.norm or 1.0)
        for term, pair in zip(terms, iterate.pairs(), strict=True)
    )
    return max(gaps, default=0.0)
