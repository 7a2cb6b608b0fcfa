"""The transfer curve that a file declares: how its values encode light."""

import struct
from contextlib import suppress

import numpy as np

from restorecli.images import exif
from restorecli.images.series import Series

Transfer = str | float  # "linear", "srgb", or the gamma in light = value^gamma

_EXIF_COLOUR_SPACE, _EXIF_SRGB = 0xA001, 1
_LINEAR_WITHIN = 0.05
# The light at a tenth of full scale tells the sRGB curve (1.0%) from the power law that is nearest to it (0.6%).
_SRGB_GAMMAS, _SRGB_LEAST_TOE = (2.1, 2.35), 0.0085


def declared_transfer(format: str, series: Series) -> Transfer | None:
    """By the ICC profile, the format's own tags or EXIF, in that order. A colour JPEG with none of them is sRGB."""
    metadata = series.metadata
    if stated := (metadata.icc and _of_profile(metadata.icc)) or metadata.transfer:
        return stated
    if metadata.exif:
        with exif.leniently():
            if exif.parse(metadata.exif).get_ifd(exif.EXIF_DIRECTORY).get(_EXIF_COLOUR_SPACE) == _EXIF_SRGB:
                return "srgb"
    return "srgb" if format == "jpeg" and series.channels == 3 else None


def of_gamma(gamma: float) -> Transfer | None:
    if not 0.2 <= gamma <= 5:
        return None
    return "linear" if abs(gamma - 1) < _LINEAR_WITHIN else round(gamma, 2)


def _of_profile(profile: bytes) -> Transfer | None:
    """From the green or the grey tone curve, if the profile has one that can be read."""
    with suppress(struct.error, ValueError, LookupError, TypeError):
        count = min(int.from_bytes(profile[128:132]), 200)
        tags = {name: at for name, at, _ in (struct.unpack_from(">4sII", profile, 132 + 12 * n) for n in range(count))}
        curve = profile[tags[b"gTRC" if b"gTRC" in tags else b"kTRC"] :]
        toe, middle = _light(curve, 0.1), _light(curve, 0.5)
        if 0 < middle < 1:
            gamma = float(np.log(middle) / np.log(0.5))
            return "srgb" if _SRGB_GAMMAS[0] < gamma < _SRGB_GAMMAS[1] and toe > _SRGB_LEAST_TOE else of_gamma(gamma)
    return None


def _light(curve: bytes, value: float) -> float:
    """An ICC `curv` or `para` element at one value from 0 to 1."""
    if curve[:4] == b"curv":
        table = np.frombuffer(curve, ">u2", int.from_bytes(curve[8:12]), 12)
        if len(table) < 2:
            return float(value ** (table[0] / 256)) if len(table) else value
        return float(np.interp(value, np.linspace(0, 1, len(table)), table / 65535))
    if curve[:4] != b"para":
        raise ValueError("not a curve")
    kind = int.from_bytes(curve[8:10])
    given = (np.frombuffer(curve, ">i4", (1, 3, 4, 5, 7)[kind], 12) / 65536).tolist()
    gamma, a, b, c, d, e, f = given + [1, 1, 0, 0, 0, 0, 0][len(given) :]
    power = max(a * value + b, 0) ** gamma
    if kind < 3:
        return float(power + c)
    return float(power + e if value >= d else c * value + f)
