"""The quantisation tables that most encoders derive from one quality: those of ITU-T T.81, annex K, scaled."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.file_facts import JpegCoding
from restorecli.parameters import Positive

LUMA_TABLE = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
CHROMA_TABLE = np.pad(
    [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]], (0, 4), constant_values=99
)


def quality_of(scale: float) -> float:
    """The quality whose steps are `scale` times those of the tables."""
    return float(np.clip(50 / scale if scale > 1 else 100 - 50 * scale, 1, 100))


@dataclass(frozen=True)
class EarlierJpeg:
    """A compression that the picture went through before its present file."""

    quality: Annotated[float, Ge(1), Le(100)]
    origin: tuple[int, ...] = (0, 0)  # a pixel at which a block starts
    unit: Positive = 1.0  # one of that JPEG's 255 levels, in this file's units

    def __post_init__(self) -> None:
        if len(self.origin) != 2:
            raise ParameterError("`origin` must be a row and a column, such as [0, 0]")

    @property
    def coding(self) -> JpegCoding:
        """Its chroma is taken to be halved both ways, as is usual."""
        scale = 50 / self.quality if self.quality < 50 else 2 - self.quality / 50
        tables = (np.clip(np.rint(scale * table), 1, 255).astype(int) for table in (LUMA_TABLE, CHROMA_TABLE))
        return JpegCoding(tuple(tuple(x.ravel().tolist()) for x in tables), (2, 2), self.origin, self.unit, exact=False)

    @staticmethod
    def entry_of(coding: JpegCoding) -> dict[str, Any]:
        scale = np.reshape(coding.tables[0], (8, 8))[:3, :3].sum() / LUMA_TABLE[:3, :3].sum()
        return {
            "quality": round(quality_of(scale), 1),
            "origin": list(coding.origin),
            "unit": float(f"{coding.unit:.4g}"),
        }
