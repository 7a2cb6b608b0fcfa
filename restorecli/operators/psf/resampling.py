"""Turn and resize a PSF about its centre, which is at index n // 2."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from restorecli.operators.psf.grid import Grid, positions
from restorecli.parameters import Array, Shape


def turned_round(psf: Array) -> Array:
    return np.flip(np.pad(psf, [(0, 1 - size % 2) for size in psf.shape]))


def zoomed(psf: Array, factors: Sequence[float]) -> Array:
    """Each new sample takes the light that falls on it, from a smooth curve through the light's running sum."""
    from scipy.interpolate import PchipInterpolator

    radii = [max(size // 2 + 0.5, 0.5) * factor - 0.5 for size, factor in zip(psf.shape, factors, strict=True)]
    sizes = Grid(psf.ndim).shape(None, [max(ceil(radius - 1e-6), 0) for radius in radii])
    for axis, (factor, size) in enumerate(zip(factors, sizes, strict=True)):
        if factor != 1:
            old, new = (np.append(positions(n), n - n // 2) - 0.5 for n in (psf.shape[axis], size))
            running = PchipInterpolator(old, np.insert(psf.cumsum(axis), 0, 0, axis), axis)
            psf = np.diff(running((new / factor).clip(old[0], old[-1])), axis=axis)
    return psf


def _padded(psf: Array, spatial: Shape) -> Array:
    """The same PSF on a larger grid, still centred at n // 2."""
    sizes = zip(psf.shape[-len(spatial) :], spatial, strict=True)
    pads = [(new // 2 - old // 2, new - old - (new // 2 - old // 2)) for old, new in sizes]
    return np.pad(psf, [(0, 0)] * (psf.ndim - len(spatial)) + pads)


def stacked(psfs: list[Array]) -> Array:
    channels, *spatial = np.max([psf.shape for psf in psfs], axis=0).tolist()
    return np.stack([np.broadcast_to(_padded(psf, tuple(spatial)), (channels, *spatial)) for psf in psfs])


def softened(widths: float | tuple[float, ...], channels: Array, mode: str = "reflect") -> Array:
    """Each of the `channels` convolved with a Gaussian."""
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(channels, widths, mode=mode, truncate=3, axes=range(1, channels.ndim)))


def core_widths(psf: Array) -> Array:
    """The deviations of the Gaussian that is as wide at half of the peak, along each axis through it."""
    peak = [int(at) for at in np.unravel_index(psf.argmax(), psf.shape)]
    widths = []
    for axis in range(psf.ndim):
        line = np.pad(np.moveaxis(psf, axis, -1)[tuple(peak[:axis] + peak[axis + 1 :])], 1)
        fine = np.interp(np.arange(0, len(line), 0.05), np.arange(len(line)), line)
        # Interpolation alone gives a single sample the width 1.
        widths.append(np.sqrt(max((0.05 * np.count_nonzero(fine >= psf.max() / 2)) ** 2 - 1, 0)) / 2.355)
    return np.array(widths)


def peak_offsets(psf: Array) -> Array:
    """How far the peak lies from index n // 2, to a fraction of a sample: that of a Gaussian through three samples."""
    peak = [int(at) for at in np.unravel_index(psf.argmax(), psf.shape)]
    offsets = []
    for axis, at in enumerate(peak):
        line = np.moveaxis(psf, axis, -1)[tuple(peak[:axis] + peak[axis + 1 :])]
        before, top, after = np.log(np.maximum(np.pad(line, 1, "reflect")[at : at + 3], 1e-6 * psf.max()))
        bend = 2 * top - before - after
        offsets.append(at - len(line) // 2 + ((after - before) / (2 * bend) if bend else 0.0))
    return np.array(offsets)


def shifted(psf: Array, moves: tuple[float, ...]) -> Array:
    """By cubic splines. Their ripples put no negative light into a PSF that had none."""
    from scipy.ndimage import shift

    return np.asarray(np.maximum(shift(psf, moves, mode="nearest"), min(psf.min(), 0)))
