"""The sub-blocks of a CZI file: where each lies, and its pixels.

czifile 2019, the last for Python 3.11, and czifile 2026 differ in all but their lowest level, so that is what is used.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np

from restorecli.images.faults import FormatError, cut_short
from restorecli.parameters import Array

_PLAIN, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
_SPLIT_WORDS = b"\x03\x01\x01"  # a header that says: all low bytes, then all high bytes


@dataclass(frozen=True, eq=False)
class Subblock:
    start: dict[str, int]  # by CZI's letter: S is the scene and M the tile
    size: dict[str, int]
    dtype: np.dtype
    samples: int
    compression: int
    is_reduced: bool  # a level of a pyramid
    file_part: int
    position: int
    segment: Callable[[], Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.size.values(), self.samples)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def is_plain(self) -> bool:
        return self.compression == _PLAIN

    def decoded(self) -> Array:
        """With its colours as they are stored: blue first."""
        data = self.segment().data(raw=True)
        if self.compression in (_JPEG, _JPEG_XR) and len(data) != self.nbytes:
            decode = imagecodecs.jpeg8_decode if self.compression == _JPEG else imagecodecs.jpegxr_decode
            return swapped_colours(decode(data).reshape(self.shape))
        if self.compression == _LZW:
            data = imagecodecs.lzw_decode(data, out=self.nbytes)
        elif self.compression == _ZSTD:
            data = imagecodecs.zstd_decode(data, out=self.nbytes)
        elif self.compression == _ZSTD_WITH_HEADER:
            is_split = data.startswith(_SPLIT_WORDS) and self.dtype.itemsize == 2
            data = imagecodecs.zstd_decode(data[data[0] :], out=self.nbytes)
            data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes() if is_split else data
        elif len(data) != self.nbytes:
            raise FormatError(f"its compression ({self.compression}) is not known; save it uncompressed in ZEN")
        if len(data) < self.nbytes:
            raise cut_short()
        return np.frombuffer(data, self.dtype, math.prod(self.shape)).reshape(self.shape)


def swapped_colours(pixels: Array) -> Array:
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 1 else pixels


def block_of(entry: Any, czi: Any) -> Subblock:
    is_recent = hasattr(entry, "read_segment_data")
    letters = (entry.dims if is_recent else entry.axes)[:-1]  # the last counts a pixel's samples
    indices = {"M": entry.mosaic_index, "S": entry.scene_index if is_recent else None}
    return Subblock(
        {axis: at for axis, at in indices.items() if at is not None and at >= 0}
        | dict(zip(letters, entry.start, strict=False)),
        dict(zip(letters, entry.stored_shape, strict=False)),
        np.dtype(entry.dtype).base,
        entry.shape[-1],
        int(entry.compression),
        math.prod(entry.stored_shape) < math.prod(entry.shape),
        entry.file_part,
        entry.file_position,
        (lambda: entry.read_segment_data(czi)) if is_recent else entry.data_segment,
    )
