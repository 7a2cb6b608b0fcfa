"""Measure a PSF from the stars or beads of a flat picture: a Moffat profile, and what they show beyond it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from restorecli.errors import ParameterError, PictureError
from restorecli.estimate.not_data.padding import padding_of
from restorecli.estimate.not_data.values import absurd_values, clipping_level
from restorecli.estimate.psf.beads import MeasuredPSF
from restorecli.estimate.psf.moffat_fit import ROUGHNESS, Profile, Stamps, placed, shared_profile
from restorecli.estimate.psf.sources import FAINT_NEIGHBOUR, Sources, find_sources, stars_among
from restorecli.parameters import Array, Shape

STAMP = 3.5  # full widths each way: how far the stars themselves are looked at
LOST_LIGHT, FURTHEST = 0.003, 6.0  # the default size leaves out this share of the light, or ends at these full widths
SIGNIFICANT = 3.0  # the power of a departure from the profile, over that of its noise
OUTLYING = 3.0  # deviations from the other stars
FEWEST_IN_A_CELL = 8  # candidates; a cell of a grid borrows the nearest from outside
FINENESS = 200  # points a sample, for widths
LEAST_SEEING_BETA = 2.5
LINEAR = 0.9  # of the way from the sky to saturation


def average_stars(
    picture: Array, size: Shape | None = None, saturation: float | None = None, cells: Shape = (1, 1)
) -> MeasuredPSF:
    """From a (channels, rows, columns) picture. The PSFs of several `cells` lie side by side, as the cells do."""
    if size is not None and (len(size) != 2 or min(size) < 3):
        raise ParameterError("size must be one number, or 2 for this picture, each at least 3")
    picture, saturated = _data_of(picture, saturation)
    sources = find_sources(picture.mean(0), saturated)
    channels = [sources] if len(picture) == 1 else [sources.on(np.where(saturated, np.nan, one)) for one in picture]
    chosen = [stars_among(sources, _near(sources, cell, cells)) for cell in np.ndindex(*cells)]
    fits = [[_fitted(channel, stars, fwhm) for channel in channels] for stars, fwhm in chosen]
    size = size or (2 * max(_reach(profile) for cell in fits for profile, _ in cell) + 1,) * 2
    psfs = np.array([[_drawn(profile, departure, size) for profile, departure in cell] for cell in fits])
    mosaic = np.block([list(row) for row in psfs.reshape(*cells, *psfs.shape[1:])])
    used = len(np.unique(np.concatenate([stars for stars, _ in chosen])))
    smooth = np.array([[_drawn(_starlike(profile), np.zeros((1, 1)), size) for profile, _ in cell] for cell in fits])
    departure = float(np.abs(psfs - smooth).sum((2, 3)).mean())
    return MeasuredPSF(
        mosaic, len(sources.places), used, full_widths(psfs.mean((0, 1))), cells if len(psfs) > 1 else (), departure
    )


def full_widths(psf: Array) -> tuple[float, ...]:
    """At half maximum, along each axis through the peak, between the samples by a cubic spline."""
    peak, widths = np.unravel_index(np.argmax(psf), psf.shape), []
    for line in psf[:, peak[1]], psf[peak[0]]:
        fine = ndimage.map_coordinates(line, [np.arange(0, len(line) - 1, 1 / FINENESS)], order=3, mode="nearest")
        widths.append(int(np.count_nonzero(fine > fine.max() / 2)) / FINENESS)
    return tuple(widths)


def _data_of(picture: Array, saturation: float | None) -> tuple[Array, Array]:
    """The picture with NaN for what is not data, and the pixels that are saturated or nearly so."""
    picture = np.where(np.isfinite(picture).all(0), picture, np.nan)
    if np.isnan(picture).all():
        raise PictureError("it has no finite pixel")
    for mask in absurd_values(picture), padding_of(picture, blurred=True, may_be_white=False):
        if mask is not None and np.isfinite(rest := np.where(mask.any(0), np.nan, picture)).any():
            picture = rest
    ceiling = min(level for level in (saturation, clipping_level(picture, None, False), np.inf) if level is not None)
    sky = float(np.nanmedian(picture[:, ::3, ::3] if np.isfinite(picture[:, ::3, ::3]).any() else picture))
    return picture, np.asarray((picture > sky + LINEAR * max(ceiling - sky, 0)).any(0))


def _near(sources: Sources, cell: Shape, cells: Shape) -> Array:
    """The usable sources of one cell, brightest first."""
    which = np.flatnonzero(sources.usable)
    distances = np.abs(sources.places[which] * cells / sources.plane.shape - cell - 0.5).max(1)
    return which[distances <= max(0.5, np.sort(distances)[:FEWEST_IN_A_CELL][-1])]


def _fitted(sources: Sources, stars: Array, fwhm: float) -> tuple[Profile, Array]:
    profile = Profile(fwhm, fwhm)
    # With three stars, a faint neighbour of one is outvoted; with fewer it must be kept out from the start.
    faintest = FAINT_NEIGHBOUR if len(stars) >= 3 else 0.0
    stamps = placed(sources.stamps(stars, int(np.ceil(STAMP * max(fwhm, 2))), profile, faintest), profile, 3)
    if np.median(stamps.peaks / sources.heights[stars]) < 0.03:
        raise PictureError("one of its channels shows nothing at the point sources; measure each channel alone")
    for _ in range(3):
        profile = shared_profile(stamps, profile)
        stamps = placed(stamps, profile, 2)
    return profile, _departure(stamps, profile)


def _departure(stamps: Stamps, profile: Profile) -> Array:
    """What the stars share beyond the profile, over their peaks. It fades to zero where it is only noise."""
    peaks = stamps.peaks[:, None, None]
    known = np.isfinite(stamps.variances)
    residuals = np.where(known, stamps.residuals(profile), 0) / peaks
    precisions = peaks**2 / (stamps.variances + (ROUGHNESS / 3 * stamps.light(profile)) ** 2)
    for index, offset in enumerate(stamps.offsets):
        residuals[index] = ndimage.shift(residuals[index], -offset, order=5, mode="constant")
        precisions[index] = ndimage.shift(precisions[index], -offset, order=1, mode="constant")
    precisions += 1e-30
    if len(peaks) >= 3:
        precisions = np.minimum(precisions, np.sort(precisions, 0)[-3])  # so that no one star decides
        middle = np.quantile(residuals, 0.5, axis=0, weights=precisions, method="inverted_cdf")
        allowed = 1 / precisions + (ROUGHNESS * profile.at(*stamps.grid)) ** 2
        precisions = np.where((residuals - middle) ** 2 <= OUTLYING**2 * allowed, precisions, 1e-30)
    total = precisions.sum(0)
    mean = (precisions * residuals).sum(0) / total
    scatter = (precisions**2 * (residuals - mean) ** 2).sum(0) / total**2
    power = ndimage.gaussian_filter(mean**2 / np.maximum(1 / total, scatter), 1.0)
    rim = np.clip((len(mean) // 2 - np.hypot(*stamps.grid)) / 2, 0, 1)
    return np.asarray(mean * rim * np.clip(1 - SIGNIFICANT / np.maximum(power, 1e-9), 0, 1))


def _starlike(profile: Profile) -> Profile:
    """With wings no broader than seeing gives. Those of a galaxy are."""
    return replace(profile, beta=max(profile.beta, LEAST_SEEING_BETA))


def _reach(profile: Profile) -> int:
    longest = max(profile.height, profile.width) / np.sqrt(1 - profile.tilt**2)
    squared = (LOST_LIGHT ** (1 / (1 - profile.beta)) - 1) / (2 ** (1 / profile.beta) - 1)
    return int(np.ceil(longest * np.clip(np.sqrt(squared) / 2, 3, FURTHEST)))


def _drawn(profile: Profile, departure: Array, size: Shape) -> Array:
    y, x = np.indices(size) - np.reshape(size, (2, 1, 1)) // 2
    middle = len(departure) // 2
    psf = np.maximum(profile.at(y, x) + ndimage.map_coordinates(departure, [y + middle, x + middle], order=0), 0)
    return np.asarray(psf / psf.sum())


def evened_mosaic(picture: Array) -> Array:
    """A picture of 2 × 2 colour filters, with each site brought to the same sky and the same light above it."""
    evened = picture.copy()
    for site in (evened[:, row::2, column::2] for row in (0, 1) for column in (0, 1)):
        site -= np.nanmedian(site)
        site /= np.nanmean(site[site >= np.nanquantile(site, 0.99)]) or 1.0
    return evened
