"""The error of a restoration, estimated with no reference.

The data are split into two versions with independent noise. One is restored, and the other scores the result.
For noise with a known variance the versions are z + εn and z − n/ε, with n drawn like the noise: this is the
coupled bootstrap of Oliveira, Lei and Tibshirani, which is Stein's unbiased risk estimate at one solve a value
instead of two. For impulses and for exact data, some pixels are held out instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.noise.spectrum import SLOPE
from restorecli.estimate.weights.start import noise_level
from restorecli.kernels.fourier import frequencies, from_spectrum, to_spectrum
from restorecli.kernels.sums import total
from restorecli.operators.base import Space
from restorecli.operators.blur import PeriodicBlur
from restorecli.parameters import Array
from restorecli.planner import Settings
from restorecli.problem import FreeWeight, Observation, Problem
from restorecli.solve import WarmStart, solve

JITTER = 0.3  # ε
HELD_OUT = 0.1
SAMPLES_WANTED = 12_000  # a smaller picture is split more than once
MOST_SPLITS = 4
SCENE_POWER = 5e-4  # a typical scene has this × its variance × frequency^−SLOPE at each frequency
SEARCH = Settings(tolerance=2.5e-3, max_iterations=40)


@dataclass(frozen=True)
class _Check:
    """The version of an observation that scores. NaN marks the pixels that take no part."""

    target: Array
    level: float
    robust: bool = False
    emphasis: Array | None = None  # a filter on the miss

    def error(self, estimate: Array) -> float:
        miss = np.nan_to_num((estimate - self.target) / self.level, copy=False)
        if self.emphasis is not None:
            miss = from_spectrum(to_spectrum(miss, miss.ndim - 1) * self.emphasis, miss.shape[1:])
        return total(np.abs(miss) if self.robust else miss**2)


def _passed(observation: Observation) -> Array | None:
    """The share of each frequency's power that the blur lets through, where the PSF is on the data's own grid."""
    data, spaces = observation.data, observation.linear.variables.values()
    downsampled = all(space.spatial[-1] >= 2 * data.shape[-1] for space in spaces)
    if observation.psf is None or downsampled or not observation.psf.any():
        return None
    passed = PeriodicBlur(Space(data.shape, data.ndim - 1), observation.psf).gram_spectrum
    return (passed / passed.max()).astype(data.dtype)


def _strength(data: Array, passed: Array, level: float) -> float:
    """The share of its stated deviation that the noise has where the restoration must tell it from the scene.

    A level that includes correlation or the PSF's error overstates the noise at fine scales. The more frequencies
    the scene wins, the more those scales count.
    """
    finest = data
    for axis in (axis for axis in range(1, data.ndim) if data.shape[axis] > 2):
        finest = np.diff(finest, 2, axis) / 6**0.5
    finest = finest[np.isfinite(finest)]
    ratio = float(np.sqrt(np.mean(finest**2, dtype=np.float64))) / level if len(finest) > 100 else 1.0
    if ratio > 0.8:
        return 1.0
    radius = np.sqrt(sum(f**2 for f in frequencies(data.shape[1:])))
    scene = passed * np.nanvar(data) * SCENE_POWER * np.maximum(radius, 0.01) ** -SLOPE
    return max(ratio / 0.8, 0.1) ** float(np.mean(scene / (scene + level**2)))


def _split(observation: Observation, number: int, seed: int) -> tuple[Observation, _Check]:
    """Splits come in pairs of opposite jitter, whose chance errors cancel."""
    data, noise, level = observation.data, observation.noise, noise_level(observation)
    scored = np.where(data < noise.ceiling, data, np.nan)
    if noise.robust or noise.exact:
        held = np.random.default_rng([1, seed]).random(data.shape[1:], np.float32) // HELD_OUT == number
        check = _Check(np.where(held, scored, np.nan), level, robust=noise.robust)
        return replace(observation, data=np.where(held, np.nan, data)), check
    signs = np.random.default_rng([1, seed, number // 2]).integers(2, size=data.shape, dtype=np.int8) * 2 - 1
    deviation = np.where(np.isfinite(scored), noise.variance(data) ** 0.5, 0).astype(data.dtype)
    jitter = (-1) ** number * signs * deviation
    emphasis = None
    if (passed := _passed(observation)) is not None:
        jitter *= _strength(data, passed, level)
        # Undo the blur in part, so that the miss is nearer that of the sharp picture; more samples can bear more.
        emphasis = (passed + max(400 / data.size, 0.002)) ** -0.5
    check = _Check(scored - jitter / JITTER, level, emphasis=emphasis)
    return replace(observation, data=data + JITTER * jitter), check


class Risk:
    """Scores weights for one problem. Each solve starts where the one for the nearest weights ended."""

    def __init__(self, problem: Problem, settings: Settings = SEARCH) -> None:
        """The solves are loose, and no tighter or longer than `settings` asks of the final one."""
        self._settings = Settings(
            tolerance=max(SEARCH.tolerance, settings.accuracy),
            max_iterations=min(SEARCH.max_iterations, settings.max_iterations),
        )
        self._samples = sum(int(np.isfinite(observation.data).sum()) for observation in problem.observations)
        count = 1 if self._samples >= SAMPLES_WANTED else 2 if self._samples >= SAMPLES_WANTED / 4 else MOST_SPLITS
        self._splits = []
        for number in range(count):
            pairs = [_split(observation, number, seed) for seed, observation in enumerate(problem.observations)]
            observations, checks = zip(*pairs, strict=True)
            self._splits.append((replace(problem, observations=observations), checks))

    def __call__(
        self, weights: Mapping[FreeWeight, float], starts: list[WarmStart] | None
    ) -> tuple[float, list[WarmStart]]:
        """The error for each sample, in noise variances and up to a constant, and where the solves ended."""
        error, ends = 0.0, list[WarmStart]()
        for number, (problem, checks) in enumerate(self._splits):
            start = starts[number] if starts else None
            solution = solve(problem.with_weights(weights), self._settings, start, provisional=True)
            for observation, check in zip(problem.observations, checks, strict=True):
                error += check.error(observation.linear.forward(solution.x))
            ends.append(solution.warm_start)
        return error / (len(self._splits) * max(self._samples, 1)), ends
