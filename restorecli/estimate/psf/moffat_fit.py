"""Fit an elliptical Moffat profile to many stars at once, each on a sloping background of its own."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from restorecli.parameters import Array

ROUGHNESS = 0.03  # how far a real star departs from any profile, as a share of its light
TAILS = 3.0  # deviations; a pixel that is further from the fit counts less and less
LEAST_BETA, MOST_BETA = 1.8, 200.0  # wings that hold nearly all of the light; a Gaussian
NARROWEST = 0.6  # a full width, in samples


@dataclass(frozen=True)
class Profile:
    """(1 + (2^(1/β) − 1) q)^−β, where q is 1 on the ellipse of half maximum."""

    height: float  # the full widths along the columns and the rows
    width: float
    tilt: float = 0.0  # a correlation, within ±1
    beta: float = 3.5

    @property
    def fwhm(self) -> float:
        return float(np.sqrt(self.height * self.width / np.sqrt(1 - self.tilt**2)))

    def with_slopes(self, y: Array, x: Array) -> tuple[Array, Array, Array]:
        """Its values at these distances from the centre, and its derivatives along y and x."""
        v, u, steepness = 2 * y / self.height, 2 * x / self.width, 2 ** (1 / self.beta) - 1
        base = 1 + steepness * (v * v + u * u - 2 * self.tilt * u * v)
        values = base**-self.beta
        fall = -4 * self.beta * steepness * values / base
        return values, fall * (v - self.tilt * u) / self.height, fall * (u - self.tilt * v) / self.width

    def at(self, y: Array, x: Array) -> Array:
        return self.with_slopes(y, x)[0]


@dataclass(frozen=True)
class Stamps:
    """Square cuts round sources, and what has been fitted to each. The first axis counts the sources."""

    pixels: Array
    variances: Array  # infinite where a pixel is missing
    peaks: Array  # the height of the profile
    offsets: Array  # of the centre from the middle pixel
    scales: Array  # the source's width over the profile's
    grounds: Array  # the fitted background
    weights: Array

    @classmethod
    def unfitted(cls, pixels: Array, variances: Array, peaks: Array) -> Self:
        weights = 1 / (variances + (ROUGHNESS * peaks[:, None, None]) ** 2)
        return cls(pixels, variances, peaks, np.zeros((len(peaks), 2)), np.ones(len(peaks)), 0 * pixels, weights)

    def __getitem__(self, which: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def grid(self) -> Array:
        return np.indices(self.pixels.shape[1:]) - self.pixels.shape[1] // 2

    @property
    def distances(self) -> tuple[Array, Array]:
        """From each centre, in the profile's own samples."""
        y, x = (self.grid[:, None] - self.offsets.T[..., None, None]) / self.scales[:, None, None]
        return y, x

    def light(self, profile: Profile) -> Array:
        return self.peaks[:, None, None] * profile.at(*self.distances)

    def residuals(self, profile: Profile) -> Array:
        return self.pixels - self.grounds - self.light(profile)


def _linear_fit(stamps: Stamps, shapes: list[Array]) -> tuple[Array, Array, Array]:
    """Each source's factors on `shapes` and a plane, with that plane and the weighted residuals."""
    terms = np.stack(np.broadcast_arrays(*shapes, 1.0, *stamps.grid), 1).reshape(len(stamps.peaks), len(shapes) + 3, -1)
    roots = np.sqrt(stamps.weights / stamps.weights.max((1, 2), keepdims=True)).reshape(len(terms), 1, -1)
    design, pixels = terms * roots, stamps.pixels.reshape(len(terms), -1, 1)
    normal = design @ design.mT + 1e-9 * np.eye(terms.shape[1])
    factors = np.linalg.solve(normal, design @ (pixels * roots.mT))
    grounds = (terms[:, -3:].mT @ factors[:, -3:]).reshape(stamps.pixels.shape)
    residuals = (pixels - terms.mT @ factors).reshape(stamps.pixels.shape) * np.sqrt(stamps.weights)
    return factors[:, :-3, 0], grounds, residuals


def placed(stamps: Stamps, profile: Profile, steps: int, resize: bool = False) -> Stamps:
    """Gauss-Newton steps on each source's height, centre and background, and its width if it may `resize`."""
    for _ in range(steps):
        y, x = stamps.distances
        values, down, across = profile.with_slopes(y, x)
        shapes = [values, -down, -across, *([-y * down - x * across] if resize else [])]
        factors, grounds, _ = _linear_fit(stamps, shapes)
        peaks = np.maximum(factors[:, 0], 0.3 * stamps.peaks)
        moves = np.clip(factors[:, 1:] / peaks[:, None], -0.4, 0.4)
        offsets = np.clip(stamps.offsets + moves[:, :2] * stamps.scales[:, None], -profile.fwhm, profile.fwhm)
        scales = np.clip(stamps.scales * np.exp(moves[:, 2]), 0.1, 4) if resize else stamps.scales
        stamps = replace(stamps, peaks=peaks, offsets=offsets, scales=scales, grounds=grounds)
        variances = stamps.variances + (ROUGHNESS * stamps.light(profile)) ** 2
        # Neighbours only add light, but discounting just the high side would bias a faint star's background.
        stamps = replace(stamps, weights=1 / (variances + (stamps.residuals(profile) / TAILS) ** 2))
    return stamps


def shared_profile(stamps: Stamps, start: Profile) -> Profile:
    """The profile that fits all the sources best, at their present centres and weights."""
    y, x = stamps.distances

    def profile(numbers: Array) -> Profile:
        return Profile(float(np.exp(numbers[0])), float(np.exp(numbers[1])), float(numbers[2]), float(1 / numbers[3]))

    def residuals(numbers: Array) -> Array:
        misfit = _linear_fit(stamps, [profile(numbers).at(y, x)])[2].ravel()
        return np.append(misfit, (numbers[3] - 1 / Profile.beta) / 0.15)  # faint stars say little of their wings

    widest = np.log(stamps.pixels.shape[1])
    low, high = [np.log(NARROWEST)] * 2 + [-0.95, 1 / MOST_BETA], [widest, widest, 0.95, 1 / LEAST_BETA]
    first = np.clip([np.log(start.height), np.log(start.width), start.tilt, 1 / start.beta], low, high)
    return profile(least_squares(residuals, first, bounds=(low, high), max_nfev=8, xtol=1e-4, ftol=1e-5).x)
