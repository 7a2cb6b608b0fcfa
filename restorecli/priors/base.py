"""What a prior with no fixed prox offers to the outer loop in `rounds`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from restorecli.parameters import Array
from restorecli.potentials.even import L1
from restorecli.priors.schedule import DenoiserSchedule, Schedule
from restorecli.priors.statistics import DETAIL_WINDOW, LocalStatistics
from restorecli.problem import Linear, Observation, Term

Shares = Callable[[float], object]  # called with each share of some work as it is done


def unwatched(share: float) -> None:
    pass


@dataclass(frozen=True, eq=False)
class Round:
    """One call of a prior's denoiser. Pictures have the shape (channels, *spatial)."""

    number: int  # from 0
    noisy: Array
    variance: Array  # of the noise to remove; it broadcasts over the picture
    previous: Array  # the last round's result, or the first guess


class AdaptivePrior(ABC):
    """A prior that is known only through its denoiser. It is immutable, and one method is enough to define it."""

    reads_grain: ClassVar[bool] = False  # it uses the spectrum and the compression of camera noise

    @abstractmethod
    def denoise(self, picture: Array, variance: Array) -> Array:
        """The (channels, *spatial) picture without white noise of this variance, which broadcasts over it."""

    def denoise_data(self, seen: Observation, weight: float, progress: Shares) -> Array | None:
        """The clean picture, where noise is the only degradation and the prior needs no rounds for it."""
        return None

    def schedule(self, statistics: LocalStatistics) -> Schedule:
        """The number of rounds, and the strength of each."""
        return DenoiserSchedule(statistics)

    def noise_finder(self, statistics: LocalStatistics) -> Callable[[Round], Array]:
        """What gives the noise in each round of one solve. A prior that carries state between rounds keeps it there."""
        return lambda this: this.noisy - self.denoise(this.noisy, this.variance).astype(this.noisy.dtype, copy=False)

    @property
    def reach(self) -> int:
        """How many samples away a pixel still matters to the result."""
        return DETAIL_WINDOW // 2

    @property
    def alignment(self) -> int:
        """The origins of tiles must be multiples of this."""
        return 1

    @property
    def bytes_per_sample(self) -> float:
        """The working memory of the denoiser and the loop."""
        return 100


@dataclass(frozen=True, eq=False)
class AdaptiveTerm:
    """An adaptive prior on an expression. `weight` multiplies the variance that it removes."""

    name: str
    prior: AdaptivePrior
    linear: Linear
    weight: float = 1.0

    @property
    def placeholder(self) -> Term:
        """Keeps the term's place in a problem, and adds nothing to the objective."""
        return Term(self.name, L1(), self.linear, 0.0, source=self.name)
