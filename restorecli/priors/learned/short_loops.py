"""The few rounds in which the network was trained: three for a blur, one for a reduction, and two for gaps.

Each data step tells the network what noise it leaves, and what detail it could not give. `training.loops` is the twin.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from restorecli.estimate.filling import filled
from restorecli.file_facts import jpeg_summary
from restorecli.kernels.fourier import squared_gradient, to_spectrum
from restorecli.kernels.octaves import by_octave
from restorecli.parameters import Array, Index
from restorecli.priors.learned.description import LostDetail, NoiseDescription
from restorecli.priors.learned.spectra import (
    PSF_CORNER,
    SCENE_CORNER,
    compression_power,
    grain_power,
    trained_rounds,
)
from restorecli.priors.learned.wiener import Lattice
from restorecli.problem import Observation
from restorecli.problem.profile import NoiseProfile

GAP_ROUNDS = 2
GAP_CELL = 24  # the side of the squares round a gap that the network sees; a multiple of its alignment
LEAST_NOISE = 1e-5  # over the detail; no file is more exact, and no model either
ROUNDING = 3e-4  # the same, for a reduction, whose filter is never known exactly
SAMPLE_SIDE = 512
HEADROOM = 1.14  # the brightest light that the network is shown, over white
# Beyond these the rounds do better than the network has learnt to.
MOST_GAPS = 0.05  # of the pixels
LEAST_CONTRAST = 0.3  # that a reduction's blur leaves of the finest waves

Network = Callable[[Array, NoiseDescription], Array]


def by_short_loop(
    observation: Observation,
    profile: NoiseProfile | None,
    start: Array,
    weight: float,
    network: Network,
    without_noise: Callable[[Array], Array],
) -> Array | None:
    """The picture behind an observation, shaped like `start`. None if no loop suits it. Exact data have no profile."""
    recording, values = observation.noise.recording, observation.as_recorded.data
    gaps = np.isnan(values)
    if start.ndim != 3 or gaps.mean() > MOST_GAPS:
        return None
    if observation.linear.bare_variable:
        restored = inpainted(np.where(gaps, np.nan, without_noise(filled(values))), network)
    elif len(start) not in (1, 3) or (lattice := Lattice.of(observation)) is None:
        return None
    elif lattice.cell > 1:
        if lattice.finest_contrast < LEAST_CONTRAST:
            return None
        restored = enlarged(without_noise(filled(values)), lattice, network)
    elif profile is None or np.any(observation.data >= observation.noise.ceiling):  # a lamp needs the rounds
        return None
    else:
        restored = deblurred(observation, lattice, profile, weight, network)
    return (recording.tone.light(restored) if recording else restored).astype(start.dtype)


def gradient_energy(picture: Array) -> float:
    """The mean squared gradient, on some of the rows and columns of a large picture."""
    step = max(picture.shape[1:]) // SAMPLE_SIDE + 1
    differences = np.diff(picture[:, ::step], axis=2), np.diff(picture[:, :, ::step], axis=1)
    return sum(float(np.mean(np.square(one), dtype=float)) for one in differences if one.size)


def sharp_detail(values: Array, passed: Array, noise: Array) -> float:
    """The mean squared gradient that the scene had before the blur, read where it stands above the noise."""
    taper = np.outer(*(np.sin(np.pi * (np.arange(size) + 0.5) / size) for size in values.shape[1:])).astype("f") * 2
    power = np.mean(np.abs(to_spectrum((values - values.mean((1, 2), keepdims=True)) * taper, 2)) ** 2, 0) / taper.size
    gradient = squared_gradient(values.shape[1:])
    detail = float(np.sum(power * gradient) / np.sum(passed))
    for _ in range(4):
        trust = passed / (passed + noise * (gradient + SCENE_CORNER) / detail)
        detail = max(float(np.sum(trust * (power - noise) * gradient) / np.sum(trust * passed)), detail / 10)
    return detail


def deblurred(
    observation: Observation, lattice: Lattice, profile: NoiseProfile, weight: float, network: Network
) -> Array:
    """The picture on the canvas, in the file's values."""
    recording, recorded, canvas = observation.noise.recording, observation.as_recorded, lattice.canvas
    tone = recording.tone if recording and recording.tone.transfer != "linear" else None
    values, data = filled(recorded.data), observation.data if tone else recorded.data
    margins = [(0, 0), *((part.start, size - part.stop) for part, size in zip(lattice.view, canvas, strict=True))]
    levels = profile.levels(values) * weight**0.5
    variance, picture = float(np.mean(levels**2)), np.pad(values, margins, "edge")
    levels = np.pad(np.broadcast_to(levels, values.shape), margins, "edge") if levels.size > len(levels) else levels
    passed, gradient = np.abs(lattice.response) ** 2, squared_gradient(canvas)
    grain = variance * grain_power(profile.spectrum, canvas)
    if not np.ptp(values, (1, 2)).any():
        return picture
    detail = sharp_detail(np.pad(values, margins, "symmetric"), passed, np.average(grain, 0, [1, len(values) - 1]))
    floor = grain + (1e-4 * variance + LEAST_NOISE * detail)
    if profile.jpeg:
        floor += compression_power(profile.jpeg.summary, passed * detail / (gradient + SCENE_CORNER), canvas)
    psf_power = (recording.psf_error**2 if recording else 0) * float(passed.mean()) * detail / (gradient + PSF_CORNER)
    for number, expected in enumerate(trained_rounds()):
        noise = floor + float(np.exp(expected.log_psf_error)) * psf_power
        error = expected.error_power(detail, typical := float(noise[0].mean()), gradient)
        light = tone.light(picture) if tone else picture
        mean = light.mean((1, 2), keepdims=True)
        residual = data - mean - lattice.predicted((light - mean).astype(np.float32))
        light = light + lattice.correction(residual.astype(np.float32), error, noise)
        picture = tone.values(light.clip(0, HEADROOM * tone.span)) if tone else light

        ratio = error / (passed * error + noise)
        left, others = ratio**2 * passed * noise, max(typical - float(grain[0].mean()), LEAST_NOISE * detail)
        (luma, direction), (chroma, _) = (by_octave(power, canvas) for power in left)
        deviation, lost = float(np.sqrt(left[0].mean())), ((1 - ratio[0] * passed) ** 2 * error[0] / detail)
        told = NoiseDescription(
            deviation * np.sqrt((levels**2 + others) / (variance + others)),
            np.array([luma, chroma]) / deviation,
            jpeg_summary(profile.jpeg),
            direction,
            LostDetail(np.array(detail**0.5), *by_octave(lost, canvas), number),
        )
        picture = network(picture, told)
    return picture


