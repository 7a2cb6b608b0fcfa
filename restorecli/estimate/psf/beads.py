"""Measure a PSF from a picture of beads or stars."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from restorecli.errors import ParameterError, PictureError
from restorecli.parameters import Array, Shape

DETECTION = 7  # a source stands this many noise deviations above its surroundings
FAINTEST = 0.03  # and has this share of a bright source's peak, which leaves out diffraction rings
INTRUDER = 0.1  # a neighbour with this share of a source's peak spoils it
EXTENTS = (3, 2, 1.5)  # the default window reaches the first of these, in full widths, that leaves some source alone
RESOLVED = 1.3  # a source this much wider than the narrow ones is not a point
MOST_SOURCES = 500


@dataclass(frozen=True)
class MeasuredPSF:
    psf: Array  # (channels, *size); each channel sums to 1 and is centred at n // 2
    found: int
    used: int
    fwhm: tuple[float, ...]  # in samples, on each spatial axis
    cells: Shape = ()  # of a grid across the field, whose PSFs lie side by side in `psf`
    departure: float = 0.0  # from the smooth profile of a star, as a share of its light, where one was fitted


def average_beads(picture: Array, size: int | Shape | None = None, saturation: float | None = None) -> MeasuredPSF:
    """Centre and average the isolated, unsaturated point sources of a (channels, *spatial) picture."""
    valid = np.asarray(np.isfinite(picture).all(axis=0))
    if not valid.any():
        raise PictureError("it has no finite pixel")
    grey = picture.mean(axis=0)
    signal = _above_background(np.where(valid, grey, np.median(grey[valid])))
    smooth = ndimage.gaussian_filter(signal, 1, mode="constant")
    peaks, heights = _peaks(signal, smooth)
    ceiling = np.inf if saturation is None else saturation
    unsaturated = picture[:, *peaks.T].max(axis=0) < ceiling
    chosen, widths = _point_like(smooth, peaks, heights, unsaturated)
    # Noise, a flat top or a side lobe can give one source several maxima: the brightest stands for it.
    distinct = np.ones(len(peaks), bool)
    distinct[KDTree(peaks / widths).query_pairs(1.5, output_type="ndarray")[:, 1]] = False
    peaks, heights, chosen = peaks[distinct], heights[distinct], chosen[distinct]
    for extent in EXTENTS:
        shape = _window(size, peaks[chosen], extent * widths, grey.shape)
        alone = _isolated(peaks, heights, np.array(shape) // 2 + widths)
        patches = [patch for patch in _patches(picture, peaks[chosen & alone], shape) if patch.max() < ceiling]
        if patches:
            break
    if not patches:
        raise PictureError(
            f"none of its {len(peaks)} point sources is unsaturated and alone in a window of "
            f"{' × '.join(map(str, shape))} inside the picture; give a smaller size, or use a sparser field"
        )
    stack: Array = np.array([[_centred(_less_background(part), widths) for part in patch] for patch in patches])
    kept = stack[_typical(stack.sum(axis=1), widths)]
    psf = np.stack([_cleaned(channel) for channel in kept.sum(axis=0)])
    fwhm = _full_widths(psf.mean(axis=0), np.array(shape) // 2)
    return MeasuredPSF(psf, len(peaks), len(kept), tuple(fwhm.tolist()))


def _deviation(values: Array) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _above_background(grey: Array) -> Array:
    """The picture less a smooth surface through the medians of large tiles."""
    counts = [max(1, n // 48) for n in grey.shape]
    sides = [n // count for n, count in zip(grey.shape, counts, strict=True)]
    tiles = grey[tuple(slice(count * side) for count, side in zip(counts, sides, strict=True))]
    medians = np.median(tiles.reshape(np.ravel([counts, sides], "F")), axis=tuple(range(1, 2 * grey.ndim, 2)))
    for axis, (n, count, side) in enumerate(zip(grey.shape, counts, sides, strict=True)):
        place = (np.arange(n) + 0.5) / side - 0.5
        low = np.clip(place.astype(int), 0, max(count - 2, 0))
        share = (place - low).astype(grey.dtype).reshape(-1, *(1,) * (grey.ndim - axis - 1))
        below, above = medians.take(low, axis), medians.take(np.minimum(low + 1, count - 1), axis)
        medians = below + share * (above - below)
    return grey - medians


def _peaks(signal: Array, smooth: Array) -> tuple[Array, Array]:
    """The positions and heights of sources, brightest first."""
    floor = max(DETECTION * _deviation(smooth), 1e-4 * smooth.max())
    peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > floor))
    # A hot pixel or a cosmic ray has dark neighbours.
    steps = np.concatenate((np.eye(signal.ndim, dtype=int), -np.eye(signal.ndim, dtype=int)))
    around = np.clip(peaks[:, None] + steps, 0, np.array(signal.shape) - 1)
    peaks = peaks[np.median(signal[*around.T], axis=0) > 0.08 * signal[*peaks.T]]
    if not len(peaks):
        raise PictureError("no bead or star stands out from its noise; it must show bright points on a dark ground")
    peaks = peaks[np.argsort(-smooth[*peaks.T], kind="stable")]
    heights = smooth[*peaks.T]
    bright = heights >= FAINTEST * heights[min(2, len(heights) // 10)]
    return peaks[bright], heights[bright]


def _point_like(smooth: Array, peaks: Array, heights: Array, unsaturated: Array) -> tuple[Array, Array]:
    """Which sources are as narrow as the narrow bright ones, and the typical full widths of those."""
    candidates = np.flatnonzero(unsaturated)[:MOST_SOURCES]
    if not len(candidates):
        raise PictureError("all of its beads or stars are saturated; use a shorter exposure")
    widths = np.array([_full_widths(smooth, peak) for peak in peaks[candidates]])
    sizes, heights = np.exp(np.log(widths).mean(axis=1)), heights[candidates]
    bright = heights >= 0.3 * heights[len(heights) // 10]
    narrow = sizes <= RESOLVED * np.quantile(sizes[bright], 0.2)
    chosen = np.zeros(len(peaks), bool)
    chosen[candidates[narrow]] = True
    return chosen, np.median(widths[narrow & bright], axis=0)


def _full_widths(image: Array, peak: Array) -> Array:
    """The full width at half maximum along each axis through `peak`."""
    widths = np.zeros(image.ndim)
    for axis in range(image.ndim):
        line = image[*peak[:axis], :, *peak[axis + 1 :]]
        for side in line[peak[axis] :], line[peak[axis] :: -1]:
            excess = np.append(side, 0) - side[0] / 2
            first = max(int(np.argmax(excess <= 0)), 1)
            widths[axis] += first - excess[first] / min(excess[first] - excess[first - 1], -1e-300)
    return widths


def _window(size: int | Shape | None, peaks: Array, reach: Array, spatial: Shape) -> Shape:
    if size is None:
        # Beads on a coverslip share one plane, which may be near the end of the stack.
        room = np.minimum(peaks, np.array(spatial) - 1 - peaks) if len(peaks) else np.ones((1, len(spatial)))
        radii = np.minimum(np.ceil(reach), np.quantile(room, 0.5, axis=0, method="higher"))
        return tuple(2 * int(radius) + 1 for radius in np.maximum(radii, 1))
    shape = (size,) * len(spatial) if isinstance(size, int) else tuple(size)
    if len(shape) != len(spatial) or min(shape) < 3:
        raise ParameterError(f"size must be one number, or {len(spatial)} for this picture, each at least 3")
    return shape


def _patches(picture: Array, peaks: Array, shape: Shape) -> Iterator[Array]:
    """The windows around `peaks` that lie inside the picture and miss no pixel."""
    for origin in peaks - np.array(shape) // 2:
        patch = picture[:, *(slice(max(start, 0), start + n) for start, n in zip(origin, shape, strict=True))]
        if patch.shape[1:] == shape and np.isfinite(patch).all():
            yield patch.astype(float)


def _isolated(peaks: Array, heights: Array, reach: Array) -> Array:
    brighter, fainter = KDTree(peaks / reach).query_pairs(1, p=np.inf, output_type="ndarray").T
    alone = np.ones(len(peaks), bool)
    alone[fainter] = False
    alone[brighter[heights[fainter] > INTRUDER * heights[brighter]]] = False
    return alone


def _rim(shape: Shape) -> Array:
    """The window's lateral edge. Light from the source still crosses its top and bottom."""
    rim = np.ones(shape, bool)
    rim.reshape(-1, *shape[-2:])[:, *(slice(1, -1) for _ in shape[-2:])] = False
    return rim


