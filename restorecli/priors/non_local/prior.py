"""The `nonlocal` prior."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from restorecli.kernels.means import local_mean
from restorecli.parameters import Array
from restorecli.priors.base import AdaptivePrior, Round
from restorecli.priors.non_local.groups import STRIDE, Groups, channel_blocks
from restorecli.priors.non_local.schedule import GUIDE_SHARE, PILOT_SHARE, NonLocalSchedule
from restorecli.priors.statistics import LocalStatistics

ROUNDS_A_GROUPING = 3


@dataclass(frozen=True)
class NonLocal(AdaptivePrior):
    """Groups of similar patches, each held to the quadratic form that the previous estimate defines.

    The strength follows the noise and the blur. `weight` multiplies it, and `auto` is 1.
    `correlation` is that of the noise in neighbouring pixels.
    """

    correlation: Annotated[float, Ge(0), Le(0.95)] = 0.0

    def denoise(self, picture: Array, variance: Array) -> Array:
        step, clean = _GroupFilter(self.correlation, GUIDE_SHARE.plain, PILOT_SHARE.plain), local_mean(picture, 3)
        for number in range(ROUNDS_A_GROUPING):
            clean = picture - step(Round(number, picture, np.broadcast_to(variance, picture.shape), clean))
        return clean

    def schedule(self, statistics: LocalStatistics) -> NonLocalSchedule:
        return NonLocalSchedule(statistics)

    def noise_finder(self, statistics: LocalStatistics) -> Callable[[Round], Array]:
        schedule = self.schedule(statistics)
        return _GroupFilter(self.correlation, schedule.guide_share, schedule.pilot_share)

    @property
    def alignment(self) -> int:
        return 4 * STRIDE  # the first guess in gaps comes from ever coarser cells, which should coincide too


@dataclass(eq=False)
class _GroupFilter:
    """Wiener's filter in each group. Finding the groups is the slow part, so they serve several rounds."""

    correlation: float
    guide_share: Array | float
    pilot_share: Array | float
    groups: list[Groups] = field(default_factory=list)

    def __call__(self, this: Round) -> Array:
        noisy, variance, blocks = this.noisy, this.variance, channel_blocks(len(this.noisy))
        if this.number % ROUNDS_A_GROUPING == 0:
            guide = this.previous + self.guide_share * (noisy - this.previous)
            self.groups = [Groups.found_in(guide[b], variance[b], this.number // ROUNDS_A_GROUPING) for b in blocks]
        pilot = this.previous + self.pilot_share * (noisy - this.previous)
        parts = zip(self.groups, blocks, strict=True)
        return np.concatenate([groups.noise(noisy[b], pilot[b], variance[b], self.correlation) for groups, b in parts])
