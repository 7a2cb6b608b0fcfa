"""What a FITS file says of its noise: cards of the camera, and extensions of variance and of quality."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from restorecli.images.metadata import Camera
from restorecli.images.series import Region, Series
from restorecli.parameters import Array

# The first that is there counts. Amateur cameras put their setting in GAIN, and electrons a unit in EGAIN.
_GAIN = ("EGAIN", "EFFGAIN", "GAIN", "CCDGAIN", "ATODGAIN")
_READ_NOISE = ("RDNOISE", "READNOIS", "READNSE", "RON", "ENOISE")
_SATURATION = ("SATURATE", "SATLEVEL", "SATURATN")
# The power that makes a variance of each. Astropy's UNCERT names its kind in UTYPE.
_POWERS = {r"VAR|VARIANCE|STAT": 1, r"ERR|ERROR|SIGMA|RMS|UNCERT": 2, r"IVAR|WHT|WMAP|WEIGHTS?": -1}
_UNCERTAINTY_POWERS = {"VarianceUncertainty": 1, "InverseVariance": -1}
_QUALITY = r"DQ|BPM|MASK|FLAGS?|QUAL|QUALITY"

Plane = Callable[[Region], Array]


def camera_of(headers: Sequence[Any]) -> Camera:
    """From an image's own header, or else the primary one."""

    def stated(keys: Sequence[str]) -> float | None:
        cards = (card for key in keys for header in headers for card in header.cards if card.keyword == key)
        for card in cards:
            try:
                value = float(str(card.value))
            except Exception:  # a card that cannot be parsed says nothing
                continue
            if 0 < value < math.inf:
                return value
        return None

    return Camera(stated(_GAIN), stated(_READ_NOISE), stated(_SATURATION))


def planes_of(companions: Sequence[Any], open_unit: Callable[[Any], Series]) -> dict[str, Plane]:
    """The `variance` and the `quality` among the extensions that describe one flat image. They are read on demand."""

    def named(pattern: str) -> Any:
        return next((unit for unit in companions if re.fullmatch(rf"({pattern})(_\w+)?", unit.name.upper())), None)

    def plane(unit: Any, power: int) -> Plane:
        def read(region: Region) -> Array:
            values = open_unit(unit).read((*[slice(0, 1)] * (len(unit.shape) - 2), *region))
            with np.errstate(all="ignore"):
                return values.reshape(1, *values.shape[-2:]).astype(np.float64) ** power

        return read

    planes = {} if (flags := named(_QUALITY)) is None else {"quality": plane(flags, 1)}
    for pattern, power in _POWERS.items():
        if (unit := named(pattern)) is not None:
            return planes | {"variance": plane(unit, _UNCERTAINTY_POWERS.get(unit.header.get("UTYPE"), power))}
    return planes
