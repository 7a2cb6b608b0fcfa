"""The `learned` prior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.file_facts import FileFacts
from restorecli.kernels.weights import weights_name
from restorecli.operators.base import Space
from restorecli.parameters import Array
from restorecli.priors.base import AdaptivePrior, Round, Shares, unwatched
from restorecli.priors.learned.description import ROUNDS, NoiseDescription, correlated_noise
from restorecli.priors.learned.mosaic import from_mosaic
from restorecli.priors.learned.network import ALIGNMENT, BYTES_PER_PIXEL, WEIGHTS_FILE, denoise
from restorecli.priors.learned.refining import RefinedSchedule, Refiner
from restorecli.priors.learned.short_loops import by_short_loop
from restorecli.priors.learned.views import in_views
from restorecli.priors.non_local.prior import NonLocal
from restorecli.priors.photons import graininess_under, with_its_light
from restorecli.priors.planes import averaged, by_planes
from restorecli.priors.quantisation import consistent_with_file
from restorecli.priors.schedule import DenoiserSchedule, Schedule
from restorecli.priors.stabilising import Stabiliser
from restorecli.priors.statistics import LocalStatistics, noise_statistics
from restorecli.problem import Observation
from restorecli.problem.profile import NoiseProfile

VIEWS = 2  # orientations that the last pass of the network averages; twice as many with `refine`


@dataclass(frozen=True)
class Learned(AdaptivePrior):
    """A small trained network, told the noise at each pixel. `weight` multiplies the noise's variance.

    `refine` adds more views of the picture, and under white noise groups of similar patches. Three channels are red,
    green and blue unless the file says otherwise, or `colour` does. `correlation` is that of the noise in neighbouring
    pixels.
    """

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

    def denoise(self, picture: Array, variance: Array) -> Array:
        def run(planes: Array, own: Array) -> Array:
            return denoise(planes, correlated_noise(own, self.correlation))

        return by_planes(run, picture, variance, self._is_colour)

    def remove_noise(self, noisy: Array, profile: NoiseProfile, weight: float, progress: Shares) -> Array:
        levels, is_white = profile.levels(noisy), profile.is_white
        stabiliser, graininess = Stabiliser.of(profile, levels), graininess_under(profile, noisy)
        picture, levels = stabiliser.forward(profile.unclipped(noisy, levels)), stabiliser.levels(levels, noisy)
        variance = profile.white_equivalent(levels, len(noisy)) if self.refine and is_white else None
        if is_white and self.correlation:
            stated = correlated_noise(1.0, self.correlation)
            profile, levels = replace(profile, spectrum=stated.spectrum), levels * float(stated.level)
        views = (1 + self.refine) * (1 + is_white)
        clean = in_views(picture, levels, profile, weight**0.5, self._is_colour, views, progress)
        clean = with_its_light(clean, picture, graininess)
        if variance is not None and variance.all():
            statistics, removed = noise_statistics(picture, variance, graininess), picture - clean
            groups = NonLocal(self.correlation).noise_finder(statistics)
            clean = Refiner(RefinedSchedule(statistics), lambda this: removed, groups).denoised(picture, weight)
        clean, axes = profile.undarkened(stabiliser.inverse(clean)), tuple(range(1, noisy.ndim))
        clean = clean.clip(noisy.min(axes, keepdims=True), noisy.max(axes, keepdims=True))  # noise widens a range
        # A user who asks for more smoothing is to get it.
        return consistent_with_file(clean, noisy, profile) if weight <= 1 else clean

    def restore(self, observation: Observation, start: Array, weight: float, progress: Shares) -> Array | None:
        recording, recorded = observation.noise.recording, observation.as_recorded
        has_only_noise = observation.linear.bare_variable and np.isfinite(observation.data).all()
        if recording and recording.sensor:
            quality = "best" if self.refine else "fast"
            return from_mosaic(recording, weight, quality, progress) if has_only_noise else None
        profile = recorded.noise.profile(recorded.data)
        if has_only_noise and profile and not recording:
            return self.remove_noise(recorded.data, profile, weight, progress)
        if self.refine or not (profile or recorded.noise.exact):
            return None

        def network(picture: Array, told: NoiseDescription) -> Array:
            return denoise(picture, told, colour=self._is_colour, progress=lambda share: progress(share / ROUNDS))

        def without_noise(values: Array) -> Array:
            return self.remove_noise(values, profile, weight, unwatched) if profile else values

        return by_short_loop(observation, profile, start, weight, network, without_noise)

    def second_opinion(self, observation: Observation, start: Array, weight: float) -> Array | None:
        is_blurred = self.refine and observation.psf is not None
        return replace(self, refine=False).restore(observation, start, weight, unwatched) if is_blurred else None

    def schedule(self, statistics: LocalStatistics) -> Schedule:
        return RefinedSchedule(statistics) if self.refine else DenoiserSchedule(statistics)

    def noise_finder(self, statistics: LocalStatistics) -> Callable[[Round], Array]:
        def network(this: Round) -> Array:
            is_last = this.number == DenoiserSchedule(statistics).rounds - 1
            turns = range(this.number, this.number + (VIEWS * (1 + self.refine) if is_last else 1))
            clean = averaged(self.denoise, this.noisy, this.variance, turns, ALIGNMENT)
            return this.noisy - with_its_light(clean, this.noisy, statistics.graininess)

        if not self.refine:
            return network
        return Refiner(RefinedSchedule(statistics), network, NonLocal(self.correlation).noise_finder(statistics))

    @property
    def provenance(self) -> Mapping[str, str]:
        return {"weights": weights_name(WEIGHTS_FILE), **super().provenance}

    @property
    def alignment(self) -> int:
        return NonLocal().alignment  # a multiple of the network's, and the side of JPEG's blocks of chroma

    @property
    def bytes_per_sample(self) -> float:
        return super().bytes_per_sample if self.refine else 2 * BYTES_PER_PIXEL
