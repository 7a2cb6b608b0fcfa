"""The `denoiser` prior: a user's own model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

import numpy as np

from restorecli.errors import ParameterError
from restorecli.file_facts import FileFacts
from restorecli.kernels.means import local_mean
from restorecli.operators.base import Space
from restorecli.parameters import Array, FromFile
from restorecli.priors.base import AdaptivePrior, Round
from restorecli.priors.onnx_model import OnnxModel, loaded_model
from restorecli.priors.planes import averaged, by_planes
from restorecli.priors.schedule import DenoiserSchedule
from restorecli.priors.statistics import LocalStatistics

LAST_VIEWS = 4  # orientations that the last of several rounds averages
HIGHEST_LEVEL = 0.25  # of white; models are seldom trained on more noise
LEVEL_RATIO = 1.6  # between the levels at which a model that takes one number is run


@dataclass(frozen=True, eq=False)
class OwnDenoiser(AdaptivePrior):
    """An ONNX `model` as the prior. It takes a picture, NCHW from 0 to 1, and may take the noise's deviation next.

    `range` gives the values that become 0 and 1. Without it, they are an 8-bit file's limits, or else the picture's.
    """

    domain: Space
    model: Annotated[Array, FromFile("model")]
    range: tuple[float, ...] | None = None
    file_facts: FileFacts = field(default_factory=FileFacts)

    def __post_init__(self) -> None:
        if self.domain.ndim < 2:
            raise ParameterError("a model needs a picture or a stack, and this is a signal; use tv or nonlocal")
        if self.range is not None and not (len(self.range) == 2 and self.range[0] < self.range[1]):
            raise ParameterError("`range` must be two rising numbers, such as [0, 4095]")
        loaded_model(self.model)  # so that one that does not fit is refused before any work

    def denoise(self, picture: Array, variance: Array) -> Array:
        run = partial(self._denoised_planes, loaded_model(self.model))
        return by_planes(run, picture, variance, not self.file_facts.separate_channels)

    def schedule(self, statistics: LocalStatistics) -> DenoiserSchedule:
        return DenoiserSchedule(statistics, thorough=True)  # no groups follow it

    def noise_finder(self, statistics: LocalStatistics) -> Callable[[Round], Array]:
        last = self.schedule(statistics).rounds - 1

        def find(this: Round) -> Array:
            turns = range(this.number, this.number + (LAST_VIEWS if 0 < this.number == last else 1))
            return this.noisy - averaged(self.denoise, this.noisy, this.variance, turns, self.alignment)

        return find

    def _denoised_planes(self, model: OnnxModel, planes: Array, variance: Array) -> Array:
        if len(planes) > model.channels:
            variances = np.broadcast_to(variance, (len(planes), *variance.shape[1:]))
            alone = (self._denoised_planes(model, x[None], v[None]) for x, v in zip(planes, variances, strict=True))
            return np.concatenate(list(alone))
        # A colour model averages three equal channels, and so expects that their noise is √3 times as strong.
        copies = model.channels // len(planes)
        level = np.sqrt(copies * variance.mean(0, keepdims=True))
        low, span = self._scale(planes, float(level.max()))
        scaled = ((planes - low) / span).astype(np.float32).repeat(copies, 0)
        clean = _at_levels(model, scaled, np.broadcast_to(level / span, (1, *planes.shape[1:])))
        return low + span * (clean.mean(0, keepdims=True) if copies > 1 else clean).astype(planes.dtype)

    def _scale(self, planes: Array, level: float) -> tuple[float, float]:
        """The value that becomes 0, and the span that becomes 1. It widens to keep the noise within bounds."""
        if limits := self.range or (self.file_facts.limits == (0, 255) and (0, 255)):
            low, high = limits
        else:
            smooth = local_mean(planes, 3)
            low, high = float(smooth.min()), float(smooth.max())
        span = max(high - low, level / HIGHEST_LEVEL) or 1.0
        return (low + high - span) / 2, span

    @property
    def alignment(self) -> int:
        return 16


def _at_levels(model: OnnxModel, picture: Array, level: Array) -> Array:
    """Where the level varies and the model takes one number, it is run at a few, and the results are interpolated."""
    if model.takes_a_map or model.level_shape is None:
        return model.denoised(picture, level)
    steps = np.log(np.maximum(level, 1e-6)) / np.log(LEVEL_RATIO)
    lowest, highest = np.quantile(steps, [0.02, 0.98]).tolist()
    if (count := min(round(highest - lowest), 3)) == 0:
        return model.denoised(picture, np.array(LEVEL_RATIO ** float(steps.mean())))
    place, result = np.clip(count * (steps - lowest) / (highest - lowest), 0, count), np.zeros_like(picture)
    for index, step in enumerate(np.linspace(lowest, highest, count + 1)):
        result += np.maximum(1 - np.abs(place - index), 0) * model.denoised(picture, np.array(LEVEL_RATIO**step))
    return result
