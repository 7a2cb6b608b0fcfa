"""What the network is told about the noise: its level at each pixel, its spectrum, and JPEG's steps."""

from dataclasses import dataclass, field, replace

import numpy as np

from restorecli.parameters import Array

BANDS = 4  # octaves of the spectrum, finest first
JPEG_FEATURES = 8


@dataclass(frozen=True)
class NoiseDescription:
    """Noise added to a picture, and the JPEG compression that followed it.

    level: the standard deviation, in the picture's units; broadcasts to (channels, height, width).
    spectrum: (2, BANDS), the deviation of luma's and chroma's Haar coefficients over `level`; 1 for white noise.
    jpeg: a summary of the quantisation steps, in the picture's units; 0 without compression.
    """

    level: Array
    spectrum: Array = field(default_factory=lambda: np.ones((2, BANDS), np.float32))
    jpeg: Array = field(default_factory=lambda: np.zeros(JPEG_FEATURES, np.float32))

    def scaled(self, factor: float) -> "NoiseDescription":
        """The description of the picture times `factor`."""
        return replace(self, level=self.level * factor, jpeg=self.jpeg * factor)


def white_noise(variance: Array | float) -> NoiseDescription:
    """Independent noise; `variance` broadcasts to (channels, height, width)."""
    return NoiseDescription(np.sqrt(variance))


def correlated_noise(variance: Array | float, correlation: float) -> NoiseDescription:
    """Noise whose correlation falls as a bell along each axis, from `correlation` between neighbours.

    `variance` is that of the white noise that is as strong in the second octave.
    """
    if not correlation:
        return white_noise(variance)
    powers = []
    for half in 2 ** np.arange(BANDS):
        covariance = correlation ** np.subtract.outer(np.arange(2 * half), np.arange(2 * half)) ** 2
        low, high = (wave @ covariance @ wave / (2 * half) for wave in np.repeat([[1, 1], [1, -1]], half, 1))
        powers.append((2 * low * high + high**2) / 3)
    spectrum = np.sqrt([powers, powers], dtype=np.float32)
    return NoiseDescription(np.sqrt(variance / float(powers[1])), spectrum)


def jpeg_noise(steps: Array) -> NoiseDescription:
    """The compression of a picture that had no noise; `steps` comes from `jpeg_steps`."""
    return NoiseDescription(np.zeros(()), jpeg=steps)


def jpeg_steps(luma: Array, chroma: Array | None = None, *, subsampled: bool = False, unit: float = 1.0) -> Array:
    """Summarise quantisation tables (64 steps in row order, not zigzag) for `NoiseDescription.jpeg`.

    `unit` is one of the file's 255 grey levels in the picture's units.
    """
    frequency = np.add.outer(np.arange(8), np.arange(8)).ravel()

    def mean_step(table: Array, lowest: int, highest: int) -> float:
        return float(np.ravel(table)[(frequency >= lowest) & (frequency <= highest)].mean())

    # The factors bring steps near the error that they cause: fine coefficients are mostly far smaller than their step.
    steps = np.zeros(JPEG_FEATURES, np.float32)
    steps[:2] = 0.25 * mean_step(luma, 0, 0), 0.25 * mean_step(luma, 1, 2)
    steps[2:4] = 0.15 * mean_step(luma, 3, 5), 0.08 * mean_step(luma, 6, 14)
    if chroma is not None:
        steps[4:7] = 0.15 * mean_step(chroma, 0, 0), 0.15 * mean_step(chroma, 1, 2), 0.05 * mean_step(chroma, 3, 14)
        steps[7] = subsampled * (1 + steps[5])
    return steps * np.float32(unit)
