"""The one place where a picture's noise is measured.

The network knows correlation, compression and unevenness, and the statistical laws are the more exact on white noise.
So both explain the picture. The law is taken where it has the network's form, and each corrects the other's level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from restorecli.estimate.encoding import rounding_error
from restorecli.estimate.noise.compression import compression_of
from restorecli.estimate.noise.fit import NoiseFit, fit_law
from restorecli.estimate.noise.network import read_profile
from restorecli.estimate.noise.sampling import CELL, MOST_WINDOWS, Windows, sample_windows
from restorecli.estimate.noise.window_statistics import haar
from restorecli.file_facts import FileFacts, JpegCoding
from restorecli.kernels.cosines import blocks
from restorecli.kernels.octaves import OCTAVE_SHARES
from restorecli.parameters import Array
from restorecli.problem.profile import NoiseProfile

AGREEMENT = 0.12  # the root mean square of the logarithm of the ratio of two levels that count as the same
# The network finds too little in noise that is unlike any that it knows, and the laws too much in fine texture.
TEXTURE = 1.6  # the ratio of their levels from which the second is the likelier; it is squared for grain
UNDER_DETAIL, ON_ITS_OWN = 0.85, 1.12  # factors on the level, where the noise is slight and where it dominates

INVISIBLE = 0.004  # of the picture's contrast; the kind of a fainter noise cannot be told, and does not matter
UNLIKE = 3.0  # the ratio of scales from which channels are no photograph's colours
LEAST_LEVEL = 3e-4  # of the contrast; a clean picture still needs a data term


@dataclass(frozen=True, eq=False)
class Part:
    """A (channels, height, width) picture, or one window of a large one. NaN marks what is missing."""

    picture: Array
    facts: FileFacts


@dataclass(frozen=True, eq=False)
class MeasuredNoise:
    law: NoiseFit
    profile: NoiseProfile | None  # None where the law says all that there is to say


def is_measurable(parts: Sequence[Part]) -> bool:
    """Whether it is a flat picture that fills the network's smallest cells. A signal or a stack has only the laws."""
    pictures = [part.picture for part in parts]
    is_flat = all(picture.ndim == 3 and min(picture.shape[1:]) >= 2 * CELL for picture in pictures)
    return is_flat and np.mean([np.isfinite(picture[:, ::3, ::3]).mean((1, 2)).min() for picture in pictures]) > 0.5


def measure_noise(
    parts: Sequence[Part], *, kind: str = "auto", psf: Array | None = None, ceiling: Array | float = np.inf
) -> MeasuredNoise:
    """`kind` is the law to fit. Samples at the `ceiling` or above are left out of that."""
    data = _joined([part.picture for part in parts])
    law = fit_law(np.where(data < ceiling, data, np.nan) if np.any(ceiling < np.inf) else data, kind=kind, psf=psf)
    if law.kind == "laplace":
        return MeasuredNoise(law, None)
    are_unlike = max(law.level) > UNLIKE**2 * min(law.level)
    profile, windows = _profile_and_windows(parts, are_unlike)
    cells = _cells(windows)
    found = profile.level_at(cells) ** 2 * np.mean(profile.spectrum[0, 1:3] ** 2)  # the octaves that the laws read
    ratio = float(np.sqrt(np.mean(law.variance(cells)) / np.mean(found)))
    if profile.is_white and law.counted and ratio > 1 / TEXTURE:
        return MeasuredNoise(law, None)
    # A level is never sure. Under strong detail too high a one does more harm, and on a smooth scene too low a one.
    dominance = _dominance(profile, windows)
    distance = np.hypot(unlikeness(law, profile, windows), dominance * np.log(min(ratio, 1)))
    if profile.is_white and distance < AGREEMENT * (1 if psf is None else 2):
        # Under a blur the law has also read the frequencies that it emptied, and allows for the PSF's error.
        factor = 1.0 if psf is not None or ratio < 1 else ratio ** (_trust(ratio) - 1)
        return MeasuredNoise(replace(law.scaled(factor), correlation=(0.0, 0.0)), None)
    if psf is not None:  # undoing a blur amplifies even the rounding of a clean file
        profile = replace(profile, level=np.maximum(profile.level, rounding_error(windows.values)))
    profile = profile.scaled(max(ratio, 1) ** _trust(ratio if profile.is_white else ratio**0.5))
    return MeasuredNoise(law, profile.scaled(UNDER_DETAIL + dominance * (ON_ITS_OWN - UNDER_DETAIL)))


def _dominance(profile: NoiseProfile, windows: Windows) -> float:
    """From 0 where the noise is none of the fine detail, to 1 where it is half of it or more."""
    noise = np.mean(profile.level_at(_cells(windows)) ** 2, (0, 2)) * np.average(profile.spectrum[:, 1] ** 2, 0, [1, 2])
    detail = np.mean(haar(haar(windows.values)[0])[1] ** 2, (0, 1, 3, 4))  # of each window, in the second octave
    return min(2 * float(np.mean(noise / np.maximum(detail, noise))), 1.0)


