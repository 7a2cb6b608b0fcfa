"""Fit a law of white noise to one picture, with no reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from restorecli.estimate.noise.blocks import SAMPLE_BUDGET, spread_tiles
from restorecli.estimate.noise.channel import ChannelEvidence, examine, neighbour_correlation
from restorecli.estimate.noise.curve import VarianceLine
from restorecli.estimate.noise.impulses import find_impulses
from restorecli.parameters import Array

Known: TypeAlias = Mapping[str, float | Sequence[float]]
PARAMETERS = {
    "gaussian": ("sigma",),
    "poisson": ("gain",),
    "poisson_gaussian": ("gain", "sigma", "offset"),
    "laplace": ("scale",),
}
# A line through zero is preferred unless its χ² is worse by more than texture and chance account for.
SIMPLER_FACTOR, SIMPLER_MARGIN = 1.3, 6
IMPULSIVE = 0.002  # the share of impulses from which they decide the kind


@dataclass(frozen=True)
class NoiseFit:
    """One value a channel, zero for a parameter that the kind lacks.

    For correlated noise the values are those of the white noise that is as strong where it matters.
    """

    kind: str
    sigma: tuple[float, ...]
    gain: tuple[float, ...]
    offset: tuple[float, ...]
    scale: tuple[float, ...]
    level: tuple[float, ...]  # the typical standard deviation, impulses apart; never zero
    pixel_sigma: tuple[float, ...]  # that of one pixel, which is less where the noise is correlated
    impulses: float  # their share of the observed samples
    correlation: tuple[float, ...]  # between neighbours, along each spatial axis
    counted: bool = False  # the samples are whole numbers of photons, and scatter as those do

    @property
    def parameters(self) -> dict[str, Any]:
        """The recipe's `noise` entry."""
        values = {name: getattr(self, name) for name in PARAMETERS[self.kind]}
        return {"type": self.kind} | {name: v[0] if len(set(v)) == 1 else list(v) for name, v in values.items()}

    def scaled(self, factor: float) -> "NoiseFit":
        """With noise that is `factor` times as strong."""
        sigma, level, gain = np.multiply(
            [self.sigma, self.level, self.gain], [[factor], [factor], [factor**2]]
        ).tolist()
        return replace(self, sigma=tuple(sigma), level=tuple(level), gain=tuple(gain))

    def variance(self, mean: Array) -> Array:
        """The variance at each sample of a (channels, *spatial) picture."""
        sigma, gain, offset, scale = (
            np.reshape(values, (-1,) + (1,) * (mean.ndim - 1)).astype(np.result_type(mean, np.float32))
            for values in (self.sigma, self.gain, self.offset, self.scale)
        )
        return gain * np.maximum(mean - offset, 0) + sigma**2 + 2 * scale**2


