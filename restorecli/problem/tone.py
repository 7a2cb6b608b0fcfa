"""Transfer curves between a file's values and light. Light is 0 at black, and has the values' scale."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from restorecli.parameters import Array
from restorecli.sensor.srgb import SRGB_GAMMA, SRGB_KNEE, SRGB_OFFSET

POWER_KNEE = 0.04  # a power law is straightened below here, as it has no slope at black
HIGHLIGHT_GAMMA = 2.4  # no file holds light above white; this keeps a lamp's values within reach of the scene's


@dataclass(frozen=True)
class ToneCurve:
    """A straight toe, a power law up to white, and another above it."""

    transfer: str | float  # "linear", "srgb" or a gamma
    white: float
    black: float = field(default=0.0, kw_only=True)

    @property
    def span(self) -> float:
        return self.white - self.black

    @cached_property
    def _shape(self) -> tuple[float, float, float, float]:
        """The gamma, the offset, the value at the knee, and the slope of the toe."""
        if self.transfer == "srgb":
            gamma, offset, knee = SRGB_GAMMA, SRGB_OFFSET, SRGB_KNEE
        else:
            gamma, offset, knee = 1.0 if isinstance(self.transfer, str) else self.transfer, 0.0, POWER_KNEE
        return gamma, offset, knee, ((knee + offset) / (1 + offset)) ** gamma / knee

    @property
    def _slope_at_white(self) -> float:
        gamma, offset, _, _ = self._shape
        return gamma / (1 + offset)

    def light(self, values: Array) -> Array:
        (gamma, offset, knee, toe), share = self._shape, (values - self.black) / self.span
        light = np.where(share > knee, ((share.clip(knee, 1) + offset) / (1 + offset)) ** gamma, toe * share)
        above = share > 1
        light[above] = (1 + (share[above] - 1) * (self._slope_at_white / HIGHLIGHT_GAMMA)) ** HIGHLIGHT_GAMMA
        return light * self.span

    def values(self, light: Array) -> Array:
        (gamma, offset, knee, toe), share = self._shape, light / self.span
        curved = (1 + offset) * share.clip(toe * knee, 1) ** (1 / gamma) - offset
        values, above = np.where(share > toe * knee, curved, share / toe), share > 1
        values[above] = 1 + (share[above] ** (1 / HIGHLIGHT_GAMMA) - 1) * (HIGHLIGHT_GAMMA / self._slope_at_white)
        return self.black + values * self.span

    def slope(self, values: Array) -> Array:
        """Of the light against the values; in the toe, that just above it."""
        (gamma, offset, knee, _), share = self._shape, (values - self.black) / self.span
        slope = self._slope_at_white * ((share.clip(knee, 1) + offset) / (1 + offset)) ** (gamma - 1)
        above = share > 1
        slope[above] *= (1 + (share[above] - 1) * (self._slope_at_white / HIGHLIGHT_GAMMA)) ** (HIGHLIGHT_GAMMA - 1)
        return slope


@dataclass(frozen=True)
class RootCurve(ToneCurve):
    """The square root of light and a pedestal, in which a sensor's noise is about even. Below black it is straight."""

    pedestal: float = 0.01  # a share of white

    @cached_property
    def _roots(self) -> tuple[float, float]:
        """That of black, and the span from there to white."""
        return self.pedestal**0.5, (1 + self.pedestal) ** 0.5 - self.pedestal**0.5

    def light(self, values: Array) -> Array:
        black, span = self._roots
        rise = values * (span / self.white)
        return self.white * rise * (2 * black + np.maximum(rise, 0))

    def values(self, light: Array) -> Array:
        black, span = self._roots
        return light / (span * (np.sqrt(np.maximum(light, 0) / self.white + self.pedestal) + black))

    def slope(self, values: Array) -> Array:
        black, span = self._roots
        return 2 * span * (black + np.maximum(values, 0) * (span / self.white))

    def lost_light(self, values: Array, variances: Array) -> Array:
        """How far the light of a mean of noisy values lies below the mean of their light."""
        share_above_black = np.clip(0.5 + 0.4 * values / np.sqrt(variances), 0, 1)
        return share_above_black * variances * (self._roots[1] ** 2 / self.white)
