"""Drawn frames of the night sky with a known truth, and the figures that an astronomer asks of their restoration."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from restorecli.parameters import Array

FINE = 3  # sub-samples a pixel
CLEAR = 2.4  # full widths: the aperture of a star's flux


@dataclass(frozen=True)
class Night:
    """The conditions of one frame. Light is in electrons, and `gain` in units of the file an electron."""

    side: int = 160
    fwhm: float = 3.0
    beta: float = 3.5
    elongation: float = 1.1
    widening: float = 0.05  # of the stars, from the left edge to the right
    sky: float = 200.0
    gradient: float = 0.0  # the sky's rise across the frame, as a share of it
    gain: float = 1.0
    read_noise: float = 5.0
    bias: float = 0.0
    stars: int = 36
    crowd: int = 0  # further stars, anywhere
    brightest: float = 3e5
    galaxy: float = 700.0
    saturation: float = np.inf
    cosmic_rays: int = 0
    seed: int = 0


@dataclass(frozen=True)
class Field:
    night: Night
    frame: Array
    sky: Array
    galaxy: Array
    stars: Array  # a row, a column and a flux each
    sigma: float  # of the sky


def seeing(night: Night, rows: Array, columns: Array, scale: float = 1.0) -> Array:
    """The share of a star's light in the pixels at these distances from it."""
    core = scale * night.fwhm / 2 / np.sqrt(2 ** (1 / night.beta) - 1)
    steps = (np.arange(FINE) + 0.5) / FINE - 0.5
    squares = ((rows + y) ** 2 / night.elongation + (columns + x) ** 2 * night.elongation for y in steps for x in steps)
    total = sum((1 + square / core**2) ** -night.beta for square in squares)
    return np.asarray(total) * (night.beta - 1) / (np.pi * core**2 * FINE**2)


def true_psf(night: Night) -> Array:
    reach = int(6 * night.fwhm)
    psf = seeing(night, *np.mgrid[-reach : reach + 1, -reach : reach + 1])
    return psf / psf.sum()


def _galaxy(night: Night, rng: np.random.Generator) -> Array:
    """A tilted disk with a bulge and ragged arms."""
    y, x = np.indices((night.side, night.side)) - night.side / 2
    radius, angle = np.hypot(1.4 * y, x), np.arctan2(1.4 * y, x)
    clouds = ndimage.gaussian_filter(rng.normal(size=y.shape), 2)
    arms = 1 + 0.6 * np.cos(3 * angle + 6 * np.log1p(radius / 4)) * np.tanh(radius / 8)
    disk = np.exp(-radius / (night.side / 16) + 0.2 * clouds / clouds.std()) * arms
    return night.galaxy * (disk + np.exp(-((radius / 3) ** 2)))


def draw(night: Night) -> Field:
    rng, side = np.random.default_rng(night.seed), night.side
    places: list[Array] = []
    for place in rng.uniform(8, side - 8, (40 * night.stars, 2)):
        is_free = all(np.hypot(*(place - other)) > 5 * night.fwhm for other in places)
        if is_free and len(places) < night.stars and np.hypot(*(place - side / 2)) > 0.3 * side * bool(night.galaxy):
            places.append(place)
    sigma = np.sqrt(night.sky + night.read_noise**2)
    faintest = 5 * sigma / np.linalg.norm(true_psf(night))
    stars = np.column_stack([np.reshape(places, (-1, 2)), np.geomspace(faintest, night.brightest, len(places))])
    crowd = np.column_stack([rng.uniform(0, side, (night.crowd, 2)), faintest * (0.5 + rng.pareto(1.1, night.crowd))])
    sky, galaxy = night.sky * (1 + night.gradient * np.indices((side, side)).mean(0) / side), _galaxy(night, rng)
    light = sky + signal.fftconvolve(galaxy, true_psf(night), "same")
    for y, x, flux in (*stars, *crowd):
        reach = int(night.fwhm * (4 if flux < 30 * faintest else 14))
        near = tuple(slice(max(int(at) - reach, 0), min(int(at) + reach + 1, side)) for at in (y, x))
        rows, columns = np.ogrid[near]
        light[near] += flux * seeing(night, rows - y, columns - x, 1 + night.widening * (x / side - 0.5))
    counts = rng.poisson(light) + rng.normal(0, night.read_noise, light.shape)
    for y, x in rng.integers(3, side - 3, (night.cosmic_rays, 2)):
        counts[y, x : x + rng.integers(1, 4)] += rng.uniform(30, 300) * sigma
    frame = np.minimum(night.gain * counts + night.bias, night.saturation).astype(np.float32)
    stars[:, 2] *= night.gain
    return Field(night, frame, night.gain * sky + night.bias, night.gain * galaxy, stars, night.gain * sigma)


def figures(field: Field, result: Array) -> dict[str, float]:
    """Rings and the sky's roughness in its sigmas; the flux error of bright stars and the rest in %; gain in dB."""
    night, (rows, columns) = field.night, np.indices(result.shape)
    excess = result - field.sky - field.galaxy
    distances = np.array([np.hypot(rows - y, columns - x) for y, x, _ in field.stars]).reshape(-1, *result.shape)
    found = {"ring": float(np.nanmax(field.sky - result)) / field.sigma}
    if len(field.stars) and not night.crowd:
        fluxes = field.stars[:, 2]

        def light(radius: float) -> Array:
            return np.array([np.nansum(excess[distance <= radius]) for distance in distances]) / fluxes

        bright, faint = fluxes > 20 * fluxes[0], fluxes < 3 * fluxes[0]
        errors = 100 * np.abs(light(CLEAR * night.fwhm)[bright] - 1)
        found |= {
            "flux": np.median(errors),
            "worst flux": errors.max(),
            "core": 100 * np.median(light(2)[bright]),
            "faint": 100 * np.median(light(1.2 * night.fwhm)[faint]),
        }
    if not night.crowd:
        empty = distances.min(0, initial=np.inf) > CLEAR * night.fwhm
        inner = np.hypot(rows - night.side / 2, columns - night.side / 2) < 0.2 * night.side
        found["rough"] = np.sqrt(np.nanmean(excess[empty & ~inner] ** 2)) / field.sigma
        if night.galaxy:
            before = (field.frame - field.sky - field.galaxy)[inner]
            found["galaxy"] = 10 * np.log10(np.mean(before**2) / np.mean(excess[inner] ** 2))
    return {name: float(value) for name, value in found.items()}
