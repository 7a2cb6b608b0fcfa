"""Series written as FITS images, under their own headers and among the extensions that they came with."""

import re
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from restorecli.images.codecs.fits.read import BLOCK_BYTES, Copied, FitsHeader, flip_sign, sign_offset
from restorecli.images.codecs.fits.wcs import not_rescaled, zoom_header
from restorecli.images.raw import write_samples
from restorecli.images.series import Series, arranged

HISTORY_WIDTH = 72
_NOT_CORRECTED = "which could not be corrected for the new size; solve the result's astrometry again"
# Cards that describe the stored samples, and so are written afresh or no longer true.
_STALE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|PCOUNT|GCOUNT|EXTEND|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM|DATAMIN|DATAMAX|AXES"
)


def write(file: BinaryIO, series: list[Series]) -> list[str]:
    notes: list[str] = []
    resized = any(one.metadata.zoom for one in series)
    for one in series:
        native = one.metadata.native if isinstance(one.metadata.native, FitsHeader) else None
        if native:
            notes += _copy(file, native.file, native.before, resized)
        else:  # astronomers' software expects planes, not interleaved channels
            one = arranged(one, "".join(axis for axis in one.axes if axis not in one.spatial_axes) + one.spatial_axes)
        with warnings.catch_warnings(action="ignore"):
            file.write(_header(one, native, not file.tell(), len(series) > 1).tostring().encode("ascii", "replace"))
        write_samples(file, _as_stored(one), ">")
        file.write(bytes(-file.tell() % BLOCK_BYTES))
        if native:
            notes += _copy(file, native.file, native.after, resized)
            if one.metadata.zoom and (parts := not_rescaled(native.header)):
                notes.append(f"the WCS has {' and '.join(parts)}, {_NOT_CORRECTED}")
    return notes


def _as_stored(series: Series) -> Series:
    if not sign_offset(series.dtype):
        return series
    dtype = flip_sign(np.zeros(1, series.dtype)).dtype
    return replace(series, dtype=dtype, read=lambda region: flip_sign(series.read(region)))


def _copy(file: BinaryIO, source: BinaryIO, extensions: Sequence[Copied], resized: bool) -> list[str]:
    notes = []
    for extension in extensions:
        if resized and extension.follows_pixels:
            notes.append(f"the extension {extension.name} was left out, since it has the old size")
            continue
        if resized and extension.has_coordinates:
            notes.append(f"{extension.name} may hold a WCS of its own, {_NOT_CORRECTED}")
        source.seek(extension.start)
        for start in range(extension.start, extension.stop, 1 << 20):
            size = min(1 << 20, extension.stop - start)
            file.write(source.read(size).ljust(size, b"\0"))
    return notes


def _header(series: Series, native: FitsHeader | None, primary: bool, several: bool) -> fits.Header:
    source = native.header if native else fits.Header()
    bits = 8 * series.dtype.itemsize
    cards: dict[str, object] = {"SIMPLE": True} if primary else {"XTENSION": "IMAGE"}
    cards |= {"BITPIX": -bits if series.dtype.kind == "f" else bits, "NAXIS": len(series.shape)}
    cards |= {f"NAXIS{number}": int(size) for number, size in enumerate(reversed(series.shape), 1)}
    if not primary:
        cards |= {"PCOUNT": 0, "GCOUNT": 1}
    elif several or "EXTEND" in source or (native and native.after):
        cards["EXTEND"] = True
    if offset := sign_offset(series.dtype):
        cards |= {"BSCALE": 1, "BZERO": offset}
    if series.missing is not None and series.dtype.kind != "f":
        cards["BLANK"] = int(series.missing) - offset
    header = fits.Header([(key, value, source.comments[key] if key in source else "") for key, value in cards.items()])
    if "S" in series.axes and not native and series.channels == 3 and len(series.shape) == 3:
        header["CTYPE3"] = "RGB"
    elif (
        (len(series.shape) > 2 or "Y" not in series.axes) and len(series.shape) > 1 and (not native or "AXES" in source)
    ):
        header["AXES"] = (series.axes.replace("S", "C"), "slowest first")
    if series.metadata.bottom_up is False and not native and "Y" in series.axes:
        header["ROWORDER"] = ("TOP-DOWN", "the first row is the top one")
    for card in source.copy().cards:
        if not _STALE.fullmatch(card.keyword):
            card.verify("silentfix+ignore")
            header.append(card, end=True, useblanks=False)
    if native and series.metadata.zoom:
        metadata = series.metadata
        axes = {len(series.axes) - series.axes.index(axis): axis for axis in metadata.zoom}
        zoom_header(
            header, {n: metadata.zoom[a] for n, a in axes.items()}, {n: metadata.shift(a) for n, a in axes.items()}
        )
    if history := series.metadata.history:
        for line in textwrap.wrap(history.encode("unicode_escape").decode(), HISTORY_WIDTH):
            header.add_history(line)
    return header
