"""Noise read from the frequencies that a blur has emptied.

The periodogram is modelled as  a_cell |H|² g + white + leak g,  where g is the power law of natural scenes and
a_cell is free in each small cell of frequencies. `leak` is scene that survives where the PSF says that none
should: the error of a measured PSF, which a restoration must treat as noise.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy import fft

from restorecli.estimate.filling import filled
from restorecli.parameters import Array, Shape

MOST_MISSING = 0.1  # gaps are filled smoothly, which hides their share of the noise
LOWEST_FREQUENCY = 0.15  # cycles a sample; below it the scene drowns everything
WORKING_FREQUENCY = 0.2  # about where a restoration must tell scene from noise
SLOPE = 2.5
CELLS = {1: 32, 2: 14, 3: 6}
FREQUENCY_BUDGET = 24_000


@dataclass(frozen=True)
class EmptyBands:
    """Variances, the leak's at the working frequency, and their standard errors."""

    white: float
    leak: float
    white_error: float
    leak_error: float


def measure_empty_bands(tiles: Array, psf: Array, guess: float) -> EmptyBands | None:
    """`guess` is a rough noise variance. None where the picture is too small or gappy, or nothing is emptied."""
    shape, missing = tiles.shape[1:], 1 - float(np.isfinite(tiles).mean())
    if tiles.size < 2048 or min(shape) < 8 or missing > MOST_MISSING or psf.sum() <= 0:
        return None
    tiles = filled(tiles) if missing else tiles
    windows = [np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2 for size in shape]
    taper = reduce(np.multiply.outer, [window / np.sqrt(np.mean(window**2)) for window in windows])
    axes = tuple(range(1, tiles.ndim))
    tapered = (tiles - tiles.mean(axis=axes, keepdims=True)) * taper
    power = (np.abs(fft.rfftn(tapered, axes=axes, norm="ortho")) ** 2).mean(axis=0) / guess

    frequencies = np.ix_(*(fft.fftfreq(size) for size in shape[:-1]), fft.rfftfreq(shape[-1]))
    radius = np.sqrt(sum(f**2 for f in frequencies)).ravel()
    side = CELLS[len(shape)]
    cell = np.ravel(sum(((f + 0.5) * (side - 1e-6)).astype(int) * side**axis for axis, f in enumerate(frequencies)))
    used = np.flatnonzero(radius >= LOWEST_FREQUENCY)
    used = used[:: len(used) // FREQUENCY_BUDGET + 1]
    passed = _passed_power(psf, windows, shape).ravel()[used]
    if np.quantile(passed, 0.05) > 0.01:
        return None
    scene = (radius[used] / WORKING_FREQUENCY) ** -SLOPE
    cells = np.unique(cell[used], return_inverse=True)[1]
    values, errors = _fit(power.ravel()[used], passed * scene, scene, cells)
    # The taper ties neighbouring frequencies together.
    errors *= np.sqrt(max(1.0, 2 ** len(shape) * 2 * len(used) / taper.size) / len(tiles))
    return EmptyBands(*(float(guess * number) for number in (*values, *errors)))


def _passed_power(psf: Array, windows: list[Array], shape: Shape) -> Array:
    """|H|², smeared as the taper smears the periodogram."""
    folded = np.zeros(shape)
    np.add.at(folded, np.ix_(*(np.arange(n) % size for n, size in zip(psf.shape, shape, strict=True))), psf / psf.sum())
    overlaps = [fft.irfft(np.abs(fft.rfft(window)) ** 2, len(window)) / np.sum(window**2) for window in windows]
    autocorrelation = fft.irfftn(np.abs(fft.rfftn(folded)) ** 2, shape, range(len(shape))) * reduce(
        np.multiply.outer, overlaps
    )
    return np.maximum(fft.rfftn(autocorrelation).real, 1e-14)


def _fit(power: Array, blurred: Array, scene: Array, cells: Array) -> tuple[Array, Array]:
    """White and leak with their errors: Whittle's likelihood by Fisher scoring, the cells' amplitudes eliminated."""

    def by_cell(values: Array) -> Array:
        return np.bincount(cells, values)

    amplitude = by_cell(power) / by_cell(blurred)
    # A cell may not explain its power by a scene far stronger than the best-passed cells show.
    passing = by_cell(blurred) / by_cell(scene)
    ceiling = 30 * amplitude[passing >= 0.1 * passing.max()].max()
    amplitude = np.minimum(amplitude, ceiling)
    shared = np.stack([np.ones_like(scene), scene])
    values, trust = np.array([1.0, 0.3]), np.ones(len(amplitude))
    for _ in range(12):
        model = amplitude[cells] * blurred + values @ shared
        weight = trust[cells] / model**2
        own = by_cell(weight * blurred**2)
        cross = np.stack([by_cell(weight * blurred * column) for column in shared])
        pull = by_cell(weight * blurred * power)
        wanted = (pull - values @ cross) / own
        free = (wanted > 0) & (wanted < ceiling)
        held = np.where(free, 0, np.clip(wanted, 0, ceiling))
        information = (shared * weight) @ shared.T - (cross * free / own) @ cross.T
        score = (shared * weight) @ power - cross @ (free * pull / own + held)
        covariance = np.linalg.pinv(information)
        best = covariance @ score
        if best[1] < 0:
            best = np.array([score[0] / information[0, 0], 0.0])
        values = np.maximum(best, values / 4)
        amplitude = np.clip((pull - values @ cross) / own, amplitude / 4, ceiling)
        # Stripes put a peak in a cell, which one amplitude cannot follow. Its power is then more uneven than chance.
        ratio = np.maximum(power / (amplitude[cells] * blurred + values @ shared), 1e-9)
        count = np.bincount(cells)
        unevenness = np.log(by_cell(ratio) / count) - by_cell(np.log(ratio)) / count - np.euler_gamma
        trust = 1 / (1 + (np.maximum(unevenness, 0) / 0.15) ** 4)
    return values, np.sqrt(np.abs(np.diag(covariance)))
