"""Groups of similar patches, guided by the network. They find what repeats, which a small network cannot see.

The two err in different ways, so their mean is better than either. `python -m training.fit_constants` fits the numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorecli.parameters import Array
from restorecli.priors.base import Round
from restorecli.priors.non_local.groups import Groups, channel_blocks
from restorecli.priors.non_local.schedule import NonLocalSchedule
from restorecli.priors.planes import Denoiser
from restorecli.priors.schedule import DenoiserSchedule, Schedule

# Where noise is the only degradation.
GUIDE_SHARE, PILOT_SHARE = 0.15, 0.1  # of the noise, in the patches that are matched and that define the covariance
STRENGTH = 0.7  # of the groups' filter, over the noise's variance
NETWORK_SHARE = 0.45  # in the mean

# Otherwise the last rounds of `nonlocal` follow the network's.
GROUP_ROUNDS, SPARSE_GROUP_ROUNDS = 3, 9
GROUP_START = 0.6  # where in its own schedule `nonlocal` takes over
DEGRADED_NETWORK_SHARE = 0.4


def refined(noisy: Array, clean: Array, variance: Array, correlation: float) -> Array:
    """`clean` is the network's result for `noisy`, which has noise of this variance."""
    result, variance = np.empty_like(clean), np.broadcast_to(variance, noisy.shape)
    for block in channel_blocks(len(noisy)):
        removed = noisy[block] - clean[block]
        groups = Groups.found_in(clean[block] + GUIDE_SHARE * removed, variance[block], 0)
        pilot = clean[block] + PILOT_SHARE * removed
        noise = groups.noise(noisy[block], pilot, STRENGTH * variance[block], correlation)
        result[block] = clean[block] + (1 - NETWORK_SHARE) * (removed - noise)
    return result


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

    def _stage(self, progress: float) -> tuple[Schedule, float]:
        """The schedule in charge, and its own progress."""
        number, first = round(progress * (self.rounds - 1)), self.network.rounds
        if number < first:
            return self.network, number / (first - 1)
        return self._groups, GROUP_START + (1 - GROUP_START) * (number - first) / (self.rounds - first - 1)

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
    network: Denoiser
    groups: Callable[[Round], Array]
    networks_result: Array | None = None

    def __call__(self, this: Round) -> Array:
        first = self.schedule.network.rounds
        if this.number < first or self.networks_result is None:
            self.networks_result = self.network(this.noisy, this.variance)
            return this.noisy - self.networks_result
        noise = self.groups(replace(this, number=this.number - first))
        if this.number < self.schedule.rounds - 1:
            return noise
        return noise + DEGRADED_NETWORK_SHARE * (this.noisy - noise - self.networks_result)
