"""How strongly each round of the non-local prior filters, and how closely the next convex problem follows it.

The numbers were fitted for the mean PSNR over photographs under many degradations and noise levels. Each has one value
for plain denoising and one for blurred or missing samples. None has a unit, so scaling the data scales the result.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorecli.parameters import Array
from restorecli.priors.schedule import Schedule


class Pair(NamedTuple):
    plain: float
    degraded: float


class VarianceModel(NamedTuple):
    """A variance, from the fields of `LocalStatistics`. It is the sum of two parts:

    `factor`² noise (detail / noise)^`tilt` (1 + graininess)^`grain` / passed^`blur`, and
    detail (`gaps`² missing^`GAP_POWER` + `near`² near_gaps).
    """

    factor: Pair
    tilt: Pair
    blur: float
    grain: float = 0.0
    gaps: float = 0.0
    near: float = 0.0


ROUNDS, SPARSE_ROUNDS = 9, 21
# 1 / the square of total variation's weight
PILOT = VarianceModel(Pair(2.55, 1.4), Pair(0.3, 0.7), blur=0.82, grain=-1.0)
FIRST = VarianceModel(Pair(1.2, 3.2), Pair(0.0, 0.78), blur=0.36, grain=0.5, gaps=5.0, near=3.5)
LAST = VarianceModel(Pair(0.155, 0.27), Pair(0.83, 0.69), blur=0.28, gaps=1.3, near=0.15)
GAP_POWER = 2.5
GRAIN_GUARD = 2.0  # scattered photons make chance patterns, which must not be matched
FIRST_SLACK, LAST_SLACK = Pair(2.8, 2.7), Pair(1.9, 1.1)  # the variance of the pull over that of the filter
MEMORY, GAP_MEMORY = Pair(0.135, 0.55), 0.38  # the share of the removed noise that the next round gets back
PILOT_SHARE = Pair(0.02, 0.08)  # of the new evidence, in the patches that define a group's covariance
GUIDE_SHARE = Pair(0.64, 0.35)  # the same, in the patches that are matched


class NonLocalSchedule(Schedule):
    @property
    def rounds(self) -> int:
        return SPARSE_ROUNDS if self.statistics.sparse else ROUNDS

    @cached_property
    def _degradation(self) -> Array:
        return np.minimum(2 * (1 - self.statistics.passed) + self.statistics.near_gaps, 1)

    def _here(self, pair: Pair) -> Array:
        return pair.plain + self._degradation * (pair.degraded - pair.plain)

    def _variance(self, model: VarianceModel) -> Array:
        statistics = self.statistics
        blend = statistics.noise * (statistics.detail / statistics.noise) ** self._here(model.tilt)
        blend = blend * (1 + statistics.graininess) ** model.grain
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
            self._here(GUIDE_SHARE) * (1 - self.statistics.near_gaps) / (1 + GRAIN_GUARD * self.statistics.graininess)
        )
