"""Drawn fluorescence specimens with their true light, for fitting and measuring the deconvolution of stacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from restorecli.build.factory import psf_kernel
from restorecli.parameters import Array, Shape

VIEW, BEYOND = (20, 56, 56), (6, 14, 14)
SPACING = (0.3, 0.11, 0.11)
OFFSET, GAIN, READ_NOISE = 400.0, 3.0, 4.0
MICROSCOPES = {
    "wide-field": {"type": "widefield", "na": 1.2, "wavelength": 560, "refractive_index": 1.33, "size": [39, 71, 71]},
    "confocal": {"type": "confocal", "na": 1.2, "wavelength": 560, "refractive_index": 1.33, "size": [13, 21, 21]},
}


def _field(rng: np.random.Generator, shape: Shape, width: float) -> Array:
    """Smooth noise of unit deviation, equally wide in every direction."""
    field = ndimage.gaussian_filter(rng.normal(size=shape), [width * SPACING[-1] / step for step in SPACING])
    return np.asarray(field / field.std())


def _membranes(rng: np.random.Generator, shape: Shape) -> Array:
    return np.exp(-((_field(rng, shape, 12) / 0.12) ** 2))


def _filaments(rng: np.random.Generator, shape: Shape) -> Array:
    """Where two smooth fields both vanish."""
    return np.exp(-(_field(rng, shape, 9) ** 2 + _field(rng, shape, 9) ** 2) / 0.02)


def _spots(rng: np.random.Generator, shape: Shape) -> Array:
    return (rng.random(shape) < 6e-4) * rng.lognormal(0, 0.5, shape)


def _bodies(rng: np.random.Generator, shape: Shape) -> Array:
    return (_field(rng, shape, 10) > 0.7) * np.exp(0.3 * _field(rng, shape, 2.5))


KINDS: dict[str, Callable[[np.random.Generator, Shape], Array]] = {
    "membranes": _membranes,
    "filaments": _filaments,
    "spots": _spots,
    "bodies": _bodies,
}


@dataclass(frozen=True)
class Specimen:
    name: str
    observed: Array
    truth: Array
    psf: Array

    def score(self, result: Array) -> float:
        """The gain over the observation, in dB."""
        return float(10 * np.log10(np.mean((self.observed - self.truth) ** 2) / np.mean((result - self.truth) ** 2)))


def specimen(kind: str, microscope: str, photons: float, seed: int = 0, view: Shape = VIEW) -> Specimen:
    """It goes on past every face. `photons` is the count in its brightest parts, of which a twentieth is background."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    psf = psf_kernel(MICROSCOPES[microscope], 3, SPACING)
    inside = tuple(slice(pad, pad + n) for n, pad in zip(view, BEYOND, strict=True))
    light = ndimage.gaussian_filter(KINDS[kind](rng, tuple(np.add(view, 2 * np.array(BEYOND)))), (0.35, 0.6, 0.6))
    seen = np.maximum(signal.fftconvolve(light, psf, "same")[inside], 0)
    scale, background = 0.95 * photons / np.quantile(seen, 0.999), 0.05 * photons
    observed = OFFSET + GAIN * rng.poisson(background + scale * seen) + rng.normal(0, READ_NOISE, view)
    truth = OFFSET + GAIN * (background + scale * light[inside])
    return Specimen(f"{kind}, {microscope}, {photons:g}", observed.round().astype(np.float32), truth, psf)


def specimens(levels: tuple[float, ...] = (30, 300, 3000), seed: int = 0) -> Iterator[Specimen]:
    return (specimen(kind, scope, photons, seed) for scope in MICROSCOPES for kind in KINDS for photons in levels)
