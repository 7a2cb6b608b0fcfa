"""A PSF in a few kilobytes: its sections through the peak, and its width."""

from math import ceil

import numpy as np

from restorecli.parameters import Array
from restorecli.report.previews.packing import packed_roughly
from restorecli.report.previews.sampling import binned, spread
from restorecli.report.records import Json

MOST_CHANNELS = 4
LONGEST_SIDE = 96
FAINTEST = 3e-3  # of the peak; the rim below this is cut off
LEVELS = 4000


def psf_sections(psf: Array) -> Json:
    """`psf` has the shape (channels, *spatial). A 3-D one also gets a section along z and x."""
    channels = spread(len(psf), MOST_CHANNELS)
    volumes = psf.reshape(len(psf), *(1, 1, *psf.shape[1:])[-3:])
    peaks = [np.unravel_index(volumes[channel].argmax(), volumes.shape[1:]) for channel in channels]
    sections = [[volumes[channel, z] for channel, (z, _, _) in zip(channels, peaks, strict=True)]]
    if volumes.shape[1] > 1:
        sections.append([volumes[channel, :, y] for channel, (_, y, _) in zip(channels, peaks, strict=True)])
    widths = [_widths(volumes[channel], peak)[4 - psf.ndim :] for channel, peak in zip(channels, peaks, strict=True)]
    return {
        "shape": psf.shape[1:],
        "channels": channels if len(psf) > 1 else None,
        "fwhm": widths,
        "extent": _extent(psf),
        "sections": [_section(np.stack(planes)) for planes in sections],
    }


def _section(planes: Array) -> Json:
    """Each channel's peak is 1. The rim is cut alike on both sides, so that a PSF that is off-centre looks it."""
    planes = planes / np.maximum(np.abs(planes).max((1, 2), keepdims=True), np.finfo(np.float32).tiny)
    lit = (np.abs(planes) > FAINTEST).any(0)
    cuts = []
    for line in (lit.any(1), lit.any(0)):
        rim = max(min(int(line.argmax()), int(line[::-1].argmax())) - 2, 0)
        cuts.append(slice(rim, len(line) - rim))
    planes = planes[:, *cuts]
    bins = tuple(ceil(side / LONGEST_SIDE) for side in planes.shape[1:])
    return packed_roughly(binned(planes, bins)[:, None], 1 / LEVELS) | {"size": planes.shape[1:]}


def _extent(psf: Array) -> list[int]:
    """The samples along each axis that hold the middle 90% of the light. Shake has no core for a width to describe."""
    lengths = []
    for axis in range(1, psf.ndim):
        light = np.abs(psf.sum(tuple(other for other in range(psf.ndim) if other != axis), float)).cumsum()
        first, last = np.searchsorted(light, [0.05 * light[-1], 0.95 * light[-1]])
        lengths.append(int(last - first) + 1)
    return lengths


def _widths(volume: Array, peak: tuple[np.intp, ...]) -> list[float]:
    """Between the outermost points at half of the peak, along each axis through it."""
    widths = []
    for axis in range(3):
        line = np.pad(np.moveaxis(volume, axis, -1)[peak[:axis] + peak[axis + 1 :]].astype(float), 1)
        half = line.max() / 2
        if half <= 0:
            widths.append(0.0)
            continue
        first, last = np.flatnonzero(line >= half)[[0, -1]]
        beyond = sum((line[at] - half) / (line[at] - line[at + side]) for at, side in ((first, -1), (last, 1)))
        widths.append(round(float(last - first + beyond), 2))
    return widths
