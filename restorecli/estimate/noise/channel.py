"""All the evidence on one channel's noise: at the finest scale, at coarser ones, and in emptied bands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from restorecli.estimate.noise.blocks import Blocks, binned, measure_blocks
from restorecli.estimate.noise.curve import Curve, VarianceLine, measure_curve
from restorecli.estimate.noise.patterns import looks_like_noise, variance_under_detail
from restorecli.estimate.noise.spectrum import measure_empty_bands
from restorecli.parameters import Array

NOISELESS = 1e-3  # the deviation given to a picture that shows no noise, as a share of its own
RESOLVED = 1e-6  # the least deviation that float32 can hold, as a share of the largest value
WIDEST_OFFSET = 100  # times the range; double precision resolves the noise beyond that too
MEAN_LEAK = 0.3  # the leak averaged over frequencies, as a share of that at the working frequency
AUDIBLE = 0.005  # the share of the picture's variance from which correlated noise must also look like noise
EMPTY_SHARE = 0.2  # of the samples, that have no photon
CORRELATED = 1.5  # how much stronger noise must be in 2 × 2 bins to count as correlated


@dataclass(frozen=True)
class ChannelEvidence:
    tiles: Array
    curve: Curve | None  # None where no block shows the noise alone; `least_variance` then stands for it
    brightness: float  # the mean
    darkest: float  # of the blocks' means
    lowest: float  # of the samples
    least_variance: float
    quantum: float = 0.0  # the gain, where the samples are plainly multiples of it and vary as counts do
    pedestal: float = 0.0  # what those multiples are counted from
    factor: float = 1.0  # the effective variance over the curve's
    leak: float = 0.0  # variance that stands for the error of the PSF
    pixel_share: float = 1.0  # one pixel's variance over the effective one
    colour: float = 1.0  # the variance in bins over that at the finest scale, where noise is correlated

    def line(self, kind: str, given: Mapping[str, float]) -> VarianceLine:
        """The effective variance under a kind of noise, some of whose parameters may be given."""
        gain, sigma, offset = given.get("gain"), given.get("sigma"), given.get("offset")
        if kind == "gaussian" and sigma is not None:
            return VarianceLine(0.0, sigma**2)
        if kind == "poisson" and (gain or (self.quantum and not self.pedestal)):
            return VarianceLine(gain or self.quantum, 0.0)
        if kind == "poisson_gaussian" and self.quantum and not given:
            return VarianceLine(self.quantum, -self.quantum * self.pedestal)  # plain counts, with no read noise
        if gain is not None and sigma is not None and offset is not None:
            return VarianceLine(gain, sigma**2 - gain * offset)
        if self.curve is None:
            return VarianceLine(gain or 0.0, self.least_variance + self.leak)
        if kind == "poisson":
            line = self.curve.proportional()
        elif kind != "poisson_gaussian":
            line = self.curve.constant
        elif sigma is not None and offset is not None:
            line = self.curve.proportional(offset, sigma**2 / self.factor)
        else:
            line = self.curve.affine(None if gain is None else gain / self.factor)
        line = line.scaled(self.factor)
        return VarianceLine(line.gain, line.intercept + self.leak)


def examine(tiles: Array, psf: Array | None, *, counted: bool) -> ChannelEvidence:
    """`tiles` is (tiles, *spatial); `counted` says that the noise is known to be Poisson."""
    values = tiles[np.isfinite(tiles)]
    if not len(values):
        return ChannelEvidence(tiles, None, 0.0, 0.0, 0.0, NOISELESS**2)
    lowest, highest, brightness = float(values.min()), float(values.max()), float(values.mean())
    peak = max(-lowest, highest) or 1.0
    noiseless = (NOISELESS * (float(values.std()) if highest > lowest else peak)) ** 2
    peak = min(peak, WIDEST_OFFSET * (highest - lowest)) or peak
    # Extremes that many samples share are clipped, whatever the file's type allows.
    blocks = measure_blocks(tiles, (lowest, highest))
    darkest = float(blocks.mean.min()) if len(blocks) else lowest
    channel = ChannelEvidence(tiles, None, brightness, darkest, lowest, max(noiseless, (RESOLVED * peak) ** 2))
    quantum, pedestal = _quantum(values, blocks), 0.0
    if not quantum and np.mean(values == lowest) > EMPTY_SHARE:  # sparse counts on a camera's offset
        quantum = _quantum(values - lowest, replace(blocks, mean=blocks.mean - lowest))
        pedestal = lowest if quantum else 0.0
    channel = replace(channel, pedestal=pedestal)
    if not quantum and np.all((values == lowest) | (values == highest)):  # noise would give it more than two levels
        return channel
    if not quantum:
        blocks = _without_blanks(blocks, RESOLVED * peak)
    counted = counted or quantum > 0
    curve = measure_curve(blocks, zero_is_a_count=counted)
    if curve is None or curve.constant.intercept <= (RESOLVED * peak) ** 2:
        return replace(channel, quantum=quantum)
    channel = replace(channel, curve=curve, quantum=quantum, least_variance=(RESOLVED * peak) ** 2)
    if quantum:
        return channel
    if (under := variance_under_detail(tiles, curve.constant.intercept)) is not None:
        return replace(channel, curve=None, least_variance=max(under, noiseless))
    variance = _typical(curve, brightness, curve.tilted)
    bands = None if psf is None else measure_empty_bands(tiles, psf, variance)
    if bands is None:
        return _across_scales(channel, curve)
    if bands.leak > 2 * max(bands.white, curve.constant.intercept) + 3 * bands.leak_error:
        # Correlated noise leaks into the emptied bands too. Whichever account finds more noise stands.
        share = (variance + MEAN_LEAK * bands.leak) / (variance + bands.leak)
        correlated = _across_scales(channel, curve)
        return (
            correlated
            if correlated.colour > max(1, 0.5 * bands.leak / variance)
            else replace(channel, leak=bands.leak, pixel_share=share)
        )
    # Where texture leaves no block flat, the emptied bands are the cleaner witness.
    white = bands.white + 0.1 * bands.leak
    return replace(channel, factor=white / variance) if white + 3 * bands.white_error < 0.75 * variance else channel


def _quantum(values: Array, blocks: Blocks) -> float:
    """The step between values, if it is also the ratio of variance to mean."""
    levels = np.unique(values[:: len(values) // 20_000 + 1])
    if len(levels) < 2 or levels[0] < 0 or not len(blocks):
        return 0.0
    step = float(np.diff(levels).min())
    step = float(levels[-1] / np.round(levels[-1] / step))
    if levels[-1] > 1e4 * step or np.abs(levels / step - np.round(levels / step)).max() > 0.02:
        return 0.0
    curve = measure_curve(blocks, zero_is_a_count=True)
    if curve is None or blocks.mean.mean() < 2 * step:
        # Counts this sparse hide every texture, and choosing flat blocks would choose the empty ones.
        return step if 0.85 < blocks.fine.mean() / (step * blocks.mean.mean() or np.inf) < 1.25 else 0.0
    counts = VarianceLine(step, 0.0)
    fits = abs(np.log(max(curve.proportional().gain / step, 1e-9))) < 0.2
    return step if fits and curve.misfit(counts) < 1.5 * curve.misfit(curve.fullest) + 10 else 0.0


def _without_blanks(blocks: Blocks, resolution: float) -> Blocks:
    """Drop padding and drawn areas, with the blocks on their borders; drop all of a picture made of them alone."""
    blank = blocks.structure + blocks.fine <= resolution**2
    if not blank.any():
        return blocks
    rest = blocks[~blank & (blocks.ties < 0.6)]
    return rest if len(rest) > 0.5 * np.sum(~blank) else blocks[blank]


def _typical(curve: Curve, brightness: float, tilted: bool) -> float:
    """The variance averaged over the picture."""
    return max(float(curve.fullest.at(brightness)), float(curve.variance.min())) if tilted else curve.constant.intercept


def _across_scales(channel: ChannelEvidence, finest: Curve) -> ChannelEvidence:
    """Follow correlated noise into coarser bins.

    Scaled by the bin's size, white noise stays level and correlated noise rises to a plateau, while a scene's
    variance at least quadruples at each step. So a third of the next rise bounds the scene's part at a scale.
    """
    variances, curves, sizes = [_typical(finest, channel.brightness, finest.tilted)], [finest], [1]
    tiles = channel.tiles
    while len(curves) < 4:
        tiles, count = binned(tiles)
        blocks = measure_blocks(tiles, scattered=False)
        blocks = _without_blanks(blocks, np.sqrt(channel.least_variance))
        curve = measure_curve(blocks) if count > 1 and len(blocks) * blocks.freedom > 400 else None
        if curve is None:
            break
        sizes.append(sizes[-1] * count)
        curves.append(curve)
        variances.append(sizes[-1] * _typical(curve, channel.brightness, finest.tilted))
        if variances[1] < CORRELATED * variances[0]:
            break
    noise = [here - max(coarser - here, 0) / 3 for here, coarser in pairwise(variances[1:])]
    if not noise or noise[0] < CORRELATED * variances[0]:
        return channel
    # The finest scale speaks for half of the frequencies, and the two others for a quarter each.
    pixel = variances[0] / 2 + (noise[0] + max(noise)) / 4
    if sizes[1] * curves[1].constant.intercept < CORRELATED * finest.constant.intercept:
        return channel  # the flattest parts are white, so what grew in the bins was the edges of bright ones
    if pixel > AUDIBLE * np.nanvar(channel.tiles) and not looks_like_noise(channel.tiles):
        return channel
    factor = sizes[1] * max(noise) / variances[1]
    return replace(
        channel, curve=curves[1], factor=factor, colour=max(noise) / variances[0], pixel_share=pixel / max(noise)
    )


def neighbour_correlation(channel: ChannelEvidence) -> Array:
    """Along each axis, from the differences at lags 1 and 3; zero for noise that was found to be white."""
    tiles = channel.tiles
    correlation = np.zeros(tiles.ndim - 1)
    if channel.colour > 1:
        for axis in range(1, tiles.ndim):
            lines = np.moveaxis(tiles, axis, -1)
            if lines.shape[-1] > 3:
                near, far = (_trimmed_square(lines[..., lag:] - lines[..., :-lag]) for lag in (1, 3))
                correlation[axis - 1] = np.clip(1 - near / far, 0, 0.95) if far > 0 else 0
    return correlation


def _trimmed_square(differences: Array) -> float:
    squares = np.sort(differences[np.isfinite(differences)] ** 2)
    return float(squares[: int(0.8 * len(squares)) + 1].sum())
