"""Figures that show when a restoration has gone wrong, with no reference. Pictures are (channels, *spatial)."""

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.kernels.fourier import frequencies, from_spectrum, to_spectrum
from restorecli.operators.blur import transfer_function
from restorecli.operators.psf.resampling import turned_round
from restorecli.parameters import Array

BLOCK_SAMPLES = 16
OVERSHOOT = 0.15  # of the range: what any sharp edge may show
PLATEAU = 0.15  # the share of the samples that lie within a twentieth of the range from one end
WINDOW = 256
RINGS, ABOVE_NOISE = 20, 1.5  # of frequencies; a ring counts if its scene has this many times the noise's power
ASYMMETRY = 0.3


def block_means(picture: Array) -> Array:
    """Of blocks of about 16 samples, times the root of their number, so that white noise keeps its deviation."""
    long_axes = [axis for axis in range(1, picture.ndim) if picture.shape[axis] >= 8]
    side = round(BLOCK_SAMPLES ** (1 / max(len(long_axes), 1)))
    for axis in long_axes:
        lines = np.moveaxis(picture, axis, 0)
        count = len(lines) // side
        if count:
            picture = np.moveaxis(sum(lines[at : count * side : side] for at in range(side)) / side**0.5, 0, axis)
    return picture


def ringing_share(observed: Array, restored: Array, level: float, ceiling: float) -> float:
    """The share of one channel's samples that lie where no sharper scene would.

    A true sharpening stretches the range towards the fine features: up for stars, and down for print. Rings also pass
    the other end, where the background lies, or go below black.
    """
    sample = observed.ravel()[:: observed.size // 2**16 + 1 | 1]
    if len(sample := sample[np.isfinite(sample)]) < 64:
        return 0.0
    low, high = float(np.nanmin(observed)), float(np.nanmax(observed))
    span = high - low
    slack = max(6 * level, min(OVERSHOOT * max(span, float(np.ptp(restored))), 100 * level))
    below, above = np.mean(restored < low - slack), 0.0 if high >= ceiling else np.mean(restored > high + slack)
    on_dark, on_bright = (np.mean(np.abs(sample - end) < span / 20 + 4 * level) > PLATEAU for end in (low, high))
    negative = np.mean(restored < -slack) if low >= 0 else 0.0
    return float(max(negative, below * on_dark, above * on_bright))


def _middle(picture: Array) -> Array:
    window = picture[None, *(slice(max(n - WINDOW, 0) // 2, (n + WINDOW) // 2) for n in picture.shape)]
    return filled(window).astype(np.float64)


def rise_of_spectrum(picture: Array, psf: Array, level: float) -> float:
    """By what factor the power of a plane's sharp scene would have to rise towards the finest detail above the noise.

    The power of real scenes falls with frequency, or at most stays level, as for stars. A PSF that is too wide
    says that detail was dimmed more than it was, and so implies a rise.
    """
    if picture.ndim != 2 or min(picture.shape) < max(2 * max(psf.shape), 48) or max(psf.shape) > WINDOW // 2:
        return 1.0
    window = _middle(picture)
    shape = window.shape[1:]
    taper = np.multiply.outer(*(np.hanning(n) for n in shape))
    power = np.abs(to_spectrum((window - window.mean()) * taper, 2)[0]) ** 2 / np.sum(taper**2)
    passed = np.abs(transfer_function(psf[None] / psf.sum(), shape)[0]) ** 2
    rings = (np.sqrt(sum(line**2 for line in frequencies(shape))) * RINGS * 2).astype(int)
    # Medians pass over the peaks of a regular pattern, and over the zeros of a shaken PSF.
    known, dimming = (
        np.array([np.median(values[rings == ring]) for ring in range(1, RINGS)]) for values in (power, passed)
    )
    excess = known / np.log(2) - level**2
    clear = np.argmin(np.append(excess > ABOVE_NOISE * level**2, False))
    scene = excess[:clear] / np.maximum(dimming[:clear], 1e-12)
    return float(scene[-1] / scene.min()) if clear else 1.0


def gain_from_turning(picture: Array, psf: Array, level: float) -> float:
    """How much sparser the edges of a plane come out under the PSF turned by 180°, as a share; below 0 if less so.

    Both PSFs pass the same frequencies. Only the right one puts their phases together into sharp edges.
    """
    turned = turned_round(psf)
    if picture.ndim != 2 or min(picture.shape) < 4 * max(psf.shape) or max(psf.shape) > WINDOW // 3:
        return 0.0
    window = _middle(picture)
    shape = window.shape[1:]
    responses = [transfer_function(kernel[None] / kernel.sum(), shape) for kernel in (psf, turned)]
    if np.abs(np.fft.irfft2(responses[0] * responses[1].conj(), shape)).max() > (1 - ASYMMETRY**2) * np.sum(
        (psf / psf.sum()) ** 2
    ):
        return 0.0  # one is nearly the other, shifted
    taper = np.multiply.outer(
        *(np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) / max(psf.shape), 1) for n in shape)
    )
    edges = np.stack([np.gradient(window[0], axis=axis) * taper for axis in (0, 1)])
    roughness = sum(np.sin(np.pi * line) ** 2 for line in frequencies(shape))
    damping = 1e-3 + 4 * roughness * level**2 / max(float(np.mean(edges**2)), 1e-300) / 8
    spreads = []
    for response in responses:
        sharp = from_spectrum(to_spectrum(edges, 2) * response.conj() / (np.abs(response) ** 2 + damping), shape)
        spreads.append(np.sqrt(np.hypot(*sharp)).mean() ** 2)
    return float(1 - spreads[1] / spreads[0]) if spreads[0] else 0.0
