"""A simulated camera that writes DNG files, so that the truth behind a raw file is known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

BAYER = ((0, 1), (1, 2))
X_TRANS = (
    *((1, 1, 0, 1, 1, 2), (1, 1, 2, 1, 1, 0), (2, 0, 1, 0, 2, 1)),
    *((1, 1, 2, 1, 1, 0), (1, 1, 0, 1, 1, 2), (0, 2, 1, 2, 0, 1)),
)
SRGB_OF_XYZ = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
# Like those of common cameras in daylight.
SRGB_OF_CAMERA = np.array([[1.7, -0.6, -0.1], [-0.2, 1.55, -0.35], [0.0, -0.5, 1.5]])
NEUTRAL = np.array([0.5, 1.0, 2 / 3])


def light_of(values: np.ndarray) -> np.ndarray:
    """For sRGB values from 0 to 1."""
    return np.where(values > 0.04045, ((values + 0.055) / 1.055) ** 2.4, values / 12.92)


def _rationals(values: np.ndarray) -> list[int]:
    return [part for value in np.ravel(values) for part in (round(value * 100_000), 100_000)]


@dataclass(frozen=True)
class Camera:
    pattern: tuple[tuple[int, ...], ...] | None = BAYER  # None gives a linear DNG
    photons: float | None = None  # that fill a pixel; None for no noise
    read_noise: float = 3.0  # electrons
    black: tuple[int, ...] = (2048,)  # one level, or one for each site of 2 × 2
    span: int = 14000  # from black to where it clips
    stated_span: int | None = None
    orientation: int = 1
    margin: tuple[int, int] = (0, 0)  # masked rows and columns

    def counts(self, light: np.ndarray) -> np.ndarray:
        """For linear sRGB as (height, width, 3), or grey as (height, width)."""
        if light.ndim == 3:
            light = (light @ np.linalg.inv(SRGB_OF_CAMERA).T * NEUTRAL).astype(light.dtype)
        rows, columns = np.ogrid[: light.shape[0], : light.shape[1]]
        if light.ndim == 3 and self.pattern:
            period = len(self.pattern)
            light = light[rows, columns, np.array(self.pattern)[rows % period, columns % period]]
        if self.photons:
            rng = np.random.default_rng(0)
            light = (
                rng.poisson(self.photons * light.clip(0)) + rng.normal(0, self.read_noise, light.shape)
            ) / self.photons
        black = np.reshape(self.black, (2, 2))[rows % 2, columns % 2] if len(self.black) > 1 else self.black[0]
        return np.rint(black + self.span * light).clip(0, max(self.black) + self.span).astype(np.uint16)

    def shoot(self, light: np.ndarray, path: Path) -> Path:
        """As cameras do, it puts a thumbnail first and the sensor's data below that."""
        counts, is_mosaic = self.counts(light), light.ndim == 3 and self.pattern
        shot = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Simulated"), (274, "H", 1, self.orientation)]
        shot += [(271, "s", 0, "Maker"), (272, "s", 0, "Simulated"), (34855, "H", 1, 800), (33434, "2I", 1, (1, 250))]
        if light.ndim == 3:
            matrix = NEUTRAL[:, None] * np.linalg.inv(SRGB_OF_CAMERA) @ SRGB_OF_XYZ
            shot += [(50721, "2i", 9, _rationals(matrix)), (50778, "H", 1, 21), (50728, "2I", 3, _rationals(NEUTRAL))]
        samples, side = 1 if counts.ndim == 2 else 3, round(len(self.black) ** 0.5)
        white, area = max(self.black) + (self.stated_span or self.span), np.add(self.margin, counts.shape[:2]).tolist()
        sensor = [(50713, "H", 2, (side, side)), (50714, "H", side * side * samples, self.black * samples)]
        sensor += [(50717, "H", samples, (white,) * samples), (50829, "I", 4, (*self.margin, *area))]
        if is_mosaic:
            sensor += [(33421, "H", 2, np.shape(self.pattern))]
            sensor += [(33422, "B", np.size(self.pattern), np.ravel(self.pattern).tolist())]
        counts = np.pad(counts, [(size, 0) for size in (*self.margin, 0)[: counts.ndim]])
        with tifffile.TiffWriter(path) as file:
            thumbnail = np.zeros((12, 16, 3), np.uint8)
            file.write(thumbnail, photometric="rgb", subfiletype=1, subifds=1, metadata=None, extratags=shot)
            layout = {"photometric": "cfa" if is_mosaic else "rgb" if samples == 3 else "minisblack"}
            file.write(counts, metadata=None, extratags=sensor, **layout)
        if not is_mosaic:
            with tifffile.TiffFile(path, mode="r+") as file:
                file.pages.first.pages[0].tags["PhotometricInterpretation"].overwrite(tifffile.PHOTOMETRIC.LINEAR_RAW)
        return path
