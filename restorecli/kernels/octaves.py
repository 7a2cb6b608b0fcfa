"""A power spectrum summarised by octave and direction. The octaves are those of the Haar wavelet, finest first."""

from functools import lru_cache

import numpy as np

from restorecli.kernels.fourier import frequencies
from restorecli.parameters import Array, Shape

OCTAVES = 4
OCTAVE_SHARES = np.array([48, 12, 3, 1]) / 64  # of the Haar coefficients; the last includes all coarser ones


@lru_cache(2)  # a batch may have as many sizes as pictures
def octave_weights(shape: Shape) -> Array:
    """(3, OCTAVES, *frequencies). Summed over a power spectrum they give each octave's power, and its moments.

    The moments are those of cos 2θ and sin 2θ, where θ is a wave's angle to the rows. White noise has none.
    """
    down, across = frequencies(shape)
    twice_the_angle = 2 * np.arctan2(np.sin(np.pi * down), np.sin(np.pi * across))
    mirrored = np.where((across == 0) | (across == 0.5), 1, 2)
    passed, bands = np.ones(twice_the_angle.shape), []
    for octave in range(OCTAVES):
        low = (np.cos(np.pi * 2**octave * down) * np.cos(np.pi * 2**octave * across)) ** 2
        band = mirrored * passed * (1 - low)
        bands.append(band / band.sum())
        passed = passed * low
    moments = np.stack([np.ones_like(passed), np.cos(twice_the_angle), np.sin(twice_the_angle)])
    return (moments[:, None] * np.stack(bands)).astype(np.float32)


def by_octave(power: Array, shape: Shape) -> tuple[Array, Array]:
    """Each octave's deviation, and its direction as (2, OCTAVES) from -1 to 1. `power` is 1 for unit white noise."""
    powers, *moments = np.tensordot(octave_weights(shape), power, 2)
    return np.sqrt(powers), np.array(moments) / np.maximum(powers, 1e-20)
