"""Priors that the observation guides."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from restorecli.estimate.background import smoothed
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.operators.gradient import Boundary, Gradient, Spacing
from restorecli.parameters import Array, NonNegative, Positive
from restorecli.potentials.base import Pixelwise, Potential, Step
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.even import L1
from restorecli.potentials.sets import Box
from restorecli.problem import Linear
from restorecli.problem.derivatives import Addends
from restorecli.problem.noise import Offset, by_channel

LEAST_WEIGHT = 1e-3  # a weight map must be positive everywhere
GUIDE_WIDTH = 1.4  # of the Gaussian that takes the noise out of the guide, in samples
RELIEF_POWER = 0.5  # from `python -m benchmarks.stacks`

Levels: TypeAlias = NonNegative | tuple[NonNegative, ...]


def guided_l1(observed: Array, low: float, high: float, floor: Positive) -> Potential:
    """Σ |t| log((`high` − `low` + `floor`) / (z − `low` + `floor`)), with the observation z held to [`low`, `high`].

    Light is cheaper where more of it was seen. That keeps sparse objects in place when the PSF is a little off.
    """
    brightness = np.clip(observed, low, max(low, high)) - low + floor
    return Weighted(L1(), np.maximum(np.log((max(high - low, 0) + floor) / brightness), LEAST_WEIGHT))


@dataclass(frozen=True, eq=False)
class HuberOfLengths(Pixelwise):
    """Σ over pixels and channels of Huber's function of |v| / deviation, for the vector v along the first axis."""

    deviation: Array  # (1, channels, *spatial)
    threshold: float

    @staticmethod
    def _lengths(x: Array) -> Array:
        squares = np.einsum("g...,g...->...", x, x)[None]
        return np.sqrt(squares, out=squares)

    def densities(self, x: Array) -> Array:
        size = self._lengths(x) / self.deviation
        huber = np.where(size < self.threshold, size**2 / (2 * self.threshold), size - self.threshold / 2)
        return huber.sum(1, keepdims=True)

    def prox(self, x: Array, step: Step) -> Array:
        pull = step / self.deviation
        return x * (1 - pull / np.maximum(self._lengths(x), self.threshold * self.deviation + pull))

    def reweighting(self, x: Array) -> Array:
        sizes = self._lengths(x)
        np.maximum(sizes, self.threshold * self.deviation, out=sizes)
        return np.reciprocal(np.multiply(sizes, self.deviation, out=sizes), out=sizes)

    def gradient(self, x: Array) -> Array:
        return x * self.reweighting(x)

    @property
    def reweights(self) -> bool:
        return True

    @property
    def lipschitz(self) -> float:
        return 1 / (self.threshold * float(self.deviation.min()) ** 2)

    @property
    def even(self) -> bool:
        return True

    @property
    def keeps_zeros(self) -> bool:
        return True


@with_geometry(lambda given: Geometry(on_canvas=True, periodic=given["boundary"] == "periodic"))
def guided_tv(
    of: Linear,
    observed: Array,
    sigma: Positive | tuple[Positive, ...],
    gain: Levels = 0.0,
    offset: Offset = 0.0,
    background: Offset | None = None,
    threshold: Positive = 1.0,
    boundary: Boundary = "reflect",
    spacing: Spacing = 1.0,
) -> Addends:
    """Huber's total variation of each channel, in units of the local noise s: Σ huber(|∇x| / s).

    s² = `sigma`² + `gain` (z − `offset`), with z the smoothed observation, so one weight suits dim and bright parts.
    Where z stands k times s above a `background`, with k > 1, there is detail to keep, and s grows by √k.
    huber(t) is t² / 2`threshold` up to `threshold`, and t − `threshold` / 2 beyond.
    """
    from scipy.ndimage import gaussian_filter

    light = gaussian_filter(observed, GUIDE_WIDTH, axes=range(1, observed.ndim), truncate=2.5)
    photons = by_channel(gain, light, "gain") * np.maximum(light - by_channel(offset, light, "offset"), 0)
    deviation = np.sqrt(by_channel(sigma, light, "sigma") ** 2 + photons)
    if background is not None:
        light -= by_channel(background, light, "background")
        deviation *= np.maximum(light / deviation, 1) ** RELIEF_POWER
    return [(HuberOfLengths(deviation[None], threshold), of.then(Gradient(of.space, boundary, spacing)))]


def light_floor(
    observed: Array, view_slices: tuple[slice, ...], black: Offset = 0.0, background: Offset | None = None
) -> Box:
    """No value lies below the camera's `black`, nor below an even `background`. Each may have one number a channel.

    The background gives way where the smoothed observation is darker still, as in a tile that holds no specimen.
    """
    low = by_channel(black, observed, "black")
    if background is not None:
        darkest = by_channel(
            tuple(float(smoothed(channel[view_slices]).min()) for channel in observed), observed, "background"
        )
        low = np.maximum(low, np.minimum(by_channel(background, observed, "background"), darkest))
    return Box(low if np.ndim(low) else float(low))