def _less_background(patch: Array) -> Array:
    """The patch less a plane, whose slope is that of the rim and whose level is the rim's median."""
    rim, coordinates = _rim(patch.shape), np.indices(patch.shape, float)
    places = coordinates[:, rim].T
    slope = np.linalg.lstsq(places - places.mean(axis=0), patch[rim], rcond=None)[0]
    level = patch - np.tensordot(slope, coordinates, 1)
    return level - np.median(level[rim])


def _bell(shape: Shape, offset: Array, widths: Array) -> Array:
    """A Gaussian of these full widths, `offset` from the middle of the window."""
    axes = (np.arange(n) - n // 2 - shift for n, shift in zip(shape, offset, strict=True))
    return reduce(np.multiply.outer, [0.5 ** ((2 * axis / w) ** 2) for axis, w in zip(axes, widths, strict=True)])


def _centred(patch: Array, widths: Array) -> Array:
    """The patch with its windowed centroid, which noise far from the source cannot pull, moved to the middle."""
    offset, middle = np.zeros(patch.ndim), np.array(patch.shape) // 2
    for _ in range(12):
        weighted = np.maximum(patch, 0) * _bell(patch.shape, offset, widths)
        if not weighted.any():
            break
        offset = np.array(ndimage.center_of_mass(weighted)) - middle
    return np.asarray(ndimage.shift(patch, -offset, order=5, mode="nearest"))


def _typical(patches: Array, widths: Array) -> Array:
    """Which patches have the usual shape: clumps, double stars, galaxies and clipped sources do not."""
    core = _bell(patches.shape[1:], np.zeros(len(widths)), widths) > 0.01
    shapes = patches[:, core] / np.linalg.norm(patches[:, core], axis=1, keepdims=True)
    distances = np.linalg.norm(shapes - np.median(shapes, axis=0), axis=1)
    return distances <= max(2.5 * np.median(distances), 0.03)


def _cleaned(total: Array) -> Array:
    """Scale to sum 1, without what is only noise: merely clipping that at zero would leave a pedestal."""
    smooth = ndimage.gaussian_filter(total, 1)
    psf = np.where(smooth > 2 * _deviation(smooth[_rim(total.shape)]), np.maximum(total, 0), 0)
    if not psf.any():
        raise PictureError("one of its channels shows nothing at the point sources; measure each channel alone")
    return psf / psf.sum()
