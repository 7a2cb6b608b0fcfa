"""Groups of similar patches, guided by the network. They find what repeats, which a small network cannot see.

The two err in different ways, so their mean is better than either. `python -m training.fit_constants` fits the numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorecli.estimate.windows import local_detail
from restorecli.parameters import Array
from restorecli.priors.base import Round
from restorecli.priors.non_local.schedule import ByDegradation, NonLocalSchedule
from restorecli.priors.schedule import DenoiserSchedule, Schedule

# The last rounds of `nonlocal` follow the network's. Each pair is for noise alone, and for blur or gaps.
GROUP_ROUNDS, SPARSE_GROUP_ROUNDS = 9, 18
GROUP_START = ByDegradation(0.55, 0.1)  # where in its own schedule `nonlocal` takes over
NETWORK_SHARE = ByDegradation(0.3, 0.1)  # in the mean of the two results
FAINT_DETAIL = 0.05  # over the noise's variance, where the groups have half of their say; they find patterns in noise
SMOOTH_WINDOW = 33


class RefinedSchedule(Schedule):
    @cached_property
    def network(self) -> DenoiserSchedule:
        return DenoiserSchedule(self.statistics)

    @cached_property
    def _groups(self) -> NonLocalSchedule:
        return NonLocalSchedule(self.statistics)

    @property
    def rounds(self) -> int:
        return self.network.rounds + (SPARSE_GROUP_ROUNDS if self.statistics.sparse else GROUP_ROUNDS)

    @property
    def pilot_weight(self) -> Array | None:
        return self.network.pilot_weight

    def here(self, pair: ByDegradation) -> float:
        return min(pair.plain if self.statistics.only_noise else pair.degraded, 1.0)

    def _stage(self, progress: float) -> tuple[Schedule, float]:
        """The schedule in charge, and its own progress."""
        number, first = round(progress * (self.rounds - 1)), self.network.rounds
        if number < first:
            return self.network, number / max(first - 1, 1)
        start = self.here(GROUP_START)
        return self._groups, start + (1 - start) * (number - first) / (self.rounds - first - 1)

    def variance(self, progress: float) -> Array:
        schedule, own = self._stage(progress)
        return schedule.variance(own)

    def slack(self, progress: float) -> Array | float:
        schedule, own = self._stage(progress)
        return schedule.slack(own)

    def memory(self, progress: float) -> Array | float:
        schedule, own = self._stage(progress)
        return schedule.memory(own)


@dataclass(eq=False)
class Refiner:
    """Finds the noise with the network, then with groups, and at last leaves the mean of the two results."""

    schedule: RefinedSchedule
    network: Callable[[Round], Array]
    groups: Callable[[Round], Array]
    networks_result: Array | None = None

    def __call__(self, this: Round) -> Array:
        first = self.schedule.network.rounds
        if this.number < first or self.networks_result is None:
            noise = self.network(this)
            self.networks_result = this.noisy - noise
            return noise
        noise = self.groups(replace(this, number=this.number - first))
        if this.number < self.schedule.rounds - 1:
            return noise
        detail = local_detail(self.networks_result, SMOOTH_WINDOW).mean(0, keepdims=True)
        trust = detail / (detail + FAINT_DETAIL * self.schedule.statistics.noise.mean(0, keepdims=True))
        share = 1 - trust * (1 - self.schedule.here(NETWORK_SHARE))
        return noise + share * (this.noisy - noise - self.networks_result)

    def denoised(self, noisy: Array, weight: float) -> Array:
        """All the rounds, where noise is the only degradation. Each data step is then a weighted mean."""
        schedule, clean, carried = self.schedule, noisy, np.zeros((), noisy.dtype)
        for number, progress in enumerate(np.linspace(0, 1, schedule.rounds).tolist()):
            variance, own = schedule.variance(progress), schedule.statistics.noise
            pulled = noisy + (clean - carried - noisy) * (own / (own + variance * schedule.slack(progress)))
            this = Round(number, pulled + carried, weight * variance, clean)
            noise = self(this)
            clean, carried = this.noisy - noise, schedule.memory(progress) * noise
        return clean
