"""sRGB, as in IEC 61966-2-1."""

import numpy as np

from restorecli.parameters import Array

SRGB_GAMMA, SRGB_OFFSET, SRGB_KNEE, SRGB_TOE = 2.4, 0.055, 0.04045, 12.92
XYZ_OF_SRGB = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def srgb_values(light: Array) -> Array:
    """Both run from 0 to 1."""
    curved = (1 + SRGB_OFFSET) * light ** (1 / SRGB_GAMMA) - SRGB_OFFSET
    return np.where(light > SRGB_KNEE / SRGB_TOE, curved, SRGB_TOE * light)
