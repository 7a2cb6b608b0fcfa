"""Zeiss's CZI. Tiles overlap, so each is a series of its own: stitching would lose samples."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import BinaryIO
from xml.etree import ElementTree

import czifile
import numpy as np

from restorecli.images.codecs.microscopy.stacks import stack_of
from restorecli.images.codecs.microscopy.zeiss_blocks import Subblock, block_of, swapped_colours
from restorecli.images.codecs.microscopy.zeiss_xml import described, scene_name
from restorecli.images.faults import FormatError, check_size
from restorecli.images.metadata import Metadata
from restorecli.images.raw import read_region, require_bytes
from restorecli.images.series import PYRAMID_NOTE, Region, Series, extent, overlap
from restorecli.parameters import Array

logging.getLogger("czifile").addHandler(logging.NullHandler())

_APART = {"S": "scene", "M": "tile", "B": "block", "V": "view", "I": "illumination", "R": "rotation", "H": "phase"}
_DECODING_COPIES = 3
TILES_NOTE = "its tiles are restored one by one and not stitched; the output holds each with its position"

BlockReader = Callable[[Subblock, Region], Array]


def read(file: BinaryIO) -> list[Series]:
    with warnings.catch_warnings(action="ignore"):
        czi = czifile.CziFile(file)
        require_bytes(file, max(czi.header.directory_position, czi.header.metadata_position) + 32)
        every = [block_of(entry, czi) for entry in czi.subblock_directory]
        root = ElementTree.fromstring((czi.metadata() or "<none/>").rstrip("\0"))
    if czi.header.file_part or any(block.file_part for block in every):
        raise FormatError("it is one of several files of a recording; save that as a single file in ZEN")
    if not (blocks := [block for block in every if not block.is_reduced]):
        raise FormatError("it holds no picture")
    for shape in {block.shape for block in blocks}:
        check_size(shape)
    last = max(every, key=lambda block: block.position).segment()
    require_bytes(file, last.data_offset + last.data_size)
    decoded = lru_cache(maxsize=1)(Subblock.decoded)

    def read_block(block: Subblock, region: Region) -> Array:
        if block.is_plain:
            return read_region(file, block.segment().data_offset, block.shape, block.dtype, region)
        return decoded(block)[region]

    varying = [axis for axis in _APART if len({block.start.get(axis, 0) for block in blocks}) > 1]
    groups = defaultdict(list)
    for block in blocks:
        groups[tuple(block.start.get(axis, 0) for axis in varying)].append(block)
    notes = (PYRAMID_NOTE,) * (len(blocks) < len(every)) + (TILES_NOTE,) * ("M" in varying)
    packed, found = max((block.nbytes for block in blocks if not block.is_plain), default=0), list[Series]()
    for key, group in sorted(groups.items()):
        label = ",".join(f"{_APART[axis]}={at}" for axis, at in zip(varying, key, strict=True))
        label = f"{label} {scene_name(root, group[0].start.get('S', 0))}".strip()
        for alike in _by_kind_of_channel(group):
            series = _series(alike, root, read_block, is_placed=len(groups) > 1)
            costs = {"held_bytes": 0 if found else packed, "decoding_bytes": _DECODING_COPIES * packed}
            found.append(replace(series, label=label, notes=series.notes + notes, **costs))  # type: ignore[arg-type]
    return found


def _covered(block: Subblock, axis: str) -> range:
    return range(block.start.get(axis, 0), block.start.get(axis, 0) + block.size.get(axis, 1))


def _by_kind_of_channel(blocks: Sequence[Subblock]) -> Iterator[list[Subblock]]:
    """Channels go apart if their sample types differ, or if one is a single plane beside a stack."""
    depths: dict[int, set[int]] = defaultdict(set)
    for block in blocks:
        depths[block.start.get("C", 0)].update(_covered(block, "Z"))
    kinds = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.start.get("C", 0)):
        kinds[block.dtype, block.samples, len(depths[block.start.get("C", 0)]) > 1].append(block)
    return iter(kinds.values())


def _series(blocks: list[Subblock], root: ElementTree.Element, read_block: BlockReader, is_placed: bool) -> Series:
    planes: dict[tuple[int, ...], list[Subblock]] = defaultdict(list)
    for block in blocks:
        for index in product(*(_covered(block, axis) for axis in "TZC")):
            planes[index].append(block)
    indices = [sorted(set(along)) for along in zip(*planes, strict=True)]
    corner = [min(_covered(block, axis).start for block in blocks) for axis in "YX"]
    ends = [max(_covered(block, axis).stop for block in blocks) for axis in "YX"]
    dtype, samples = blocks[0].dtype, blocks[0].samples
    sizes = dict(zip("TZCYX", (*map(len, indices), ends[0] - corner[0], ends[1] - corner[1]), strict=True))

    def plane(time: int, depth: int, channel: int, region: Region) -> Array:
        index = tuple(known[at] for known, at in zip(indices, (time, depth, channel), strict=True))
        result = np.zeros((*extent(region), samples), dtype)
        wanted = tuple(slice(part.start + at, part.stop + at) for part, at in zip(region, corner, strict=True))
        for block in planes.get(index, ()):
            place = tuple(slice(_covered(block, axis).start, _covered(block, axis).stop) for axis in "YX")
            if common := overlap(wanted, place):
                steps = {axis: at - block.start.get(axis, 0) for axis, at in zip("TZC", index, strict=True)}
                cuts = {axis: slice(at, at + 1) for axis, at in steps.items()} | dict(zip("YX", common[1], strict=True))
                inside = (*(cuts.get(axis, slice(0, 1)) for axis in block.size), slice(0, samples))
                result[common[0]] = read_block(block, inside).reshape(*extent(common[0]), samples)
        return swapped_colours(result)

    fields = described(root, indices[2], sizes)
    if is_placed and fields["calibrated"]:
        fields["stage"] = corner[1] * fields["spacing"]["X"].size, corner[0] * fields["spacing"]["Y"].size
    lacking = sizes["T"] * sizes["Z"] * sizes["C"] - len(planes)
    notes = (f"{lacking:,} of its planes were not recorded, and are read as zeros",) * (lacking > 0)
    return stack_of(sizes | {"S": samples}, dtype, plane, metadata=Metadata(**fields), alpha=samples // 4, notes=notes)