def enlarged(values: Array, lattice: Lattice, network: Network) -> Array:
    """The picture on the canvas, from data that are nearly clean."""
    if not (detail := gradient_energy(values)):
        return values[:, :1, :1] + np.zeros(lattice.canvas, values.dtype)
    variance, canvas = ROUNDING * detail, lattice.canvas
    scene, passed = detail / (squared_gradient(canvas) + SCENE_CORNER), np.abs(lattice.response) ** 2
    mean = values.mean((1, 2), keepdims=True)
    residual = (values - mean).astype(np.float32)
    picture = mean + lattice.correction(
        residual, np.stack([scene, scene]), np.float32(variance) * np.ones((2, 1, 1), "f")
    )

    # The description needs only the shapes of the spectra, so the lattice's is repeated over the canvas's frequencies.
    comb = np.zeros(canvas, np.float32)
    comb[:: lattice.steps[0], :: lattice.steps[1]] = 1
    covariance = np.fft.irfft2(passed * scene, canvas).astype(np.float32) * comb
    ratio = scene / (np.maximum(to_spectrum(covariance, 2).real, 0) + variance)
    spectrum = by_octave(ratio**2 * passed / lattice.cell, canvas)[0]
    lost = by_octave(scene / detail * (1 - ratio * passed / lattice.cell) ** 2, canvas)[0]
    told = NoiseDescription(
        np.array(variance**0.5), np.array([spectrum] * 2), lost=LostDetail(np.array(detail**0.5), lost)
    )
    return network(picture, told)


def _neighbourhoods(gaps: Array) -> Iterator[Index]:
    """Boxes that hold each gap and the cells round it."""
    from scipy import ndimage

    cells = gaps
    for axis in (0, 1):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], GAP_CELL), axis)
    for box in ndimage.find_objects(ndimage.label(ndimage.maximum_filter(cells, 3))[0]):
        yield np.s_[:, *(slice(GAP_CELL * part.start, GAP_CELL * part.stop) for part in box)]


def inpainted(data: Array, network: Network) -> Array:
    """NaN marks the gaps. Only their neighbourhoods are worked on, and all other samples stay as they are."""
    result = data.copy()
    for box in _neighbourhoods(np.asarray(np.isnan(data).any(0))):
        known, gaps = result[box], np.isnan(result[box])
        picture = filled(known)
        lost = LostDetail(gaps.mean(0, np.float32, keepdims=True) * gradient_energy(picture) ** 0.5)
        for number in range(GAP_ROUNDS):
            picture = np.where(
                gaps, network(picture, NoiseDescription(np.zeros(()), lost=replace(lost, round=number))), known
            )
        result[box] = picture
    return result
