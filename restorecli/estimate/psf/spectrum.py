"""How well a PSF explains a picture's power spectrum, in any number of dimensions.

The scene's power is taken to fall as a power of the frequency, and the noise to be white. What the spectrum shows
beyond that is the blur: the zeros of a disk or a streak, and the cut-off of a lens. This is Whittle's likelihood.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import product

import numpy as np
from scipy import fft

from restorecli.estimate.filling import filled
from restorecli.kernels.fourier import frequencies
from restorecli.parameters import Array, Shape

MOST_SAMPLES = 2**22  # in all the segments
MOST_POINTS = 6000  # of the spectrum
LOWEST = 2.5  # cycles a segment; the taper mixes the frequencies below
FLATTEST, STEEPEST = 0.0, 2.0  # of the scene's power, as an exponent of the squared frequency
LEAKAGE = 0.02  # the share of a PSF's mean power at like frequencies that fills its zeros, as no real one is exact
FEW_GAPS = 0.005  # a segment with this share missing counts a quarter
ROUNDS, SETTLED = 20, 3e-5


def _folded(array: Array, shape: Shape) -> Array:
    """Wrapped round a grid, which keeps its spectrum at that grid's frequencies."""
    for axis, size in enumerate(shape):
        lines = np.moveaxis(array, axis, 0)
        lines = np.pad(lines, [(0, -len(lines) % size)] + [(0, 0)] * (array.ndim - 1))
        array = np.moveaxis(lines.reshape(-1, size, *lines.shape[1:]).sum(0), 0, axis)
    return array


