"""How strongly each round of the non-local prior filters, and how closely the next convex problem follows it.

`python -m training.fit_constants` fits the numbers. Each pair has one value for plain denoising and one for blurred or
missing samples. None has a unit, so scaling the data scales the result.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorecli.parameters import Array
from restorecli.priors.schedule import Schedule


class ByDegradation(NamedTuple):
    plain: float
    degraded: float


class VarianceModel(NamedTuple):
    """A variance, from the fields of `LocalStatistics`. It is the sum of two parts:

    `factor`² noise (detail / noise)^`tilt` (1 + graininess)^`photons` / passed^`blur`, and
    detail (`gaps`² missing^`GAP_POWER` + `near`² near_gaps).
    """

    factor: ByDegradation
    tilt: ByDegradation
    blur: float
    photons: float = 0.0
    gaps: float = 0.0
    near: float = 0.0


ROUNDS, SPARSE_ROUNDS = 9, 21
# 1 / the square of total variation's weight
PILOT = VarianceModel(ByDegradation(3.39, 1.95), ByDegradation(0.406, 0.665), blur=0.729, photons=-1.39)
FIRST = VarianceModel(
    ByDegradation(1.29, 3.81), ByDegradation(0.0, 1.09), blur=0.284, photons=0.43, gaps=4.43, near=1.77
)
LAST = VarianceModel(ByDegradation(0.175, 0.203), ByDegradation(0.951, 0.76), blur=0.403, gaps=0.671, near=0.103)
GAP_POWER = 2.55
PHOTON_GUARD = 2.01  # scattered photons make chance patterns, which must not be matched
FIRST_SLACK, LAST_SLACK = (
    ByDegradation(2.78, 2.71),
    ByDegradation(2.09, 0.925),
)  # the variance of the pull over that of the filter
MEMORY, GAP_MEMORY = ByDegradation(0.193, 0.526), 0.52  # the share of the removed noise that the next round gets back
PILOT_SHARE = ByDegradation(0.0195, 0.115)  # of the new evidence, in the patches that define a group's covariance
GUIDE_SHARE = ByDegradation(0.772, 0.436)  # the same, in the patches that are matched


class NonLocalSchedule(Schedule):
    @property
    def rounds(self) -> int:
        return SPARSE_ROUNDS if self.statistics.sparse else ROUNDS

    @cached_property
    def _degradation(self) -> Array:
        return np.minimum(2 * (1 - self.statistics.passed) + self.statistics.near_gaps, 1)

    def _here(self, pair: ByDegradation) -> Array:
        return pair.plain + self._degradation * (pair.degraded - pair.plain)

    def _variance(self, model: VarianceModel) -> Array:
        statistics = self.statistics
        blend = statistics.noise * (statistics.detail / statistics.noise) ** self._here(model.tilt)
        blend = blend * (1 + statistics.graininess) ** model.photons
        gaps = (
            model.gaps**2 * statistics.missing**GAP_POWER + model.near**2 * statistics.near_gaps
        ) * statistics.detail
        return self._here(model.factor) ** 2 / statistics.passed**model.blur * blend + gaps

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        first = self._variance(FIRST)
        return first, np.minimum(self._variance(LAST) / first, 1)

    @property
    def pilot_weight(self) -> Array:
        return self._variance(PILOT) ** -0.5

    def variance(self, progress: float) -> Array:
        first, fall = self._ends
        return first * fall**progress

    def slack(self, progress: float) -> Array:
        return self._here(FIRST_SLACK) ** (1 - progress) * self._here(LAST_SLACK) ** progress

    def memory(self, progress: float) -> Array:
        return self._here(MEMORY) + GAP_MEMORY * self.statistics.missing

    @property
    def pilot_share(self) -> Array:
        return self._here(PILOT_SHARE)

    @property
    def guide_share(self) -> Array:
        return (
            self._here(GUIDE_SHARE) * (1 - self.statistics.near_gaps) / (1 + PHOTON_GUARD * self.statistics.graininess)
        )
