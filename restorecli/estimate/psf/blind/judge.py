"""What undoing a kernel would gain, in dB, with no truth to compare with.

A right kernel explains the spectrum, makes the edges sparser, and leaves no rings. A perceptron, fitted on simulated
blurs by `python -m training.fit_blind`, turns measures of those into the gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from restorecli.estimate.psf.blind.kernels import NO_BLUR, extent, spread
from restorecli.estimate.psf.blind.streaks import likeness, streaks
from restorecli.estimate.psf.blind.window import Window, gradients, power, response, roughness
from restorecli.estimate.psf.spectrum import Spectrum
from restorecli.operators.psf import Grid
from restorecli.operators.psf.shapes import gaussian
from restorecli.parameters import Array, Shape

WEIGHTS_FILE = Path(__file__).with_name("judge.npz")
IMPOSSIBLE = -20.0  # dB, for a kernel that could not have let the picture's steepest steps through
SEGMENT = 64
MOST_PIXELS = 2**17
DAMPINGS = (0.002, 0.02)  # the least of two Wiener filters
GLARE = 10  # a clipped light rings further than a border does
BELLS = (0.5, 0.8, 1.2, 1.8, 2.7)
MARKS, LIKE = 8, 0.7
STRONGEST = 0.01  # the share of the steps that count as edges


@cache
def _weights() -> dict[str, Array]:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as arrays:
        return dict(arrays)


def predicted_gains(weights: dict[str, Array], measures: Array) -> Array:
    """For measures on the last axis."""
    standard = np.clip((measures - weights["centre"]) / weights["scale"], -4, 4)
    return np.asarray(np.tanh(standard @ weights["hidden"] + weights["bias"]) @ weights["output"])


def rises(light: Array, usable: Array) -> Array:
    """(2, 4): how far the strongest edges rise over one pixel and over four, in each of four directions."""
    height, width = light.shape

    def moved(array: Array, down: int, across: int) -> Array:
        return array[down : height - 4 + down, 4 + across : width - 4 + across]

    found = []
    for down, across in ((1, 0), (0, 1), (1, 1), (1, -1)):
        kept = moved(usable, 0, 0) & moved(usable, 4 * down, 4 * across)
        short, long = (np.abs(moved(light, n * down, n * across) - moved(light, 0, 0))[kept] for n in (1, 4))
        count = int(STRONGEST * len(short)) + 1
        found.append([np.partition(steps, -count)[-count:].mean() if len(steps) else 0.0 for steps in (short, long)])
    return np.array(found, float).T


def steepness(light: Array, usable: Array) -> Array:
    """In each direction, the share of the rise over four pixels that takes place in one."""
    short, long = rises(light, usable)
    return np.asarray(short / np.where(long > 0, long, 1))


def _sparsity(plane: Array, usable: Array) -> tuple[float, float]:
    """Of the gradients: the mean logarithm of their energy, which the flat parts set; and that of its mean."""
    energy = np.square(gradients(plane)).sum(0)[usable]
    return float(np.log(energy + 0.01 * energy.mean() + 1e-6).mean()), float(np.log(energy.mean() + 1e-6))


def _deblurred_measures(window: Window, kernel: Array) -> list[float]:
    canvas, inside = window.on_canvas(kernel.shape), tuple(map(slice, window.shape))
    shape, transfer = canvas.shape, response(kernel, canvas.shape)
    covered, glare = fft.irfft2(fft.rfft2(np.array([canvas.exact, canvas.clipped], "f")) * power(transfer), shape)
    covered = (covered - GLARE * glare)[inside]
    usable = covered >= min(0.85, float(np.quantile(covered, 0.6)))
    spectrum, (flat, total) = fft.rfft2(canvas.light), _sparsity(window.light, usable)
    width = 2 * extent(kernel) + 5
    low, high = ndimage.minimum_filter(window.light, width), ndimage.maximum_filter(window.light, width)
    measures = []
    for damping in DAMPINGS:
        gain = 1 / (power(transfer) + np.float32(damping + canvas.noise**2 / spread(kernel) ** 0.5) * roughness(shape))
        sharp, unphased = (
            fft.irfft2(spectrum * gain * part, shape)[inside] for part in (transfer.conj(), abs(transfer))
        )
        (new_flat, new_total), (blind_flat, blind_total) = _sparsity(sharp, usable), _sparsity(unphased, usable)
        below, above = (np.maximum(beyond, 0) / (high - low + 0.5) for beyond in (low - sharp, sharp - high))
        measures += [new_flat - flat, new_total - total, np.arcsinh(20 * (new_flat - blind_flat))]
        measures += [np.arcsinh(20 * (new_total - blind_total)), steepness(sharp, usable).mean()]
        measures += [np.log(np.mean(beyond[usable] ** 2) + 1e-6) for beyond in (below, above)]
    return measures


@dataclass(frozen=True, eq=False)
class Judge:
    """Of kernels for these windows, of which the first few are enough."""

    all_windows: Sequence[Window]
    _misfits: dict[tuple[Shape, bytes], float] = field(default_factory=dict, init=False)

    @cached_property
    def windows(self) -> Sequence[Window]:
        sizes = np.cumsum([window.light.size for window in self.all_windows])
        return self.all_windows[: int(np.searchsorted(sizes, MOST_PIXELS)) + 1]

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum([window.with_gaps for window in self.all_windows], (SEGMENT, SEGMENT))

    @cached_property
    def steepness(self) -> Array:
        """In rising order."""
        return np.sort(np.mean([steepness(window.light, window.known) for window in self.windows], 0))

    @cached_property
    def _canvases(self) -> list[Window]:
        return [window.on_canvas((1, 1)) for window in self.windows]

    def _misfit(self, kernel: Array) -> float:
        """A kernel is asked about several times, as it is judged and ranked."""
        if (key := (kernel.shape, kernel.tobytes())) not in self._misfits:
            self._misfits[key] = self.spectrum.misfit(kernel)
        return self._misfits[key]

    @cached_property
    def _own_measures(self) -> list[float]:
        energy = np.mean([np.square(window.gradients).sum(0).mean() for window in self._canvases]) + 1e-6
        noise = np.mean([window.noise for window in self._canvases]) ** 2 / energy
        clipped = np.mean([window.clipped.mean() for window in self.windows])
        sparsity = np.mean([np.subtract(*_sparsity(window.light, window.known | True)) for window in self.windows])
        return [*self.steepness[[0, -1]], np.log(noise + 1e-4), np.sqrt(clipped), sparsity]

    @cached_property
    def _plain_misfits(self) -> Array:
        """Under no blur, and under the bell that suits best: a scene may be soft by itself."""
        misfits = [self.spectrum.misfit(kernel) for kernel in (NO_BLUR, *(gaussian(Grid(2), one) for one in BELLS))]
        return np.array([misfits[0], min(misfits)])

    @cached_property
    def marks(self) -> list[tuple[float, Array]]:
        """Streaks of light, clearest first."""
        return sorted((mark for one in self.all_windows for mark in streaks(one)), key=lambda mark: -mark[0])

    def _backing_of_marks(self, kernel: Array) -> list[float]:
        """How like it the second likest is, since it may have been copied from the first; and how much by its twist."""
        likes = [[likeness(mark, one) for one in (kernel, kernel[::-1, ::-1])] for _, mark in self.marks[:MARKS]]
        own, turned = sorted(likes, reverse=True)[1] if len(likes) > 1 else (0.0, 0.0)
        backing = max(own - LIKE, 0) * min(extent(kernel) / 10, 1)
        return [backing, backing * (own - turned)]

    def explained(self, kernel: Array) -> float:
        """How much better than any bell it fits the spectrum."""
        return float(self._plain_misfits[1] - self._misfit(kernel))

    def measures(self, kernel: Array) -> Array:
        deblurred = np.mean([_deblurred_measures(window, kernel) for window in self.windows], 0)
        explained = np.arcsinh(30 * (self._plain_misfits - self._misfit(kernel)))
        shape = np.log([spread(kernel), extent(kernel), kernel.max() * spread(kernel)])
        return np.array([*self._own_measures, *deblurred, *explained, *self._backing_of_marks(kernel), *shape])

    @cached_property
    def _steepest_steps(self) -> Array:
        """Down and across, as a share of the picture's range."""
        steps = np.concatenate([np.abs(canvas.gradients).reshape(2, -1) for canvas in self._canvases], 1)
        span = max(float(np.ptp(window.light)) for window in self.windows) or 1.0
        return np.asarray(np.quantile(steps, 1 - STRONGEST, axis=1) / span)

    def gain(self, kernel: Array) -> float:
        if spread(kernel) < 1.5:
            return 0.0
        # The perceptron knows photographs. This bound holds for a test chart too.
        passed = np.abs(gradients(np.pad(kernel, 1))).sum((1, 2)) / 2
        if np.any(self._steepest_steps > passed):
            return IMPOSSIBLE
        return float(predicted_gains(_weights(), self.measures(kernel)))