class Spectrum:
    """Of one channel, from one or more parts of it: the mean periodogram of overlapping segments."""

    def __init__(self, parts: Sequence[Array], segment: Shape, spacing: Sequence[float] | None = None) -> None:
        """Without a `spacing`, the scene's grain may differ along each axis of a stack."""
        self.segment = tuple(
            max(min(size, *(part.shape[axis] - 1 for part in parts)), 1) for axis, size in enumerate(segment)
        )
        self._tapers = [np.hanning(size + 2)[1:-1].astype(np.float32) for size in self.segment]
        overlaps = (fft.irfft(np.abs(fft.rfft(taper, 2 * len(taper))) ** 2) for taper in self._tapers)
        self._overlaps = [overlap / overlap[0] for overlap in overlaps]
        lines = frequencies(self.segment)
        cycles = np.sqrt(sum((line * size) ** 2 for line, size in zip(lines, self.segment, strict=True)))
        self._points = self._spread(np.flatnonzero(cycles >= LOWEST), cycles)
        self._whole = self._periodogram(parts)
        self.power = self._whole.ravel()[self._points]
        self.power /= self.power.mean() or 1.0

        passed = np.stack([np.broadcast_to(np.sin(np.pi * line) ** 2, cycles.shape).ravel() for line in lines])
        passed = passed[:, self._points]
        self._noise = passed.sum(0)
        physical = passed / np.square(spacing or [1.0] * len(lines))[:, None]
        radius = np.log(physical.sum(0))
        directions = physical[:-1] / physical.sum(0) if len(lines) == 2 or not spacing else []
        self._terms = np.stack([np.ones_like(radius), radius.mean() - radius, *directions])
        self._rings = np.digitize(radius, np.quantile(radius, np.linspace(0, 1, 17)[1:-1]))

    @staticmethod
    def _spread(points: Array, cycles: Array) -> Array:
        """The lowest frequencies are few and hold most of the scene, so all of those stay."""
        if len(points) <= MOST_POINTS:
            return points
        keys = np.random.default_rng(0).random(len(points)) * cycles.ravel()[points] ** (cycles.ndim - 1)
        return np.sort(points[np.argpartition(keys, MOST_POINTS)[:MOST_POINTS]])

    def _periodogram(self, parts: Sequence[Array]) -> Array:
        """Of the differences, whose flatter spectrum leaks less. Strong segments count only a little more."""
        segments = []
        for part in parts:
            starts = (
                np.linspace(0, length - 1 - size, 2 * (length - 1) // size - 1).astype(int)
                for length, size in zip(part.shape, self.segment, strict=True)
            )
            for corner in product(*starts):
                segments.append(part[tuple(slice(at, at + n + 1) for at, n in zip(corner, self.segment, strict=True))])
        segments = [segment for segment in segments if np.isfinite(segment).any()] or [np.zeros_like(segments[0])]
        segments.sort(key=lambda segment: -float(np.nanstd(segment)))
        taper, inner = reduce(np.multiply.outer, self._tapers), tuple(slice(size) for size in self.segment)
        total: Array = np.zeros(())
        for segment in segments[: MOST_SAMPLES // taper.size + 1]:
            whole = filled(segment[None])[0]
            steps = (np.diff(whole, axis=axis)[inner] for axis in range(segment.ndim))
            power = sum(np.abs(fft.rfftn((step - step.mean()) * taper)).astype(float) ** 2 for step in steps)
            gaps = float(np.vdot(np.isnan(segment[inner]), taper) / taper.sum())  # their rims are not blurred
            total = total + power / (np.mean(power) ** 0.75 or 1.0) / (1 + gaps / FEW_GAPS) ** 2
        return total

    def cepstrum(self) -> Array:
        """The lags, round index n // 2. A straight streak leaves a dip at its own length."""
        return np.asarray(
            fft.fftshift(fft.irfftn(np.log(self._whole + 0.01 * np.median(self._whole) + 1e-30), self.segment))
        )

    def _passed_by(self, psf: Array) -> Array:
        """Its power, smoothed as the taper smooths the picture's."""
        grid = tuple(
            min(fft.next_fast_len(2 * n, True), 2 * size) for n, size in zip(psf.shape, self.segment, strict=True)
        )
        spectrum = fft.rfftn(psf, grid) if np.less_equal(psf.shape, grid).all() else fft.rfftn(_folded(psf, grid))
        lags, folded = fft.irfftn(np.abs(spectrum / psf.sum()) ** 2, grid), np.zeros(self.segment)
        places = [np.rint(fft.fftfreq(n, 1 / n)).astype(int) for n in grid]
        lags *= reduce(np.multiply.outer, [overlap[at] for overlap, at in zip(self._overlaps, places, strict=True)])
        np.add.at(folded, np.ix_(*(at % size for at, size in zip(places, self.segment, strict=True))), lags)
        smoothed = fft.rfftn(folded)
        passed = np.maximum(smoothed.real.ravel()[self._points], 1e-12)
        if len(self.segment) > 2:  # a microscope passes nothing beyond its cut-off
            return np.asarray(passed)
        means = np.bincount(self._rings, passed) / np.maximum(np.bincount(self._rings), 1)
        return np.asarray(passed + LEAKAGE * means[self._rings])

    def misfit(self, psf: Array) -> float:
        """The negative log-likelihood a point, under the scene and the noise that suit this PSF best."""
        if not (len(self.power) > 2 * len(self._terms) and self.power.all()):
            return 0.0
        shape = self._passed_by(psf) * self._noise
        noise = float(np.quantile(self.power / self._noise, 0.1))
        weights = (self.power > 3 * noise * self._noise) + 1e-3
        scene = np.linalg.lstsq((self._terms * weights).T, np.log(self.power / shape) * weights)[0]
        best = last = np.inf
        for _ in range(ROUNDS):  # Fisher's scoring
            scene[1] = np.clip(scene[1], FLATTEST, STEEPEST)
            signal, floor = shape * np.exp(np.minimum(scene @ self._terms, 60)), noise * self._noise
            expected = signal + floor
            misfit = float(np.mean(self.power / expected + np.log(expected)))
            if abs(misfit - last) < SETTLED:
                return min(best, misfit)
            best, last = min(best, misfit), misfit
            slopes = np.vstack([self._terms * signal, floor]) / expected
            pull, information = slopes @ (self.power / expected - 1), slopes @ slopes.T + 1e-3 * np.eye(len(slopes))
            if (scene[1] <= FLATTEST and pull[1] < 0) or (scene[1] >= STEEPEST and pull[1] > 0):
                information[1, 1] += 1e12
            change = np.linalg.solve(information, pull)
            change /= max(np.abs(change).max() / 1.5, 1)
            scene, noise = scene + change[:-1], noise * np.exp(change[-1])
        return best
