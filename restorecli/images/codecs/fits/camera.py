"""What a FITS file says of its noise: cards of the camera, and extensions of variance and of quality."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from restorecli.images.codecs.fits.roles import Role
from restorecli.images.metadata import Detector
from restorecli.images.series import Region, Series
from restorecli.parameters import Array

# The first that is there counts. Amateur cameras put their setting in GAIN, and electrons a unit in EGAIN.
_GAIN = ("EGAIN", "EFFGAIN", "GAIN", "CCDGAIN", "ATODGAIN")
_READ_NOISE = ("RDNOISE", "READNOIS", "READNSE", "RON", "ENOISE")
_SATURATION = ("SATURATE", "SATLEVEL", "SATURATN")
_PREFERRED_POWERS = (1, 2, -1, -2)  # a weight is often only relative

Plane = Callable[[Region], Array]


def camera_of(headers: Sequence[Any]) -> Detector:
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

    return Detector(stated(_GAIN), stated(_READ_NOISE), stated(_SATURATION))


def planes_of(companions: Sequence[tuple[Any, Role]], open_unit: Callable[[Any], Series]) -> dict[str, Plane]:
    """The `variance` and the `quality` among the extensions that describe one flat image. They are read on demand."""

    def plane(unit: Any, power: int) -> Plane:
        def read(region: Region) -> Array:
            values = open_unit(unit).read((*[slice(0, 1)] * (len(unit.shape) - 2), *region))
            with np.errstate(all="ignore"):
                return values.reshape(1, *values.shape[-2:]).astype(np.float64) ** power

        return read

    planes = {}
    if flags := [unit for unit, role in companions if role.is_quality]:
        planes["quality"] = plane(flags[0], 1)
    if errors := [(unit, role.power) for unit, role in companions if role.power]:
        planes["variance"] = plane(*min(errors, key=lambda error: _PREFERRED_POWERS.index(error[1])))
    return planes
