"""Noise variance as a line in brightness, fitted to the flat blocks of each brightness."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from restorecli.estimate.noise.blocks import Blocks, flat_blocks, flat_variance
from restorecli.parameters import Array

ALL_EDGES = 10.0  # times the structure of the flattest brightness, in units of its fine detail
SYSTEMATIC_ERROR = 0.05  # of one point's variance, however many blocks it has


@dataclass(frozen=True)
class VarianceLine:
    """variance = gain × mean + intercept."""

    gain: float
    intercept: float

    def at(self, mean: Array | float) -> Array:
        return self.gain * np.asarray(mean) + self.intercept

    def scaled(self, factor: float) -> "VarianceLine":
        return VarianceLine(self.gain * factor, self.intercept * factor)


@dataclass(frozen=True)
class Curve:
    """Measured variance against brightness, darkest first, with each point's relative error."""

    blocks: Blocks
    mean: Array
    variance: Array
    error: Array

    def misfit(self, line: VarianceLine) -> float:
        """A robust χ². Texture only ever adds variance, so a point above the line costs less."""
        predicted = np.maximum(line.at(self.mean), 1e-3 * self.variance)
        miss = np.log(self.variance / predicted) / self.error
        return float(np.sum(np.where(miss > 0, 4 * np.log1p(miss**2 / 4), 16 * np.log1p(miss**2 / 16))))

    @cached_property
    def fullest(self) -> VarianceLine:
        return self.affine()

    @cached_property
    def tilted(self) -> bool:
        """Whether the variance follows brightness by more than texture that goes with brightness would make it."""
        ratio = self.fullest.at(self.mean[-1]) / max(self.fullest.at(self.mean[0]), self.variance.min())
        return bool(ratio > 1.6 and self.misfit(self.constant) > 1.7 * self.misfit(self.fullest) + 15)

    @cached_property
    def constant(self) -> VarianceLine:
        return VarianceLine(0.0, flat_variance(self.blocks))

    def proportional(self, offset: float = 0.0, floor: float = 0.0) -> VarianceLine:
        """The best line through (offset, floor)."""
        lit = self.mean > offset
        if not lit.any():
            return VarianceLine(0.0, max(floor, self.constant.intercept))
        gains = np.maximum(self.variance[lit] - floor, 1e-3 * floor) / (self.mean[lit] - offset)
        start = min((VarianceLine(gain, floor - gain * offset) for gain in gains), key=self.misfit)
        return self._refined(start, [VarianceLine(1.0, -offset)])

    def affine(self, gain: float | None = None) -> VarianceLine:
        """The best line that does not fall, of slope `gain` where that is known."""
        points = list(zip(self.mean, self.variance, strict=True))
        if gain is not None:
            start = min((VarianceLine(gain, v - gain * m) for m, v in points), key=self.misfit)
            return self._refined(start, [VarianceLine(0.0, 1.0)])
        starts = [self.constant]
        for (dark, low), (bright, high) in ((a, b) for a in points[::2] for b in points[1::2]):
            if bright > dark and high > low:
                slope = (high - low) / (bright - dark)
                starts.append(VarianceLine(slope, low - slope * dark))
        start = min(starts, key=self.misfit)
        best = (
            self._refined(start, [VarianceLine(1.0, -float(self.mean[0])), VarianceLine(0.0, 1.0)])
            if len(points) > 2
            else start
        )
        return best if best.gain > 0 else starts[0]

    def _refined(self, line: VarianceLine, directions: list[VarianceLine]) -> VarianceLine:
        """Lower the misfit along `directions`, by reweighted least squares."""
        design = np.stack([direction.at(self.mean) for direction in directions], axis=1)
        for _ in range(8):
            predicted = np.maximum(line.at(self.mean), 1e-3 * self.variance)
            miss = np.log(self.variance / predicted) / self.error
            trust = 1 / np.sqrt(1 + miss**2 / np.where(miss > 0, 4, 16))
            rows = design * (trust / (predicted * self.error))[:, None]
            sizes = np.linalg.norm(rows, axis=0)
            steps = np.linalg.lstsq(rows / sizes, trust * miss)[0] / sizes
            moved = VarianceLine(
                line.gain + float(steps @ [d.gain for d in directions]),
                line.intercept + float(steps @ [d.intercept for d in directions]),
            )
            if self.misfit(moved) > self.misfit(line) + 1e-6:
                break
            line = moved
        return line


def measure_curve(blocks: Blocks, *, zero_is_a_count: bool = False) -> Curve | None:
    """Leave out the brightnesses at which clipping cuts the noise short. None where no block has any fine detail."""
    if not len(blocks):
        return None
    clipped = blocks.at_ceiling if zero_is_a_count else blocks.at_ceiling + blocks.at_floor
    groups = _by_brightness(blocks)
    flats = [group[flat_blocks(blocks[group])] for group in groups]
    shares = np.array([clipped[flat].mean() for flat in flats])
    intact = np.flatnonzero(shares <= 0.01 + 1.5 * shares.min())
    points, noisy = [], [flat for index in intact if (flat := blocks[flats[index]]).fine.mean() > 0]
    ratios = [float(flat.structure.mean() / flat.fine.mean()) for flat in noisy]
    for flat, ratio in zip(noisy, ratios, strict=True):
        fine, texture = flat.fine.mean(), max(0.0, ratio - 1)
        if ratio > ALL_EDGES * max(min(ratios), 1):
            # No block of this brightness is flat, and edges reach into `fine`. They hardly reach `finest`.
            fine = min(fine, flat.finest.mean()) or fine
        error = np.sqrt(2 / (len(flat) * flat.freedom) + SYSTEMATIC_ERROR**2 + min(0.15 * texture, 0.3) ** 2)
        points.append((flat.mean.mean(), fine, error))
    if not points:
        return None
    mean, variance, errors = np.array(points).T
    return Curve(blocks[np.concatenate([groups[index] for index in intact])], mean, variance, errors)


def _by_brightness(blocks: Blocks) -> list[Array]:
    """Groups of like brightness: even in size, but split further where a few bright blocks span a wide range."""
    # Rounding breaks ties between equal means the same way at every intensity scale.
    place = np.round((blocks.mean - blocks.mean.min()) / (np.ptp(blocks.mean) or 1.0), 5)
    order = np.argsort(place, kind="stable")
    fewest = max(int(600 / blocks.freedom), 1)
    progress = np.linspace(0, 10, len(order)) + 10 * np.sqrt(place[order])
    cuts = [0]
    for cut in np.searchsorted(progress, np.arange(1, 20)):
        if cut - cuts[-1] >= fewest and len(order) - cut >= fewest:
            cuts.append(int(cut))
    return [order[start:stop] for start, stop in pairwise([*cuts, len(order)])]
