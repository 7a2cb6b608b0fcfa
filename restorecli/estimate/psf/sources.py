"""Find the sources of a frame, and tell its stars from galaxies, blends, cosmic rays and saturated stars."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.spatial import KDTree

from restorecli.errors import PictureError
from restorecli.estimate.filling import filled
from restorecli.estimate.psf.moffat_fit import Profile, Stamps, placed
from restorecli.estimate.sky.noise import SkyNoise, sky_noise
from restorecli.parameters import Array

DETECTION = 6.0  # deviations of the filtered noise
FIRST_WIDTHS = (3.0, 7.0, 15.0)
MOST_CANDIDATES, MOST_STARS = 150, 40
SHARPEST = 0.06  # of its peak: the least that a star puts into the pixels beside it along either axis
FAINT_NEIGHBOUR = 0.03  # of a source's peak; anything fainter may be a part of it, such as a diffraction ring
BLEND = 0.15  # a neighbour with this share of a source's peak, within two full widths, spoils it
LOCUS = 0.08  # the stars of one frame differ in width by about this share
RIVAL = 0.35  # a narrower group is taken for the stars if it has this share of the largest group's votes
ENOUGH_VOTES = 4.0  # or these, which two or three good stars give
SURE = 40.0  # a source with this ratio of signal to noise has a full vote


@dataclass(frozen=True)
class Sources:
    """The peaks of one plane, brightest first."""

    plane: Array  # NaN where it is missing or saturated
    noise: SkyNoise
    places: Array
    heights: Array  # above their surroundings
    usable: Array  # whole, unsaturated, and no hot pixel
    fwhm: float  # a rough one

    def on(self, plane: Array) -> Self:
        """The same sources in one channel."""
        return replace(self, plane=plane, noise=_noise_of(plane))

    def stamps(self, which: Array, radius: int, profile: Profile, faintest: float = FAINT_NEIGHBOUR) -> Stamps:
        """The light that neighbours are expected to add counts as noise."""
        places, side = self.places[which], 2 * radius + 1
        padded = np.pad(self.plane, radius, constant_values=np.nan)
        pixels = sliding_window_view(padded, (side, side))[*places.T].astype(float) - self.noise.level
        known, (y, x) = np.isfinite(pixels), np.indices((side, side)) - radius
        pixels = np.where(known, pixels, 0)
        light = np.maximum(ndimage.uniform_filter(pixels, 3, axes=(1, 2)), 0)
        variances = np.where(known, self.noise.sigma**2 + self.noise.gain * light, np.inf)
        nearby = KDTree(self.places).query_ball_point(places, radius + 2 * profile.fwhm, p=np.inf)
        for own, variance, others in zip(which, variances, nearby, strict=True):
            for other in others:
                if other != own and self.heights[other] > faintest * self.heights[own]:
                    down, across = self.places[other] - self.places[own]
                    variance += (2 * self.heights[other] * profile.at(y - down, x - across)) ** 2
        return Stamps.unfitted(pixels, variances, self.heights[which])


def _deviation(values: Array) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _noise_of(plane: Array) -> SkyNoise:
    """A picture that is too small for the fit has at least a spread."""
    values = plane[np.isfinite(plane)]
    least = 1e-5 * float(np.ptp(values)) or 1.0
    return sky_noise(plane) or SkyNoise(float(np.median(values)), max(_deviation(values), least), 0.0, np.inf)


def _peaks(whole: Array, noise: SkyNoise, fwhm: float) -> tuple[Array, Array]:
    """The maxima of a band-pass filter that suits this width, with their heights, highest first."""

    def band(picture: Array) -> tuple[Array, Array]:
        fine = ndimage.gaussian_filter(picture, max(fwhm / 3, 0.7), mode="nearest")
        return fine, fine - ndimage.gaussian_filter(picture, 1.3 * fwhm, mode="nearest")

    reach = int(6 * fwhm)
    passed = np.linalg.norm(band(np.pad(np.ones((1, 1)), reach))[1])
    fine, detail = band(whole)
    bar = DETECTION * passed * np.sqrt(noise.sigma**2 + noise.gain * np.maximum(fine - detail - noise.level, 0))
    places = np.argwhere((detail == ndimage.maximum_filter(detail, 2 * int(fwhm / 2) + 1)) & (detail > bar))
    places = places[np.argsort(-detail[*places.T], kind="stable")]
    distinct = np.ones(len(places), bool)  # a flat top has several maxima
    distinct[KDTree(places).query_pairs(max(fwhm, 1.5), output_type="ndarray")[:, 1]] = False
    places = places[distinct]
    return places, np.maximum((whole - fine + detail)[*places.T], detail[*places.T])


def _usable(plane: Array, places: Array, heights: Array, fwhm: float) -> Array:
    radius = max(round(fwhm), 2)
    cores = sliding_window_view(np.pad(plane, radius, constant_values=np.nan), (2 * radius + 1,) * 2)[*places.T]
    light = cores - (cores[:, radius, radius] - heights)[:, None, None]
    sides = (light[:, radius - 1 : radius + 2 : 2, radius], light[:, radius, radius - 1 : radius + 2 : 2])
    is_spread = np.minimum(*(side.mean(1) for side in sides)) > SHARPEST * heights
    return np.asarray(np.isfinite(cores).all((1, 2)) & is_spread)


def _round_fit(sources: Sources, which: Array) -> tuple[Array, Array]:
    """The full widths of these sources, and their votes, which are low for the faint and the misshapen."""
    profile = Profile(sources.fwhm, sources.fwhm)
    stamps = placed(sources.stamps(which, int(np.ceil(2 * sources.fwhm)) + 1, profile), profile, 7, resize=True)
    light = stamps.light(profile)
    signal = np.sqrt((light**2 / stamps.variances).sum((1, 2)))
    shares = light / (light.sum((1, 2), keepdims=True) + 1e-300)
    doubts = stamps.variances + (0.2 * stamps.peaks[:, None, None]) ** 2 / 4
    misfit = (shares * stamps.residuals(profile) ** 2 / doubts).sum((1, 2))
    votes = np.minimum(signal / SURE, 1) ** 2 * np.log10(10 + signal) / np.maximum(misfit, 1) ** 2
    return sources.fwhm * stamps.scales, votes * (signal > DETECTION)


def _locus(widths: Array, votes: Array) -> float:
    """Nothing real is narrower than a star, so the stars are the narrowest of the large groups of one width."""
    sizes = np.log(widths)
    nearness = np.exp(-0.5 * ((sizes[:, None] - sizes) / LOCUS) ** 2) * votes
    support = nearness.sum(1)
    size = sizes[support >= min(RIVAL * support.max(), ENOUGH_VOTES)].min()
    for _ in range(10):  # up to the top of that group
        shares = np.exp(-0.5 * ((sizes - size) / LOCUS) ** 2) * votes + 1e-300
        size = shares @ sizes / shares.sum()
    return float(np.exp(size))


def find_sources(plane: Array, saturated: Array) -> Sources:
    """The search starts at the narrowest width that shows a source, and is repeated at the width that it finds."""
    whole, plane = filled(plane[None])[0], np.where(saturated, np.nan, plane)
    noise = _noise_of(plane) if np.isfinite(plane).any() else _noise_of(whole)

    def search(fwhm: float) -> tuple[Sources, Array, Array]:
        places, heights = _peaks(whole, noise, fwhm)
        sources = Sources(plane, noise, places, heights, _usable(plane, places, heights, fwhm), fwhm)
        which = np.flatnonzero(sources.usable)[:MOST_CANDIDATES]
        widths, votes = _round_fit(sources, which) if len(which) else (np.zeros(0), np.zeros(0))
        return sources, widths, votes

    searches = (search(fwhm) for fwhm in FIRST_WIDTHS)
    sources, widths, votes = first = next(searches)
    if not votes.any():
        if saturated[*sources.places.T].any():
            raise PictureError("all of its beads or stars are saturated; use a shorter exposure")
        sources, widths, votes = next((found for found in searches if found[2].any()), first)
    if not votes.any():
        raise PictureError("no bead or star stands out from its noise; it must show bright points on a dark ground")
    for _ in range(3):
        fwhm = float(np.clip(_locus(widths, votes), 1.5, max(min(plane.shape) / 6, FIRST_WIDTHS[0])))
        if abs(np.log(fwhm / sources.fwhm)) < 0.25 or not (again := search(fwhm))[2].any():
            break
        sources, widths, votes = again
    return sources


def stars_among(sources: Sources, which: Array) -> tuple[Array, float]:
    """Those of these sources that are single points, and their full width."""
    brighter, fainter = KDTree(sources.places).query_pairs(2 * sources.fwhm, output_type="ndarray").T
    blended = np.union1d(fainter, brighter[sources.heights[fainter] > BLEND * sources.heights[brighter]])
    alone = np.setdiff1d(which, blended)
    which = (alone if len(alone) else which)[:MOST_CANDIDATES]
    widths, votes = _round_fit(sources, which)
    fwhm = _locus(widths, votes)
    distances = np.abs(np.log(widths / fwhm))
    alike = distances <= max(1.5 * LOCUS, distances.min())
    return which[alike & (votes >= 0.05 * votes[alike].max())][:MOST_STARS], fwhm
