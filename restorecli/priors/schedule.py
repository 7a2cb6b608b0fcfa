"""How strongly each round of an adaptive prior denoises, and how closely the next convex problem follows it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from restorecli.parameters import Array
from restorecli.priors.statistics import LocalStatistics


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

    @property
    def memory(self) -> Array | float:
        """The share of the removed noise that the next round gets back: 1 is ADMM, and 0 half-quadratic splitting."""
        return 0.0

    @property
    def pilot_weight(self) -> Array | None:
        """The weight of total variation in a solve that gives the first guess, if there is to be one."""
        return None


# Half-quadratic splitting with a falling noise level, as in Zhang et al. 2021, "Plug-and-play image restoration".
ROUNDS, SPARSE_ROUNDS = 8, 20
FIRST_DETAIL = 8.0  # the first round's variance, in units of the local detail
LAST_DETAIL = 0.01  # and the least of the last round's, which matters where samples are missing
SLACK = 4.0
NO_PULL = 1e6


class DenoiserSchedule(Schedule):
    """For any denoiser of white noise. Where noise is the only degradation, it is called once, on the data."""

    @property
    def rounds(self) -> int:
        return 1 if self.statistics.only_noise else SPARSE_ROUNDS if self.statistics.sparse else ROUNDS

    def variance(self, progress: float) -> Array:
        known = self.statistics
        if known.only_noise:
            return known.noise
        last = known.noise + LAST_DETAIL * known.detail * known.near_gaps
        degraded = np.minimum(2 * (1 - known.passed) + known.near_gaps, 1)
        return last * (1 + degraded * FIRST_DETAIL * known.detail / last) ** (1 - progress)

    def slack(self, progress: float) -> float:
        return NO_PULL if self.statistics.only_noise else SLACK
