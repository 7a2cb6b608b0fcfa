"""What a prior with no fixed prox offers to the outer loop in `rounds`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from restorecli.parameters import Array
from restorecli.potentials.even import L1
from restorecli.priors.schedule import SCHEDULE_NAME, DenoiserSchedule, Schedule
from restorecli.priors.statistics import DETAIL_WINDOW, LocalStatistics
from restorecli.problem import Linear, Observation, Term
from restorecli.problem.profile import NoiseProfile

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

    @abstractmethod
    def denoise(self, picture: Array, variance: Array) -> Array:
        """The (channels, *spatial) picture without white noise of this variance, which broadcasts over it."""

    def remove_noise(self, noisy: Array, profile: NoiseProfile, weight: float, progress: Shares) -> Array | None:
        """The finite picture without the noise of this profile, whose variance `weight` multiplies.

        None if the prior knows only white noise. The rounds then call `denoise` with the white equivalent.
        """
        return None

    def restore(self, observation: Observation, start: Array, weight: float, progress: Shares) -> Array | None:
        """The picture behind an observation, shaped like `start`, by a short loop of the prior's own.

        None if it has none for this operator. The rounds serve every case.
        """
        return None

    def second_opinion(self, observation: Observation, start: Array, weight: float) -> Array | None:
        """As `restore`, by a method that keeps a smooth scene smooth. There it outweighs the result of the rounds."""
        return None

    def schedule(self, statistics: LocalStatistics) -> Schedule:
        """The number of rounds, and the strength of each."""
        return DenoiserSchedule(statistics)

    def noise_finder(self, statistics: LocalStatistics) -> Callable[[Round], Array]:
        """What gives the noise in each round of one solve. A prior that carries state between rounds keeps it there."""
        return lambda this: this.noisy - self.denoise(this.noisy, this.variance).astype(this.noisy.dtype, copy=False)

    @property
    def provenance(self) -> Mapping[str, str]:
        """The names of the weights and the schedule that shape its results, for the report."""
        return {"schedule": SCHEDULE_NAME}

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
