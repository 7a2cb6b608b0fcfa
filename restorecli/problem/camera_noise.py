"""Noise as a camera leaves it: correlated, coloured, dependent on brightness, and often compressed."""

from dataclasses import dataclass, field

import numpy as np

from restorecli.errors import ParameterError
from restorecli.file_facts import FileFacts
from restorecli.parameters import Array, NonNegative
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.fidelity import SquaredError
from restorecli.problem.noise import Auto, Grain, Noise

OCTAVES = 4
JPEG_ERROR = 0.2  # the deviation that compression adds, over the mean step of the low frequencies
LEAST_SHARE = 1e-3  # of the highest variance, which keeps the data term finite where the level is zero


@dataclass(frozen=True)
class Camera(Noise):
    """Grain, with the deviation `level`: one number, or one for each `brightness` (the mean of the channels).

    `luma` and `chroma` give its strength in four octaves, finest first, relative to white noise. With `jpeg`, a JPEG
    file's compression is undone too. Only `learned` uses all this; other priors see white noise that is as strong.
    """

    fitted_as = "camera"
    formula = "Σ ({u} − {z})² / 2v,  v = the variance of the grain at each pixel's brightness"

    level: NonNegative | tuple[NonNegative, ...] | Auto = "auto"
    brightness: tuple[float, ...] | None = None
    luma: tuple[NonNegative, ...] | None = None
    chroma: tuple[NonNegative, ...] | None = None
    jpeg: bool = True
    file_facts: FileFacts = field(default_factory=FileFacts)

    def __post_init__(self) -> None:
        for name, octaves in (("luma", self.luma), ("chroma", self.chroma)):
            if octaves is not None and len(octaves) != OCTAVES:
                raise ParameterError(f"`{name}` has {len(octaves)} values; give {OCTAVES}, one an octave")
        knots = self.brightness or (0.0,)
        if self.level != "auto" and np.size(self.level) not in (1, len(knots)):
            raise ParameterError(f"`level` has {np.size(self.level)} values; give one, or one for each `brightness`")
        if np.any(np.diff(knots) <= 0):
            raise ParameterError("`brightness` must rise from each value to the next")

    @property
    def grain(self) -> Grain:
        if self.level == "auto":
            raise ParameterError("`level` is auto, but there is nothing to estimate it from; give a number")
        knots, luma = np.array(self.brightness or (0.0,)), self.luma or (1.0,) * OCTAVES
        spectrum = np.array([luma, self.chroma or luma], np.float32)
        coding = self.file_facts.jpeg if self.jpeg else None
        return Grain(knots, np.broadcast_to(self.level, knots.shape), spectrum, coding)

    def rescaled(self, factors: Array, blacks: Array) -> Noise:
        raise ParameterError("camera noise joins the channels, so they cannot be scaled apart; set `balance: none`")

    def variance(self, mean: Array) -> Step:
        """That of the white noise that is as strong as the grain's strongest octave."""
        grain = self.grain
        variances = grain.level**2 * np.average(grain.spectrum**2, 0, [1, len(mean) - 1]).max()
        if grain.jpeg:
            variances = variances + (JPEG_ERROR * np.reshape(grain.jpeg.tables[0], (8, 8))[:4, :4].mean()) ** 2
        if not variances.any():
            raise ParameterError("`level` is 0 and the file is no JPEG; for exact data, use `noise: none`")
        if np.ptp(variances) == 0:
            return float(variances[0])
        variances = np.maximum(variances, LEAST_SHARE * variances.max())
        brightness = np.nan_to_num(mean.mean(0, keepdims=True), copy=False, nan=grain.brightness.mean())
        return np.interp(brightness, grain.brightness, variances).astype(brightness.dtype)

    def fidelity(self, data: Array) -> Potential:
        return SquaredError(data, 1 / self.variance(data))

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        """Each octave of luma and of chroma gets its own gain. It does not compress."""
        grain, white = self.grain, rng.standard_normal(clean.shape)
        axes = tuple(range(1, clean.ndim))
        frequencies = np.meshgrid(*(np.abs(np.fft.fftfreq(size)) for size in clean.shape[1:]), indexing="ij")
        octave = np.clip(np.ceil(-np.log2(np.maximum(np.max(frequencies, 0), 1e-3))) - 2, 0, OCTAVES - 1).astype(int)
        luma = white.mean(0, keepdims=True)
        gains = (grain.spectrum[0][octave], luma), (grain.spectrum[1][octave], white - luma)
        noise = np.fft.ifftn(sum(gain * np.fft.fftn(part, axes=axes) for gain, part in gains), axes=axes).real
        return clean + np.interp(clean.mean(0), grain.brightness, grain.level) * noise