def fit_law(
    observed: Array,
    *,
    kind: str = "auto",
    psf: Array | None = None,
    known: Known | None = None,
    hidden: float = 0.0,
) -> NoiseFit:
    """Fit `kind`, or choose one, for a (channels, *spatial) picture in which NaN marks what is missing.

    `psf` is (channels or 1, *spatial), and `known` the parameters that are fixed. `hidden` is the deviation of
    errors that leave nothing to measure, such as those of compression.
    """
    count = len(observed)
    fixed = [{name: float(np.broadcast_to(v, count)[c]) for name, v in (known or {}).items()} for c in range(count)]
    long_axes = [axis for axis, size in enumerate(observed.shape[1:]) if size > 1] or [0]
    shape = [observed.shape[1 + axis] for axis in long_axes]
    tiles = [spread_tiles(plane.reshape(shape), max(SAMPLE_BUDGET // count, SAMPLE_BUDGET // 4)) for plane in observed]
    present = sum(int(np.isfinite(part).sum()) for part in tiles)

    masks = [find_impulses(part) if kind in ("auto", "laplace") else np.zeros(part.shape, bool) for part in tiles]
    impulses = sum(int(mask.sum()) for mask in masks) / max(present, 1)
    channels = []
    for index, (part, mask) in enumerate(zip(tiles, masks, strict=True)):
        kernel = None
        if psf is not None:
            kernel = psf[index % len(psf)]
            kernel = kernel.sum(axis=tuple(axis for axis in range(kernel.ndim) if axis not in long_axes))
        channel = examine(np.where(mask, np.nan, part), kernel, counted=kind == "poisson")
        channels.append(replace(channel, leak=channel.leak + hidden**2))
    if kind == "auto":
        kind = "laplace" if impulses >= IMPULSIVE else _likeliest_kind(channels)

    rows = []
    for channel, given, part, mask in zip(channels, fixed, tiles, masks, strict=True):
        line = channel.line(kind, given)
        level = float(np.sqrt(max(float(line.at(channel.brightness)), channel.least_variance)))
        found = (
            {"scale": _mean_deviation(part, mask, level)} if kind == "laplace" else _terms(kind, line, channel, given)
        )
        rows.append({"sigma": 0.0, "gain": 0.0, "offset": 0.0, "scale": 0.0, "level": level} | found | given)
    correlation = np.zeros(observed.ndim - 1)
    correlation[long_axes] = np.mean([neighbour_correlation(channel) for channel in channels], axis=0)
    sigma, gain, offset, scale, levels = (
        tuple(float(row[name]) for row in rows) for name in ("sigma", "gain", "offset", "scale", "level")
    )
    pixel_sigma = tuple(level * channel.pixel_share**0.5 for level, channel in zip(levels, channels, strict=True))
    counted = all(channel.quantum for channel in channels)
    return NoiseFit(
        kind, sigma, gain, offset, scale, levels, pixel_sigma, impulses, tuple(correlation.tolist()), counted
    )


def _likeliest_kind(channels: list[ChannelEvidence]) -> str:
    """The simplest kind that explains every channel about as well as the fullest."""
    if all(channel.quantum for channel in channels):
        return "poisson_gaussian" if any(channel.pedestal for channel in channels) else "poisson"
    if any(channel.quantum for channel in channels):
        return "poisson_gaussian"  # which also suits the channels whose noise is even
    curves = [channel.curve for channel in channels if channel.curve is not None]
    if 2 * sum(curve.tilted for curve in curves) < max(len(curves), 1) or any(channel.leak for channel in channels):
        return "gaussian"
    best = sum(curve.misfit(curve.fullest) for curve in curves)
    counted = all(channel.lowest >= 0 for channel in channels)
    proportional = sum(curve.misfit(curve.proportional()) for curve in curves)
    if counted and proportional < SIMPLER_FACTOR * best + SIMPLER_MARGIN * len(curves):
        return "poisson"
    return "poisson_gaussian"


def _terms(kind: str, line: VarianceLine, channel: ChannelEvidence, given: Mapping[str, float]) -> dict[str, float]:
    """The line in the recipe's terms. One picture fixes only sigma² − gain × offset, so one of the two is chosen."""
    least = channel.least_variance
    if kind == "gaussian":
        return {"sigma": np.sqrt(max(line.intercept, least))}
    if kind == "poisson":
        return {"gain": max(float(line.at(channel.brightness)), least) / max(channel.brightness, np.sqrt(least))}
    # The recipe needs a positive gain; this one is too small to matter.
    gain = max(line.gain, 1e-3 * np.sqrt(max(line.intercept, least)))
    if "offset" in given:
        offset = given["offset"]
    elif channel.quantum and not given:
        offset = channel.pedestal
    elif "sigma" in given:
        offset = (given["sigma"] ** 2 - line.intercept) / gain
    else:
        offset = min(channel.darkest, 0.0) if line.intercept > 0 else max(channel.darkest, -line.intercept / gain)
    floor = 0.0 if channel.curve is None else 0.5 * channel.curve.variance.min()
    variance = float(line.at(offset))
    if not given and offset > 0 and variance < floor:
        offset, variance = offset + (floor - variance) / gain, floor
    return {"gain": gain, "sigma": np.sqrt(max(variance, least)), "offset": offset}


def _mean_deviation(tiles: Array, impulses: Array, level: float) -> float:
    """The Laplace scale: the mean distance from the truth, which for an impulse is about that to any other sample."""
    sound = tiles[np.isfinite(tiles) & ~impulses]
    if not impulses.any() or not len(sound):
        return level / np.sqrt(2)
    hits = tiles[impulses]
    others = sound[np.random.default_rng(0).integers(len(sound), size=len(hits))]
    return float(np.abs(hits - others).sum() + len(sound) * level / np.sqrt(2)) / (len(hits) + len(sound))
