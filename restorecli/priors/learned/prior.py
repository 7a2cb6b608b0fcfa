"""The `learned` prior."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.estimate.filling import filled
from restorecli.file_facts import FileFacts
from restorecli.operators.base import Space
from restorecli.parameters import Array
from restorecli.priors.base import AdaptivePrior, Round, Shares, unwatched
from restorecli.priors.learned.description import correlated_noise
from restorecli.priors.learned.mosaic import from_mosaic
from restorecli.priors.learned.network import ALIGNMENT, BYTES_PER_PIXEL, denoise
from restorecli.priors.learned.photograph import without_grain
from restorecli.priors.learned.refining import RefinedSchedule, Refiner
from restorecli.priors.non_local.prior import NonLocal
from restorecli.priors.photons import with_its_light
from restorecli.priors.planes import averaged, by_planes
from restorecli.priors.schedule import DenoiserSchedule, Schedule
from restorecli.priors.statistics import LocalStatistics
from restorecli.problem import Observation

VIEWS = 2  # orientations that the last pass of the network averages; twice as many with `refine`


@dataclass(frozen=True)
class Learned(AdaptivePrior):
    """A small trained network, told the noise at each pixel. `weight` multiplies the noise's variance.

    `refine` adds groups of similar patches, guided by the network, or for camera noise a second pass. Three channels
    are red, green and blue unless the file says otherwise, or `colour` does. `correlation` is that of the noise in
    neighbouring pixels.
    """

    reads_grain = True

    domain: Space
    refine: bool = True
    colour: bool | None = None
    correlation: Annotated[float, Ge(0), Le(0.95)] = 0.0
    file_facts: FileFacts = field(default_factory=FileFacts)

    def __post_init__(self) -> None:
        if self.domain.ndim < 2:
            raise ParameterError("the network needs a picture or a stack, and this is a signal; use tv or nonlocal")

    @property
    def _is_colour(self) -> bool:
        return not self.file_facts.separate_channels if self.colour is None else self.colour

    def _network(self, picture: Array, variance: Array, progress: Shares = unwatched) -> Array:
        def run(planes: Array, own: Array) -> Array:
            share = planes.size / picture.size
            return denoise(
                planes, correlated_noise(own, self.correlation), progress=lambda done: progress(done * share)
            )

        return by_planes(run, picture, variance, self._is_colour)

    def denoise(self, picture: Array, variance: Array) -> Array:
        return self._network(picture, variance)

    def denoise_data(self, seen: Observation, weight: float, progress: Shares) -> Array | None:
        if recording := seen.noise.recording:
            if not (recording.sensor and np.isfinite(seen.data).all()):
                return None
            quality = "best" if self.refine else "fast"
            return from_mosaic(seen.noise.as_recorded(seen).data, recording, weight, quality, progress)
        if seen.data.ndim == 3 and (grain := seen.noise.grain):
            colour, views = self._is_colour, 1 + self.refine
            return without_grain(filled(seen.data), grain, weight**0.5, colour=colour, views=views, progress=progress)
        if self.refine or np.isnan(seen.data).any():
            return None
        variance = weight * np.array(seen.noise.variance(seen.data), seen.data.dtype, ndmin=seen.data.ndim)
        network = partial(self._network, progress=lambda share: progress(share / VIEWS))
        clean = averaged(network, seen.data, variance, range(VIEWS), ALIGNMENT)
        counts = seen.noise.photon_counts
        return clean if counts is None else with_its_light(clean, seen.data, 1 / counts)

    def schedule(self, statistics: LocalStatistics) -> Schedule:
        return RefinedSchedule(statistics) if self.refine else DenoiserSchedule(statistics)

    def noise_finder(self, statistics: LocalStatistics) -> Callable[[Round], Array]:
        def network(this: Round) -> Array:
            is_last = this.number == DenoiserSchedule(statistics).rounds - 1
            turns = range(this.number, this.number + (VIEWS * (1 + self.refine) if is_last else 1))
            clean = averaged(self._network, this.noisy, this.variance, turns, ALIGNMENT)
            return this.noisy - with_its_light(clean, this.noisy, statistics.graininess)

        if not self.refine:
            return network
        return Refiner(RefinedSchedule(statistics), network, NonLocal(self.correlation).noise_finder(statistics))

    @property
    def alignment(self) -> int:
        return NonLocal().alignment  # a multiple of the network's, and the side of JPEG's blocks of chroma

    @property
    def bytes_per_sample(self) -> float:
        return super().bytes_per_sample if self.refine else 2 * BYTES_PER_PIXEL
