"""From a sensor's counts to linear light, and from that light to sRGB."""

from dataclasses import dataclass

import numpy as np

from restorecli.parameters import Array
from restorecli.sensor.demosaicing import Pattern, demosaiced, filter_map, sampled
from restorecli.sensor.srgb import srgb_values

FULL_SCALE = 65535
LEAST_PEDESTAL = 0.003  # of white; a square root is straightened below about this much light


@dataclass(frozen=True, eq=False)
class Sensor:
    """Counts are measured from black. Light is counts in white balance, in the camera's own colours."""

    pattern: Pattern | None  # None if every pixel measures every channel
    white: float  # the count at which it clips
    balance: Array  # a factor for each channel; the least is 1
    colours: Array  # the matrix from light to linear sRGB
    patches: Array  # (patches, rows, columns): counts under one filter each, from all over the picture

    @property
    def period(self) -> int:
        return len(self.pattern) if self.pattern else 1

    def light(self, counts: Array) -> Array:
        """Every channel clips where the first does. Otherwise highlights, in which green has clipped, turn magenta."""
        factors = self.balance[filter_map(self.pattern, counts.shape[1:])] if self.pattern else self.channel_factors
        return np.minimum(counts * factors.astype(counts.dtype), self.white)

    @property
    def channel_factors(self) -> Array:
        return self.balance.reshape(-1, 1, 1)

    @property
    def shares(self) -> Array:
        """Of the pixels that measure each channel, as (channels, 1, 1)."""
        counts = np.bincount(np.ravel(self.pattern)) / self.period**2 if self.pattern else np.ones(1)
        return counts.astype(np.float32).reshape(-1, 1, 1)

    def measured(self, picture: Array) -> Array:
        """The samples of a picture that this sensor has, in the shape of its counts."""
        return sampled(picture, self.pattern)[None] if self.pattern else picture

    def completed(self, measured: Array) -> Array:
        """Every channel at every pixel."""
        return demosaiced(measured[0], self.pattern) if self.pattern else measured

    def developed(self, light: Array) -> Array:
        """sRGB values from 0 to FULL_SCALE."""
        shares = np.tensordot(self.colours.astype(light.dtype), np.minimum(light / self.white, 1), 1)
        return FULL_SCALE * srgb_values(shares.clip(0, 1))

    def plain_picture(self, counts: Array) -> Array:
        """Developed with no restoring. Square roots are interpolated, which fringe less at edges than light does."""
        pedestal = LEAST_PEDESTAL * self.white - min(0.0, float(self.patches.min(initial=0) * self.balance.max()))
        roots = self.completed(np.sqrt(np.maximum(self.light(counts) + pedestal, 0)))
        return self.developed(np.square(roots.clip(0)) - pedestal)
