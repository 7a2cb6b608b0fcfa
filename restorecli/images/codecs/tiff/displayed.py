"""A page's samples as a viewer shows them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from restorecli.images.faults import FormatError
from restorecli.images.series import Series, per_pixel
from restorecli.parameters import Array

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_UNDERSTOOD = ("MINISWHITE", "MINISBLACK", "RGB", "PALETTE", "MASK", "SEPARATED", "YCBCR")
_PHOTOMETRIC_TAG = 262


def settle_colour_model(page: Any) -> None:
    """Refuse one that is not understood. Where the tag is absent, the page's other tags give it."""
    if _PHOTOMETRIC_TAG not in page.tags:
        if page.samplesperpixel - len(page.extrasamples) >= 3:
            page.photometric = PHOTOMETRIC.YCBCR if page.compression in _JPEG else PHOTOMETRIC.RGB
        elif page.colormap is not None:
            page.photometric = PHOTOMETRIC.PALETTE
        else:
            page.photometric = PHOTOMETRIC.MINISWHITE if page.compression in _FAX else PHOTOMETRIC.MINISBLACK
    colours = getattr(page.photometric, "name", str(page.photometric))
    if colours not in _UNDERSTOOD:
        raise FormatError(f"its colour model is {colours}; convert it to grey, RGB or CMYK")
    if page.dtype is None:
        raise FormatError(f"its {page.bitspersample}-bit sample format is not supported; save it with 8, 16 or 32 bits")


def displayed(series: Series, key: Any) -> Series:
    """Values in which more is brighter: palettes looked up, few bits spread over 0-255, YCbCr as RGB."""
    samples, bits = series.size("S"), key.bitspersample
    if key.photometric == PHOTOMETRIC.PALETTE and key.colormap is not None and series.metadata.native.colormap is None:
        return _looked_up(series, key.colormap)
    if key.photometric == PHOTOMETRIC.YCBCR and (key.compression not in _JPEG or key.planarconfig != 1):
        if key.is_subsampled or series.dtype != np.uint8:
            raise FormatError("it is subsampled or deep YCbCr without JPEG compression; convert it to RGB")
        series = per_pixel(series, _ycbcr_as_rgb, samples)
    if series.dtype.kind not in "bu" or not isinstance(bits, int):
        return series
    if bits < 8:
        levels = np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)
        series = per_pixel(series, lambda values: levels[values.view(np.uint8)], samples, dtype=levels.dtype)
    elif bits < 8 * series.dtype.itemsize:
        series = replace(series, limits=(0.0, 2.0**bits - 1))
    return inverted(series, 2 ** max(bits, 8) - 1) if key.photometric == PHOTOMETRIC.MINISWHITE else series


def inverted(series: Series, top: int) -> Series:
    def invert(values: Array) -> Array:
        return np.concatenate([top - values[..., : series.channels], values[..., series.channels :]], axis=-1)

    if not series.alpha:
        return replace(series, read=lambda region: top - series.read(region))
    return per_pixel(series, invert, series.size("S"))


def _looked_up(series: Series, colormap: Array) -> Series:
    table = colormap.T
    if table.max() < 256:  # some writers forget that entries have 16 bits
        table = table.astype(np.uint8)
    elif not (table % 257).any() or not (table % 256).any():
        table = (table >> 8).astype(np.uint8)
    if (table == table[:, :1]).all():
        table = table[:, :1]
    opacity = np.iinfo(table.dtype).max // max(1, math.prod(colormap.shape[1:]) - 1)

    def look_up(values: Array) -> Array:
        colours = table[values[..., 0].astype(np.intp)]
        return np.concatenate([colours, values[..., 1:].astype(table.dtype) * opacity], axis=-1)

    return per_pixel(series, look_up, table.shape[1] + series.size("S") - 1, dtype=table.dtype)


def _ycbcr_as_rgb(values: Array) -> Array:
    """ITU-R BT.601 at full range, the default of TIFF."""
    matrix = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
    rgb = (values[..., :3] - np.array([0, 128, 128], np.float32)) @ matrix
    return np.concatenate([np.clip(np.rint(rgb), 0, 255).astype(np.uint8), values[..., 3:]], axis=-1)
