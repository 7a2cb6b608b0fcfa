"""Improve a kernel at one scale, from the picture's strongest edges.

Each round deblurs the picture into a cartoon with few steps (the ℓ0 penalty of Xu, Zheng and Jia 2013), keeps the
strongest of those, and asks by least squares which kernel blurs them into what was observed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from restorecli.estimate.psf.blind.kernels import pruned
from restorecli.estimate.psf.blind.window import (
    Window,
    adjoint_gradients,
    gradients,
    near_lags,
    power,
    response,
    roughness,
)
from restorecli.parameters import Array


class EdgeSchedule(NamedTuple):
    """Costs and thresholds are squared gradients. Each pair goes from the first round to the last."""

    first_cost: float  # of a step in the cartoon
    last_cost: float
    first_threshold: float  # Weak edges are mostly the blur's own echoes, and would vote for no blur.
    last_threshold: float
    faint: float  # see `pruned`
    damping: float  # of the kernel, over the edges' energy
    smoothing: float  # the same, for the kernel's gradient


# `python -m training.fit_blind` tries other values; docs/training.md says which come from it.
COARSE = EdgeSchedule(0.244, 0.33, 6.0, 0.375, 0.15, 0.01, 0.00313)
FINE = EdgeSchedule(0.3, 0.13, 0.9, 0.12, 0.12, 0.01, 0.02)
LOCAL = 0.3  # the power of the local contrast by which costs rise, so that a lamp does not rule the picture
NOISE_COST = 2.0  # for each unit of the noise's variance, up to NOISY
NOISY = 0.1  # beyond that, what passes for noise is often fine texture
LONELY = 0.03
FIRST_COUPLING, LAST_COUPLING = 0.004, 2.2

SPLITTING_STEPS, KERNEL_STEPS = 8, 22


def between(share: float) -> EdgeSchedule:
    """From COARSE at 0 to FINE at 1."""
    return EdgeSchedule(*(np.array(COARSE) * (np.array(FINE) / COARSE) ** share).tolist())


def cartoon(blurred: Array, transfer: Array, cost: Array) -> Array:
    """The spectrum of x with the least ‖kernel ∗ x − blurred‖² + Σ cost · [∇x ≠ 0], by half-quadratic splitting."""
    shape, picture = blurred.shape, blurred
    matched, passed = fft.rfft2(blurred) * transfer.conj(), power(transfer)
    for coupling in np.geomspace(FIRST_COUPLING, LAST_COUPLING, SPLITTING_STEPS, dtype=np.float32):
        steps = gradients(picture)
        steps *= coupling * (steps[0] ** 2 + steps[1] ** 2) > cost
        spectrum = matched + fft.rfft2(coupling * adjoint_gradients(steps))
        spectrum *= 1 / (passed + coupling * roughness(shape))
        picture = fft.irfft2(spectrum, shape)
    return np.asarray(spectrum)


class _Fit:
    """One window, and the blurred light that is estimated where it has none."""

    def __init__(self, window: Window) -> None:
        self.window, self.blurred = window, window.light
        self.scale = ((window.contrast + 0.5) / 1.5) ** np.float32(LOCAL)
        self.weights = window.exact / self.scale

    def normal_equations(self, kernel: Array, cost: float, threshold: float) -> tuple[Array, Array]:
        """Of the weighted residual's squares: the slope at each sample of the kernel, and the curvature at each lag."""
        window, shape, floor = self.window, self.window.shape, NOISE_COST * min(self.window.noise**2, NOISY)
        transfer = response(kernel, shape)
        sharp = cartoon(self.blurred, transfer, cost * self.scale + floor)
        self.blurred = window.completed(fft.irfft2(sharp * transfer, shape))
        edges = gradients(fft.irfft2(sharp, shape))
        edges *= edges[0] ** 2 + edges[1] ** 2 > threshold * self.scale + floor
        spectrum = fft.rfft2(edges)
        residual = self.weights * (fft.irfft2(spectrum * transfer, shape) - window.gradients)
        slope = near_lags((fft.rfft2(residual) * spectrum.conj()).sum(0), shape, kernel.shape)
        stiffness = power(fft.rfft2(edges / np.sqrt(self.scale))).sum(0)
        return slope, near_lags(stiffness, shape, tuple(2 * size - 1 for size in kernel.shape))


def nearest_kernel(kernel: Array, slope: Array, curvature: Array, schedule: EdgeSchedule) -> Array:
    """The non-negative minimiser of the quadratic model round `kernel`, by accelerated projected gradients."""
    grid = tuple(fft.next_fast_len(size, True) for size in curvature.shape)
    ridge, inside = (
        curvature.max() * (schedule.damping + schedule.smoothing * roughness(grid)),
        tuple(map(slice, kernel.shape)),
    )
    stiffness, slope = (
        response(curvature, grid).real + ridge,
        slope + fft.irfft2(ridge * fft.rfft2(kernel, grid), grid)[inside],
    )
    rate = 1 / np.abs(stiffness).max()
    found = ahead = kernel
    for count in range(KERNEL_STEPS):
        pull = slope + fft.irfft2(fft.rfft2(ahead - kernel, grid) * stiffness, grid)[inside]
        found, before = np.maximum(ahead - rate * pull, 0), found
        ahead = found + count / (count + 3) * (found - before)
    return found


def improved(windows: Sequence[Window], kernel: Array, schedule: EdgeSchedule, rounds: int) -> Array:
    """A kernel of the same size, which all the windows share."""
    fits = [_Fit(window.on_canvas(kernel.shape)) for window in windows]
    costs = np.geomspace(schedule.first_cost, schedule.last_cost, rounds).tolist()
    thresholds = np.geomspace(schedule.first_threshold, schedule.last_threshold, rounds).tolist()
    for cost, threshold in zip(costs, thresholds, strict=True):
        slopes, curvatures = zip(*(fit.normal_equations(kernel, cost, threshold) for fit in fits), strict=True)
        curvature = np.sum(curvatures, 0)
        if curvature.max() > 0 and (found := nearest_kernel(kernel, np.sum(slopes, 0), curvature, schedule)).any():
            kernel = pruned(found, schedule.faint, LONELY)
    return kernel
