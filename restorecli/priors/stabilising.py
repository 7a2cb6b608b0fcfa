"""Compress the highlights of a picture in which their noise dwarfs that of the shadows, as beside a lamp."""

from dataclasses import dataclass

import numpy as np

from restorecli.parameters import Array
from restorecli.problem.profile import NoiseProfile

LEVEL_RANGE = 4  # the greatest level that is left as it is, over the picture's usual one
DEVIATIONS = 3  # by which a pixel may lie below its true brightness
STEPS = 8  # between two knots


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """A curve for each channel. It is the identity until the level reaches `cap`, and then holds the level there."""

    profile: NoiseProfile
    cap: float
    brightness: Array | None = None
    values: Array | None = None
    unbiased: Array | None = None  # the brightness whose noisy values have each of `values` as their mean

    @classmethod
    def of(cls, profile: NoiseProfile, levels: Array) -> "Stabiliser":
        knots = profile.level.shape[1]
        cap = LEVEL_RANGE * float(np.median(levels.reshape(len(levels), -1)[:, :: levels[0].size // 4096 + 1], 1).max())
        if not 0 < cap < profile.level.max() or not np.diff(profile.brightness).all():
            return cls(profile, np.inf)
        places = np.linspace(0, knots - 1, STEPS * (knots - 1) + 1)
        brightness, level = (
            np.array([np.interp(places, np.arange(knots), row) for row in rows])
            for rows in (profile.brightness, profile.level)
        )
        slopes, runs = cap / np.maximum(level, cap), np.diff(brightness)
        values = np.cumsum(np.hstack([brightness[:, :1], runs * (slopes[:, 1:] + slopes[:, :-1]) / 2]), 1)
        bias = (level > cap) * level * (np.gradient(level, axis=1) / np.gradient(brightness, axis=1)).clip(0) / 2
        return cls(profile, cap, brightness, values, brightness + np.maximum.accumulate(bias, 1))

    def levels(self, levels: Array, noisy: Array) -> Array:
        """Beside a lamp, a mean over neighbours overstates the brightness. A pixel's own value bounds it."""
        if self.values is None:
            return levels
        bound = self.profile.level_at(noisy + DEVIATIONS * self.profile.level_at(noisy))
        return np.minimum(levels, np.minimum(bound, self.cap))

    def forward(self, picture: Array) -> Array:
        return _mapped(picture, self.brightness, self.values)

    def inverse(self, picture: Array) -> Array:
        return _mapped(picture, self.values, self.unbiased)


def _mapped(picture: Array, sources: Array | None, targets: Array | None) -> Array:
    """Each curve goes on straight beyond its ends."""
    if sources is None or targets is None:
        return picture
    result = np.empty_like(picture)
    for index, plane in enumerate(picture):
        source, target = sources[index % len(sources)], targets[index % len(targets)]
        slope = (target[-1] - target[-2]) / (source[-1] - source[-2])
        beyond = np.minimum(plane - source[0], 0) + slope * np.maximum(plane - source[-1], 0)
        result[index] = np.interp(plane, source, target) + beyond
    return result
