"""A region of a TIFF series, from only the strips or tiles that it touches."""

import itertools
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from restorecli.images.faults import FormatError, check_size, cut_short
from restorecli.images.raw import read_region, require_bytes
from restorecli.images.series import Region, extent, overlap
from restorecli.parameters import Array, Shape

_MAX_STREAMED_SEGMENT_BYTES = 64 << 20
_DECODING_COPIES = 3  # the compressed bytes, and the samples before their predictor or byte order is undone
_FAX_COMPRESSIONS = (2, 3, 4)


def _segment_shape(key: Any) -> Shape:
    """On the five axes of a page: separate samples, depth, length, width, interleaved samples."""
    if key.is_tiled:
        return (1, key.tiledepth, key.tilelength, key.tilewidth, key.shaped[4])
    return (1, 1, min(key.rowsperstrip or key.imagelength, key.imagelength), key.imagewidth, key.shaped[4])


def _decode_fax(data: bytes, key: Any, rows: int, columns: int) -> Array:
    """Through libtiff, as a file of one strip: the decoder that tifffile uses drops part of some valid scans."""
    entries = {
        256: columns,
        257: rows,
        258: 1,
        259: key.compression,
        262: 1,
        266: key.fillorder,
        273: 8,
        279: len(data),
    }
    if key.compression == 3:
        entries[292] = key.tags.valueof(292, 0)
    data += bytes(len(data) % 2)
    directory = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in entries.items())
    head = struct.pack("<2sHI", b"II", 42, 8 + len(data))
    return imagecodecs.tiff_decode(head + data + struct.pack("<H", len(entries)) + directory + bytes(4))


def _pages_of(region: Region, shape: Shape, key: Any) -> tuple[list[int], Region]:
    """The numbers of the pages that a region touches, and its part of each, on the five axes of a page."""
    long = [(part, size) for part, size in zip(region, shape, strict=True) if size > 1]
    within = tuple(reversed([long.pop()[0] if size > 1 else slice(0, 1) for size in reversed(key.shaped)]))
    numbers = [0]
    for part, size in long:
        numbers = [number * size + step for number in numbers for step in range(part.start, part.stop)]
    return numbers, within


class TiffPixels:
    """`shape` is that of the series: axes that count pages, then those of a page, with any of length 1 among them."""

    def __init__(self, file: BinaryIO, key: Any, pages: Sequence[Any], shape: Shape, offset: int | None) -> None:
        self.file, self.key, self.pages, self.shape, self.offset = file, key, pages, shape, offset
        self.stored = np.dtype(key.parent.byteorder + key.dtype.char)
        self.segment = _segment_shape(key)
        self.counts = tuple(math.ceil(size / step) for size, step in zip(key.shaped, self.segment, strict=True))
        self.plain = key.compression == 1 and key.predictor == 1 and key.bitspersample == 8 * self.stored.itemsize
        self.plain &= key.fillorder == 1 and not key.is_subsampled
        self.streams = self.plain or math.prod(self.segment) * self.stored.itemsize <= _MAX_STREAMED_SEGMENT_BYTES
        segment_bytes = math.prod(self.segment) * self.stored.itemsize * (key.is_tiled or not self.plain)
        self.held_bytes, self.decoding_bytes = segment_bytes, _DECODING_COPIES * segment_bytes
        # One large compressed strip would otherwise be decoded again for every tile.
        self.last_decoded: dict[tuple[int, int], Array] = {}
        if not self.plain:
            check_size(self.segment)
        if offset is not None:
            require_bytes(file, offset + math.prod(shape) * self.stored.itemsize)
        else:
            self._check(pages[0])
            self._check(pages[len(pages) - 1])

    def _check(self, page: Any) -> None:
        if page is None:
            raise FormatError("some planes that its metadata lists are missing; export it again as one file")
        if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(self.counts):
            raise FormatError("it lists fewer strips or tiles than its size needs, so it is damaged; export it again")
        if self.plain and page.databytecounts[0]:  # a sparse file has none
            require_bytes(self.file, page.dataoffsets[0] + math.prod(self.segment) * self.stored.itemsize)
        require_bytes(self.file, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))

    def read(self, region: Region) -> Array:
        if self.offset is not None:
            return read_region(self.file, self.offset, self.shape, self.stored, region)
        numbers, within = _pages_of(region, self.shape, self.key)
        result = np.zeros((len(numbers), *extent(within)), self.key.dtype)
        for number, target in zip(numbers, result, strict=True):
            self._read_page(number, within, target)
        return result.reshape(extent(region))

    def _read_page(self, number: int, region: Region, target: Array) -> None:
        page = self.pages[number]
        if page is None:
            self._check(page)
        spans = (
            range(part.start // step, math.ceil(part.stop / step))
            for part, step in zip(region, self.segment, strict=True)
        )
        for cell in itertools.product(*spans):
            index = int(np.ravel_multi_index(cell, self.counts))
            place = tuple(slice(at * step, (at + 1) * step) for at, step in zip(cell, self.segment, strict=True))
            common = overlap(region, place)
            if common is None or not (page.dataoffsets[index] and page.databytecounts[index]):
                continue  # a sparse file leaves out empty tiles
            if self.plain and not self.key.is_tiled:
                target[common[0]] = read_region(
                    self.file, page.dataoffsets[index], self.segment, self.stored, common[1]
                )
            else:
                target[common[0]] = self._decoded(number, index)[common[1]]

    def _decoded(self, number: int, index: int) -> Array:
        if (number, index) not in self.last_decoded:
            self.last_decoded.clear()
            self.last_decoded[number, index] = self._decode(number, index)
        return self.last_decoded[number, index]

    def _decode(self, number: int, index: int) -> Array:
        page = self.pages[number]
        self.file.seek(page.dataoffsets[index])
        data = self.file.read(page.databytecounts[index])
        if len(data) < page.databytecounts[index]:
            raise cut_short()
        if self.key.compression in _FAX_COMPRESSIONS:
            _, _, rows, columns, _ = self.segment
            rows = rows if self.key.is_tiled else min(rows, self.key.imagelength - index * rows)
            return _decode_fax(data, self.key, rows, columns).reshape(1, 1, rows, columns, 1)
        return self.key.decode(data, index, jpegtables=page.jpegtables, jpegheader=self.key.jpegheader)[0][None]


def page_pixels(file: BinaryIO, page: Any) -> TiffPixels:
    return TiffPixels(file, page, [page], page.shaped, None)


class SeparatePages:
    """Like Pixels, for pages of one size that are each stored in their own way, or in their own file.

    `samples` are those by which the memory is judged.
    """

    def __init__(self, open_page: Callable[[int], TiffPixels], shape: Shape, samples: Sequence[TiffPixels]) -> None:
        self.open_page, self.shape, self.key = open_page, shape, samples[0].key
        self.streams = all(sample.streams for sample in samples)
        self.held_bytes = max(sample.held_bytes for sample in samples)
        self.decoding_bytes = max(sample.decoding_bytes for sample in samples)

    def read(self, region: Region) -> Array:
        numbers, within = _pages_of(region, self.shape, self.key)
        result = np.empty((len(numbers), *extent(within)), self.key.dtype)
        for number, target in zip(numbers, result, strict=True):
            target[...] = self.open_page(number).read(within)
        return result.reshape(extent(region))
