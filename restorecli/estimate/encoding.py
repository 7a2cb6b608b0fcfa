"""How stored numbers hold a picture, read from the numbers themselves, so that their type and scale do not matter."""

from dataclasses import dataclass

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.kernels.cosines import TO_YCC
from restorecli.kernels.means import local_mean
from restorecli.parameters import Array

SAMPLES = 2**16
FLOAT_ERROR = 1e-5  # of the range, by which floats may miss a tint


def _sample(picture: Array) -> Array:
    """(channels, samples) of whole pixels."""
    pixels = picture.reshape(len(picture), -1)[:, :: picture[0].size // SAMPLES + 1 | 1].astype(float)
    return pixels[:, np.isfinite(pixels).all(0)]


def value_step(picture: Array) -> float:
    """One level of the 8-bit picture that these values came from: their usual gap, or else a 255th of their range."""
    levels = np.unique(_sample(picture))
    return max(float(np.median(np.diff(levels))), float(np.ptp(levels)) / 255) if len(levels) > 1 else 0.0


def rounding_error(picture: Array) -> float:
    """The deviation that rounding to the picture's finest step leaves. A few tones are no coarser than 8 bits."""
    levels = np.unique(_sample(picture))
    return min(float(np.diff(levels).min()), float(np.ptp(levels)) / 64) / 12**0.5 if len(levels) > 1 else 0.0


def light_range(picture: Array) -> tuple[float, float]:
    """Black and white, for linear data. Black lies as far under the darkest parts as the median lies above them.

    So a dark field bounds the result closely, and an ordinary picture hardly at all.
    """
    values, smooth = _sample(picture), _sample(local_mean(filled(picture), 5))
    low, middle = np.quantile(smooth, [0.002, 0.5]).tolist()
    black, white = low - (middle - low), float(np.nanmax(picture))
    if values.size and np.mean(values == values.min()) > 0.002:  # the file's own black
        black = max(black, float(values.min()))
    return black, white if white > black else black + 1.0


@dataclass(frozen=True, eq=False)
class Tint:
    """Three channels that are one picture: each is `black` + `gain` × the luma."""

    black: Array
    gain: Array

    @classmethod
    def of(cls, picture: Array) -> "Tint | None":
        """None if any pixel is further from that than rounding explains."""
        if len(picture) != 3 or not (pixels := _sample(picture)).size or not np.ptp(luma := cls.luma(pixels)[0]):
            return None
        gain = (pixels - pixels.mean(1, keepdims=True)) @ (luma - luma.mean()) / (len(luma) * luma.var())
        shape = (3, *[1] * (picture.ndim - 1))
        tint = cls((pixels.mean(1) - gain * luma.mean()).reshape(shape), gain.reshape(shape))
        gaps = np.diff(np.unique(pixels[np.argmax(gain)]))
        tolerance = max(min(float(gaps.min()), float(np.ptp(luma)) / 16), FLOAT_ERROR * float(np.ptp(luma)))
        for values in (pixels.reshape(*shape[:-1], -1), picture):  # the sample spares most pictures the full test
            if np.nanmax(np.abs(values - tint.coloured(cls.luma(values)))) > tolerance:
                return None
        return tint

    @staticmethod
    def luma(picture: Array) -> Array:
        """As JPEG weighs it, and exact where the channels are equal."""
        red, green, blue = picture
        return np.asarray(green + float(TO_YCC[0, 0]) * (red - green) + float(TO_YCC[0, 2]) * (blue - green))[None]

    def coloured(self, luma: Array) -> Array:
        return np.asarray(self.black + self.gain * luma, luma.dtype)
