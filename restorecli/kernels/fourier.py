"""Real FFTs over the trailing axes, and the frequency grids that go with them."""

from itertools import product

import numpy as np

from restorecli.kernels.threads import threads_for
from restorecli.kernels.twins import twinned
from restorecli.parameters import Array, Shape

# SciPy's transforms are quicker, but on fewer samples than this they never repay their import.
SMALLEST_FOR_SCIPY = 30_000


def to_spectrum(x: Array, ndim: int) -> Array:
    if x.size < SMALLEST_FOR_SCIPY:
        return np.ascontiguousarray(np.fft.rfftn(x, axes=range(-ndim, 0)))
    from scipy import fft

    return fft.rfftn(x, axes=range(-ndim, 0), workers=threads_for(x.size))


def from_spectrum(spectrum: Array, spatial: Shape) -> Array:
    """The inverse of `to_spectrum`. It overwrites `spectrum`, which saves a copy of it."""
    if 2 * spectrum.size < SMALLEST_FOR_SCIPY:
        return np.ascontiguousarray(np.fft.irfftn(spectrum, spatial, range(-len(spatial), 0)))
    from scipy import fft

    workers = threads_for(2 * spectrum.size)
    if len(spatial) > 1:
        spectrum = fft.ifftn(spectrum, axes=range(-len(spatial), -1), overwrite_x=True, workers=workers)
    return fft.irfft(spectrum, spatial[-1], workers=workers)


def frequencies(spatial: Shape) -> list[Array]:
    """Cycles a sample along each axis of a spectrum, shaped to broadcast."""
    lines = [np.fft.fftfreq(n) for n in spatial[:-1]] + [np.fft.rfftfreq(spatial[-1])]
    return list(np.meshgrid(*lines, indexing="ij", sparse=True))


def squared_gradient(spatial: Shape) -> Array:
    """The power that the differences along all axes give each frequency."""
    return np.asarray(4 * sum(np.sin(np.pi * one) ** 2 for one in frequencies(spatial)), np.float32)


def friendly_size(size: int, multiple: int = 1, last: bool = True) -> int:
    """The smallest multiple of `multiple`, from `size` up, whose cofactor has only small prime factors.

    The `last` axis takes a real transform, which is quick up to 5; the others also take one 7 or 11.
    """
    least = -(-size // multiple)
    powers = range(least.bit_length() + 1)
    odd_parts = (
        odd for a, b, c in product(powers, powers, (1,) if last else (1, 7, 11)) if (odd := 3**a * 5**b * c) < 2 * least
    )
    return multiple * min(odd << (-(-least // odd) - 1).bit_length() for odd in odd_parts)


@twinned()
def offset_and_scale(spectrum: Array, offset: Array, scale: Array) -> None:
    """spectrum ← (spectrum + offset) × scale, in place: flat arrays, `scale` real, `offset` maybe empty."""
    if offset.size:
        spectrum += offset
    spectrum *= scale


@twinned()
def add_filtered(spectrum: Array, response: Array, factor: float, total: Array) -> None:
    """total += factor × conj(response) × spectrum: flat arrays of one size. It may overwrite `spectrum`."""
    spectrum *= response.conj()
    spectrum *= factor
    total += spectrum
