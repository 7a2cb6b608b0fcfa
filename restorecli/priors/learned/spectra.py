"""The power spectra that a Wiener step weighs: those of a scene, of its noise, and of an estimate's error."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from restorecli.kernels.fourier import frequencies, squared_gradient
from restorecli.parameters import Array, Shape

SCHEDULE_FILE = Path(__file__).with_name("schedule.json")
SCENE_CORNER, BLOCK_CORNER, PSF_CORNER = 0.01, 0.1, 0.2  # squared gradients below which a spectrum levels off
OCTAVE_CENTRES = (0.42, 0.2, 0.1, 0.05)  # cycles a pixel
JPEG_CENTRES = (0.03, 0.1, 0.22, 0.42)
# Where the steps of luma and of chroma stand in `JpegCoding.summary`, and the factors that they have there.
JPEG_STEPS, JPEG_FACTORS = [0, 1, 2, 3, 4, 5, 6, 6], np.array([0.25, 0.25, 0.15, 0.08, 0.15, 0.15, 0.05, 0.05], "f")


def spread(values: Array, centres: tuple[float, ...], shape: Shape) -> Array:
    """Rows of values at these radial frequencies, interpolated at all others."""
    radius, order = np.log(np.hypot(*frequencies(shape)) + 1e-3), np.argsort(centres)
    return np.array([np.interp(radius, np.log(centres)[order], row[order]) for row in values], np.float32)


def grain_power(spectrum: Array, shape: Shape) -> Array:
    """Of luma and chroma, for noise of level 1."""
    return spread(spectrum, OCTAVE_CENTRES, shape) ** 2


def compression_power(summary: Array, signal: Array, shape: Shape) -> Array:
    """Of luma and chroma. Rounding a coefficient errs by no more than its size, but blocks have edges in any case."""
    steps = (summary[JPEG_STEPS] / JPEG_FACTORS).reshape(2, -1)
    rounding = np.minimum(spread(steps, JPEG_CENTRES, shape) ** 2 / 12, signal)
    return rounding + steps[:, :1, None] ** 2 / 12 * (BLOCK_CORNER / (squared_gradient(shape) + BLOCK_CORNER) + 0.01)


@dataclass(frozen=True)
class TrainedRound:
    """What one round expects of the last estimate's error. `training.loops.Schedule` trains it with the network."""

    log_power: float
    log_corner: float
    tilt: float
    log_chroma: float
    log_psf_error: float

    def error_power(self, detail: float, noise: float, gradient: Array) -> Array:
        """Of luma and chroma."""
        power = detail * np.exp(self.log_power) * (100 * noise / detail) ** self.tilt * np.exp([0, self.log_chroma])
        return power.astype(np.float32)[:, None, None] / (gradient + float(np.exp(self.log_corner)))


@cache
def trained_rounds() -> list[TrainedRound]:
    columns = json.loads(SCHEDULE_FILE.read_text())
    return [TrainedRound(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
