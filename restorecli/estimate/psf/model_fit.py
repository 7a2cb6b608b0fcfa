"""Fit a PSF model's numbers to a picture. `draw` gives (channels or 1, *spatial) for the numbers' shares."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from restorecli.errors import PictureError
from restorecli.estimate.psf.blind.judge import SEGMENT
from restorecli.estimate.psf.blind.kernels import LEVEL, centred, extent, resized, spread
from restorecli.estimate.psf.blind.pyramid import Plane, Pyramid
from restorecli.estimate.psf.blind.search import Search
from restorecli.estimate.psf.blind.verdict import SMALLEST_PICTURE
from restorecli.estimate.psf.numbers import NEAR, WIDE, Draw, Shares, distance_from, least
from restorecli.estimate.psf.spectrum import Spectrum
from restorecli.parameters import Array

SEGMENTS = {1: (256,), 3: (32, 48, 48)}
SMALLEST_SEGMENT = 64  # samples
SPECTRUM_SAY = 200.0  # dB for a unit of misfit, between kernels that are equally free to follow the spectrum
CAUTION = 0.01  # of two PSFs that fit alike, the narrower is safe, while the wider may ring


def _too_small() -> PictureError:
    return PictureError("it is too small or too flat to show its blur; give the PSF a number for each `auto`")


def fit_to_planes(draw: Draw, count: int, planes: Sequence[Plane]) -> Shares:
    """The spectrum is exact about a disk or a streak, and the edges know more of a bell. The judge decides."""
    pyramid = Pyramid(planes)
    if pyramid.side < SMALLEST_PICTURE or not any(np.ptp(window.light) for window in pyramid.windows(0)):
        raise _too_small()
    search, middle = Search(pyramid), (0.5,) * count
    level, (free, *_) = search.candidates()

    @cache
    def grey(shares: Shares) -> Array | None:
        psf = draw(shares)
        return None if psf is None else psf.mean(0).astype(np.float32)

    def shrunk(shares: Shares) -> Array | None:
        psf = grey(shares)
        return None if psf is None else centred(resized(psf, LEVEL**-level))

    spectrum = pyramid.spectrum(0, max(SEGMENT, round(4 * extent(free.kernel) * LEVEL**level)))
    by_edges = least(distance_from(free.kernel), shrunk, middle, WIDE)
    found = {by_edges, least(spectrum.misfit, grey, by_edges, NEAR), least(spectrum.misfit, grey, middle, WIDE)}
    kernels = {shares: kernel for shares in sorted(found) if (kernel := shrunk(shares)) is not None}

    def support(shares: Shares) -> float:
        return search.judge(level).gain(kernels[shares]) - SPECTRUM_SAY * spectrum.misfit(np.asarray(grey(shares)))

    return max(kernels, key=support, default=middle)


def fit_to_spectra(draw: Draw, count: int, parts: Sequence[Array], spacing: Sequence[float] | None) -> Shares:
    """For parts of a stack or a signal, each as (channels, *spatial)."""
    segment = SEGMENTS[parts[0].ndim - 1]
    spectra = [Spectrum(channel, segment, spacing) for channel in zip(*parts, strict=True)]
    if np.prod(spectra[0].segment) < SMALLEST_SEGMENT or not any(one.power.any() for one in spectra):
        raise _too_small()

    def misfit(psf: Array) -> float:
        misfits = [spectrum.misfit(psf[channel % len(psf)]) for channel, spectrum in enumerate(spectra)]
        return float(np.mean(misfits) + CAUTION * np.log(spread(psf[0])))

    return least(misfit, draw, (0.5,) * count, WIDE[:3])
