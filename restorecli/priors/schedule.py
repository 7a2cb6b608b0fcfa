"""How strongly each round of an adaptive prior denoises, and how closely the next convex problem follows it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorecli.parameters import Array
from restorecli.priors.statistics import LocalStatistics

SCHEDULE_NAME = "rounds-2"  # for reports; it changes with the constants or the rounds of any shipped schedule


@dataclass(frozen=True, eq=False)
class Schedule(ABC):
    """Arrays broadcast over the picture. `progress` runs from 0 in the first round to 1 in the last."""

    statistics: LocalStatistics

    @property
    @abstractmethod
    def rounds(self) -> int: ...

    @abstractmethod
    def variance(self, progress: float) -> Array:
        """Of the noise that the round removes."""

    @abstractmethod
    def slack(self, progress: float) -> Array | float:
        """The variance of the pull towards the last denoised picture, over `variance`."""

    def memory(self, progress: float) -> Array | float:
        """The share of the removed noise that the next round gets back: 1 is ADMM, and 0 half-quadratic splitting."""
        return 0.0

    @property
    def pilot_weight(self) -> Array | None:
        """The weight of total variation in a solve that gives the first guess, if there is to be one."""
        return None


# Splitting with a falling noise level, as in Zhang et al. 2021, "Plug-and-play image restoration".
# `python -m training.fit_constants` fits the numbers. None has a unit, so scaling the data scales the result.
ROUNDS, SPARSE_ROUNDS = 8, 12
FIRST_DETAIL, FIRST_GAP_DETAIL = 9.6, 24.7  # what blur and gaps add to the first round's variance, over the detail
LAST_NOISE, LAST_TILT = 0.6, 0.8  # under a blur the last is LAST_NOISE × noise × (detail / noise)^LAST_TILT
LAST_GAP_DETAIL = 0.0457  # and gaps add this share of the detail
PILOT, PILOT_TILT = 2.0, 0.7  # the same form, for 1 / the square of the weight of total variation in the first guess
SLACK = 3.07
MEMORY, GAP_MEMORY = 0.195, 0.845
FIRST_OUTLIERS, LAST_OUTLIERS, OUTLIER_SLACK = 3.11, 0.495, 1.07  # among outliers; the variances are over the noise
NO_PULL = 1e6


@dataclass(frozen=True, eq=False)
class DenoiserSchedule(Schedule):
    """For any denoiser of white noise. Where noise is the only degradation, it is called once, on the data."""

    thorough: bool = False  # it takes the rounds of sparse data for a blur too

    @property
    def rounds(self) -> int:
        return 1 if self.statistics.only_noise else SPARSE_ROUNDS if self.statistics.sparse or self.thorough else ROUNDS

    @cached_property
    def _blurred(self) -> float:
        return min(2 * (1 - self.statistics.passed), 1.0)

    @cached_property
    def _degraded(self) -> Array:
        return np.minimum(self._blurred + 2 * self.statistics.missing, 1)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        known = self.statistics
        last = known.noise * (LAST_NOISE * (known.detail / known.noise) ** LAST_TILT) ** self._degraded
        first, last = (FIRST_OUTLIERS * last, LAST_OUTLIERS * last) if known.outliers else (last, last)
        gaps = np.maximum(known.missing, known.near_gaps / 2)
        first = first + known.detail * (FIRST_DETAIL * self._blurred + FIRST_GAP_DETAIL * gaps)
        return first, last + LAST_GAP_DETAIL * known.detail * known.missing

    def variance(self, progress: float) -> Array:
        if self.statistics.only_noise:
            return self.statistics.noise
        first, last = self._ends
        return first * (last / first) ** progress

    def slack(self, progress: float) -> Array | float:
        """Where little is lost, the denoiser must see the data's own noise, so the pull is loose."""
        if self.statistics.outliers:
            return OUTLIER_SLACK
        return NO_PULL if self.statistics.only_noise else SLACK / np.maximum(self._degraded, 0.03)

    def memory(self, progress: float) -> Array:
        return self._degraded * (MEMORY + (GAP_MEMORY - MEMORY) * self.statistics.missing)

    @property
    def pilot_weight(self) -> Array | None:
        """Under a blur, a quadratic pull alone leaves ripples along the borders, which a denoiser takes for detail."""
        known = self.statistics
        if not self._blurred:
            return None
        return (PILOT * known.noise * (known.detail / known.noise) ** PILOT_TILT / known.passed) ** -0.5
