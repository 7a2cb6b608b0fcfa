"""The type of an output's samples, and rounding to it."""

from dataclasses import dataclass

import numpy as np

from restorecli.images.faults import FormatError
from restorecli.images.formats import DTYPES, Format
from restorecli.images.picture import Picture, integer_limits
from restorecli.parameters import Array

_EIGHT_BIT_PEAK = 511  # noise and ringing take a 0-255 picture past 255, but not this far


@dataclass(frozen=True)
class SampleType:
    dtype: np.dtype
    limits: tuple[float, float] | None  # None for floats
    no_data: float | None = None  # what NaN is stored as

    def store(self, values: Array) -> tuple[Array, int]:
        """The values rounded and clipped, and how many were clipped."""
        if self.no_data is None or np.isnan(self.no_data):
            return self._converted(values)
        voids = np.isnan(values)
        stored, clipped = self._converted(np.where(voids, 0, values))
        if self.limits:  # a result that rounds to the marker would turn into a void
            stored[stored == self.no_data] = self.no_data + (1 if self.no_data < self.limits[1] else -1)
        stored[voids] = self.no_data
        return stored, clipped

    def _converted(self, values: Array) -> tuple[Array, int]:
        if self.limits is None:
            with np.errstate(over="ignore"):
                stored = values.astype(self.dtype, copy=False)
            if np.can_cast(values.dtype, self.dtype) or not (overflow := np.isinf(stored) > np.isinf(values)).any():
                return stored, 0
            stored[overflow] = np.sign(values[overflow]) * np.finfo(self.dtype).max
            return stored, int(overflow.sum())
        low, high = self.limits
        if values.dtype == self.dtype and self.limits == integer_limits(self.dtype):
            return values, 0
        rounded = np.rint(values, dtype=np.result_type(values.dtype, self.dtype, np.float32))
        clipped = rounded.size - int(np.count_nonzero((rounded >= low) & (rounded <= high)))
        if clipped:
            np.clip(np.nan_to_num(rounded, copy=False), low, high, out=rounded)
        if self.dtype.itemsize < 8:
            return rounded.astype(self.dtype), clipped
        top = rounded >= high  # as a float, the largest 64-bit integer rounds up and would wrap
        stored = np.where(top, 0, rounded).astype(self.dtype)
        stored[top] = np.iinfo(self.dtype).max
        return stored, clipped


def sample_type(format: Format, like: Picture | None, frame: int, wanted: str | None, given: np.dtype) -> SampleType:
    """The type that was asked for, else the source's, else the nearest that the format holds."""
    source = like.frames[min(frame, len(like.frames) - 1)] if like else None
    if wanted and wanted not in DTYPES:
        raise FormatError(f"unknown sample type {wanted!r}; use one of {', '.join(DTYPES)}")
    if wanted and wanted not in format.dtypes:
        raise FormatError(
            f"{format.name.upper()} holds {' or '.join(format.dtypes)}, not {wanted}; "
            "change output.dtype, or set output.format to tiff"
        )
    dtype = np.dtype(wanted or (source.dtype if source else given))
    if source and not wanted and dtype.name in format.dtypes:
        return SampleType(dtype, source.limits, source.no_data)
    if dtype.name not in format.dtypes:
        deep = like is not None and "uint16" in format.dtypes and like.peak > _EIGHT_BIT_PEAK
        dtype = np.dtype("float32" if "float32" in format.dtypes else "uint16" if deep else "uint8")
    limits, no_data = integer_limits(dtype), source.no_data if source else None
    low, high = limits or (float(np.finfo(dtype).min), float(np.finfo(dtype).max))
    # FITS marks voids in floats by NaN alone.
    keeps_marker = no_data is not None and low <= no_data <= high and (limits or format.name != "fits")
    return SampleType(dtype, limits, no_data if keeps_marker else None)