def _trust(ratio: float) -> float:
    """In a law whose level is `ratio` times the network's: 1 where they are near, and fading to 0."""
    return float(1 / (1 + (np.log(max(ratio, 1)) / np.log(TEXTURE)) ** 4))


def measure_profile(parts: Sequence[Part]) -> NoiseProfile:
    """The network's explanation alone."""
    return _profile_and_windows(parts, False)[0]


def unlikeness(law: NoiseFit, profile: NoiseProfile, windows: Windows) -> float:
    """How far a law is from a white profile, apart from one factor. What no law can state counts against it."""
    cells = _cells(windows)
    found = profile.level_at(cells)
    floor = INVISIBLE * _contrast(windows) + 0.1 * found.mean((1, 2), keepdims=True)
    ratios = np.log((np.sqrt(law.variance(cells)) + floor) / (found + floor))
    squares = np.var(ratios)
    by_place = 0.0 if profile.place is None else np.var(np.log(profile.place * found.mean() + floor.mean()))
    bias = sum(np.mean(one.reached_by(windows.values)) * one.excess**2 for one in profile.clipping)
    by_scale = np.mean(np.log(profile.spectrum[:, 1:3]) ** 2) + profile.direction[0] ** 2
    return float(np.sqrt(squares + by_place + by_scale + bias))


def _cells(windows: Windows) -> Array:
    return np.asarray(blocks(windows.values, CELL).mean(-1))


def _contrast(windows: Windows) -> float:
    low, high = np.quantile(windows.values[..., ::3], [0.05, 0.95])
    return float(high - low or np.ptp(windows.values) or np.abs(high) or 1.0)


def _joined(pictures: Sequence[Array]) -> Array:
    """One below the other, with a missing row between them."""
    width = min(picture.shape[2] for picture in pictures)
    gap = np.full((len(pictures[0]), 1, width), np.nan, pictures[0].dtype)
    rows = [piece for picture in pictures for piece in (gap, picture[..., :width])][1:]
    return np.concatenate(rows, 1) if len(pictures) > 1 else pictures[0]


def _compression(parts: Sequence[Part]) -> JpegCoding | None:
    """In the frame's terms, from the middle part."""
    part = parts[len(parts) // 2]
    coding = compression_of(part.picture, part.facts.jpeg)
    coding = coding and coding.seen_from(tuple(-at for at in part.facts.window[0]) if part.facts.window else (0, 0))
    return coding if coding is None or coding.exact else replace(coding, origin=tuple(at % 8 for at in coding.origin))


def _profile_and_windows(parts: Sequence[Part], are_unlike: bool) -> tuple[NoiseProfile, Windows]:
    channels, facts = len(parts[0].picture), parts[0].facts
    is_photograph = channels == 1 or (channels == 3 and not facts.separate_channels)
    coding, sampled = _compression(parts) if is_photograph else None, []
    together = is_photograph and not (are_unlike and coding is None)
    for part in parts:
        tile = part.facts.window
        grid = coding.seen_from(tile[0] if tile else (0, 0)).origin if coding else (0, 0)
        sampled.append(sample_windows(part.picture, grid=grid, tile=tile, most=MOST_WINDOWS // len(parts)))
    windows = Windows.joined(sampled)
    if together:
        return _finished(read_profile(windows, coding), windows), windows
    apart = [_finished(read_profile(own), own) for own in map(windows.channel, range(channels))]
    brightness, level = (np.vstack([getattr(one, name) for one in apart]) for name in ("brightness", "level"))
    spectrum, direction = (np.median([getattr(one, name) for one in apart], 0) for name in ("spectrum", "direction"))
    places = [one.place for one in apart if one.place is not None]
    place = np.median(places, 0) if 2 * len(places) > channels else None
    clipping = tuple({one.limit: one for profile in apart for one in profile.clipping}.values())
    return NoiseProfile(brightness, level, spectrum, direction, place, None, clipping), windows


def _finished(profile: NoiseProfile, windows: Windows) -> NoiseProfile:
    """Without what is too faint to be told or to matter. Each part fades out, so that no result jumps."""
    contrast, typical = _contrast(windows), float(np.median(profile.level_at(_cells(windows))))
    visible = typical**2 / (typical**2 + (INVISIBLE * contrast) ** 2)
    spectrum = profile.spectrum**visible
    spectrum /= np.sqrt(np.average(spectrum**2 @ OCTAVE_SHARES, weights=[1, 2]))
    level = np.maximum(profile.level, LEAST_LEVEL * min(contrast, typical or contrast))
    level += max(LEAST_LEVEL * contrast - level.max(), 0)
    place = None if profile.place is None or np.log(profile.place).std() * visible < AGREEMENT / 3 else profile.place
    shares = ((one, np.mean(one.reached_by(windows.values))) for one in profile.clipping)
    clipping = tuple(one for one, share in shares if share * one.excess**2 * visible > (AGREEMENT / 6) ** 2)
    direction = profile.direction * visible
    return replace(profile, level=level, spectrum=spectrum, direction=direction, place=place, clipping=clipping)
