"""What the network is told about a picture's errors: the noise in it, and the detail that a data step left out."""

from dataclasses import dataclass, field, replace

import numpy as np

from restorecli.file_facts import JPEG_FEATURES
from restorecli.kernels.octaves import OCTAVES
from restorecli.parameters import Array

ROUNDS = 3  # that the network tells apart


def _no_direction() -> Array:
    return np.zeros((2, OCTAVES), np.float32)


@dataclass(frozen=True)
class LostDetail:
    """What a blur, a reduction or a gap hides, and the network is to supply. Its parts are like those of noise."""

    level: Array
    spectrum: Array = field(default_factory=lambda: np.ones(OCTAVES, np.float32))
    direction: Array = field(default_factory=_no_direction)
    round: int = 0  # how many times the network has already seen the picture


@dataclass(frozen=True)
class NoiseDescription:
    """A `NoiseProfile` spelled out for each pixel of one picture.

    level: the standard deviation, in the picture's units; broadcasts to (channels, height, width).
    spectrum: (2, OCTAVES), the deviation of luma's and chroma's Haar coefficients over `level`; 1 for white noise.
    direction: (2, OCTAVES), as `kernels.octaves.by_octave` gives it for luma.
    jpeg: a summary of the quantisation steps, in the picture's units; 0 without compression.
    """

    level: Array
    spectrum: Array = field(default_factory=lambda: np.ones((2, OCTAVES), np.float32))
    jpeg: Array = field(default_factory=lambda: np.zeros(JPEG_FEATURES, np.float32))
    direction: Array = field(default_factory=_no_direction)
    lost: LostDetail = field(default_factory=lambda: LostDetail(np.zeros((), np.float32)))

    @property
    def transposed(self) -> "NoiseDescription":
        """That of the picture with its rows and columns exchanged. `level` has three axes, and nothing is lost."""
        return replace(self, level=self.level.mT, direction=self.direction * [[-1], [1]])

    def scaled(self, factor: float) -> "NoiseDescription":
        """The description of the picture times `factor`."""
        lost = replace(self.lost, level=self.lost.level * factor)
        return replace(self, level=self.level * factor, jpeg=self.jpeg * factor, lost=lost)


def correlated_noise(variance: Array | float, correlation: float) -> NoiseDescription:
    """Noise whose correlation falls as a bell along each axis, from `correlation` between neighbours.

    `variance` is that of the white noise that is as strong in the second octave.
    """
    powers = []
    for half in 2 ** np.arange(OCTAVES):
        covariance = correlation ** np.subtract.outer(np.arange(2 * half), np.arange(2 * half)) ** 2
        low, high = (wave @ covariance @ wave / (2 * half) for wave in np.repeat([[1, 1], [1, -1]], half, 1))
        powers.append((2 * low * high + high**2) / 3)
    return NoiseDescription(np.sqrt(variance / float(powers[1])), np.sqrt([powers, powers], dtype=np.float32))
