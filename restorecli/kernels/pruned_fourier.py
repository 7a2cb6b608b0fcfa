"""Circular convolution of which only a window is wanted, and its adjoint.

The transforms go axis by axis, and skip the lines that lie outside the window or hold only zeros.
"""

import numpy as np

from restorecli.kernels.fourier import to_spectrum
from restorecli.kernels.threads import threads_for
from restorecli.parameters import Array, Index, Shape


def _along(axis: int, part: slice) -> Index:
    return (..., part, *[slice(None)] * (-1 - axis))


def _padded(x: Array, axis: int, part: slice, length: int) -> Array:
    shape = list(x.shape)
    shape[axis] = length
    padded = np.zeros(shape, x.dtype)
    padded[_along(axis, part)] = x
    return padded


def convolved_in(window: tuple[slice, ...], x: Array, response: Array) -> Array:
    from scipy import fft

    spectrum, workers = to_spectrum(x, len(window)), threads_for(x.size)
    spectrum *= response
    for axis in range(-len(window), -1):
        spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)[_along(axis, window[axis])]
    return np.ascontiguousarray(fft.irfft(spectrum, x.shape[-1], workers=workers)[..., window[-1]])


def correlated_from(window: tuple[slice, ...], y: Array, response: Array, spatial: Shape) -> Array:
    """Each transform runs the other way round, which spares conjugating the response."""
    from scipy import fft

    workers, axes = threads_for(response.size), range(-len(window), -1)
    spectrum = fft.ihfft(_padded(y, -1, window[-1], spatial[-1]), workers=workers)
    for axis in reversed(axes):
        spectrum = _padded(spectrum, axis, window[axis], spatial[axis])
        spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)
    spectrum *= response
    if axes:
        spectrum = fft.fftn(spectrum, axes=axes, overwrite_x=True, workers=workers)
    return fft.hfft(spectrum, spatial[-1], workers=workers)
