"""What the denoiser learns from: noisy, blurred, reduced and gapped patches, each with its description."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import fft, ndimage

from restorecli.estimate.filling import filled
from restorecli.estimate.psf.blind.kernels import centred, resized
from restorecli.estimate.psf.blind.window import response as kernel_response
from restorecli.file_facts import jpeg_summary
from restorecli.kernels.colour import OPPONENT, mixed
from restorecli.kernels.fourier import squared_gradient
from restorecli.kernels.octaves import OCTAVES, by_octave
from restorecli.priors.learned.description import LostDetail, NoiseDescription
from restorecli.priors.learned.spectra import SCENE_CORNER
from restorecli.problem.tone import ToneCurve
from training import blurs, examples
from training.drawings import log_uniform
from training.examples import Example
from training.material import SIDE, Material

PATCH = SIDE // 2
CELL = 8
SRGB = ToneCurve("srgb", 255)
NOISES = {
    examples.WHITE: 0.37,
    examples.PHOTONS: 0.1,
    examples.SPECKLE: 0.045,
    examples.MAGNITUDE: 0.008,
    examples.CORRELATED: 0.15,
    examples.CAMERA: 0.2,
    examples.OLD_JPEG: 0.115,
    examples.DITHERED: 0.012,
}


@dataclass(frozen=True)
class Lesson:
    clean: np.ndarray
    observed: np.ndarray
    noise: NoiseDescription
    # For a blur or for gaps:
    detail: float = 0.0  # the mean squared gradient that the sharp scene is taken to have
    response: np.ndarray | None = None  # of the blur as it is stated
    psf_variance: float = 0.0  # the summed square of that PSF's error, as it is stated
    in_light: bool = False  # the blur acted on light, and the values are sRGB
    gaps: np.ndarray | None = None

    def cropped(self, top: int, left: int) -> "Lesson":
        def crop(planes: np.ndarray) -> np.ndarray:
            return np.broadcast_to(planes, self.clean.shape)[:, top : top + PATCH, left : left + PATCH]

        lost = replace(self.noise.lost, level=crop(self.noise.lost.level))
        noise = replace(self.noise, level=crop(self.noise.level), lost=lost)
        return replace(self, clean=crop(self.clean), observed=crop(self.observed), noise=noise)

    def anywhere(self, rng: Generator) -> "Lesson":
        return self.cropped(*CELL * rng.integers((self.clean.shape[1] - PATCH) // CELL + 1, size=2))


def described(example: Example, rng: Generator | None) -> Lesson:
    """With a generator, the description is as inexact as a measured one."""
    profile, direction = example.profile, np.zeros((2, OCTAVES), np.float32)
    spectrum, direction[0] = profile.spectrum, profile.direction
    is_white = not np.ptp(spectrum)
    if rng is not None and (not is_white or rng.random() < 0.25):
        error = 0.05 if is_white else 0.11
        profile = profile.scaled(float(np.exp(rng.normal(0, error))))
        spectrum = spectrum * np.exp(rng.normal(0, error, spectrum.shape) * np.linspace(0.5, 1.5, OCTAVES))
        direction[0] *= rng.uniform(0.6, 1.1, OCTAVES) * (rng.random() < 0.9)
    levels = profile.levels(example.observed)
    noise = NoiseDescription(levels, spectrum, jpeg_summary(profile.jpeg), direction)
    return Lesson(example.clean, profile.unclipped(example.observed, levels), noise)


def noisy(material: Material, rng: Generator) -> list[Lesson]:
    return [described(examples.one_of(NOISES, rng)(material, rng), rng)]


def response_of(kernel: np.ndarray, side: int) -> np.ndarray:
    return kernel_response(kernel / kernel.sum(), (side, side))


def inexact(kernel: np.ndarray, error: float, rng: Generator) -> np.ndarray:
    """As a PSF that was measured, or found from the picture."""
    other = ndimage.rotate(resized(kernel, np.exp(rng.normal(0, 0.4 * error))), rng.normal(0, 25 * error), order=1)
    other = ndimage.gaussian_filter(other, rng.uniform(0, 3.5) * error)
    return centred(np.maximum(other * (1 + rng.normal(0, error, other.shape)), 0))


def mildly_noisy(clean: np.ndarray, rng: Generator) -> Example:
    """Mostly with the faint noise of a picture that is worth sharpening."""
    kind = rng.random()
    if kind < 0.17:
        return examples.photons(clean, rng)
    if kind > 0.9:
        return examples.compressed(examples.noiseless(clean, rng), int(rng.uniform(35, 95)), rng)
    sigma = log_uniform(rng, 0.5, 4) if rng.random() < 0.7 else log_uniform(rng, 3, 20)
    if kind < 0.35:
        example = examples.with_measured_noise(clean, sigma * examples.camera_noise(clean, rng))
    elif kind < 0.48:
        example = examples.with_measured_noise(clean, sigma * examples.correlated_noise(len(clean), rng))
    else:
        example = examples.with_gaussian_noise(clean, sigma, rng.standard_normal(clean.shape, np.float32), rng)
    if rng.random() < 0.4:
        return examples.compressed(
            example, int(rng.uniform(80, 98) if rng.random() < 0.8 else rng.uniform(35, 80)), rng
        )
    return examples.stored(example) if rng.random() < 0.6 else example


def blurred(material: Material, rng: Generator) -> list[Lesson]:
    """The four quarters of a patch, each blurred as if it repeated, so that Fourier's data step is exact."""
    grey = rng.random() < 0.5
    if rng.random() < 0.22:
        clean = material.smooth_patch(rng, grey)
        kernel = blurs.bell(log_uniform(rng, 0.8, 5)) if rng.random() < 0.55 else blurs.some_blur(rng)
    else:
        clean = material.patch(rng, grey, rng.uniform(1, 1.8) if rng.random() < 0.25 else 1)
        kernel = blurs.some_blur(rng) if rng.random() < 0.6 else blurs.shake(rng, rng.uniform(3, 24))
    error, in_light = rng.uniform(0.02, 0.2) * (rng.random() < 0.4), rng.random() < 0.45
    true = response_of(inexact(kernel, error, rng) if error else kernel, PATCH)
    quarters = (SRGB.light(clean) if in_light else clean).reshape(-1, 2, PATCH, 2, PATCH).swapaxes(2, 3)
    soft = fft.irfft2(fft.rfft2(quarters) * true).swapaxes(2, 3).reshape(clean.shape).clip(0, 255)
    example = mildly_noisy(soft := SRGB.values(soft) if in_light else soft, rng)
    shift = float(np.mean(example.clean - soft))  # photon noise moves black
    if in_light:
        brightness = example.profile.brightness - shift
        profile = replace(example.profile, brightness=brightness)
        example, shift = replace(example, observed=example.observed - shift, profile=profile), 0
    response, lesson = response_of(kernel, PATCH), described(replace(example, clean=clean + shift), rng)
    passed = np.mean(np.abs(response) ** 2)
    detail = sum(np.mean(np.diff(soft, axis=axis) ** 2) for axis in (1, 2)) / passed
    lesson = replace(
        lesson,
        detail=float(detail * rng.lognormal(0, 0.5) + 1),
        response=response,
        psf_variance=float((error * rng.lognormal(0, 0.4)) ** 2 * passed),
        in_light=in_light,
    )
    return [lesson.cropped(top, left) for top in (0, PATCH) for left in (0, PATCH)]


def reduced(material: Material, rng: Generator) -> list[Lesson]:
    """Reduced by a usual filter or a lens, and enlarged again by the best linear guess for square pixels."""
    zoom, side = int(rng.choice([2, 2, 2, 3, 3, 4, 4, 6])), 120
    grey, softening = rng.random() < 0.35, rng.uniform(1, 1.8) if rng.random() < 0.3 else 1
    clean = material.smooth_patch(rng, grey) if rng.random() < 0.08 else material.patch(rng, grey, softening)
    clean = clean[:, :side, :side]
    in_light = rng.random() < 0.15
    source = SRGB.light(clean) if in_light else clean
    if rng.random() < 0.2:
        source = ndimage.gaussian_filter(source, (0, *[zoom * rng.uniform(0.1, 0.35)] * 2))
    method = Image.Resampling[rng.choice(["BICUBIC", "BICUBIC", "BICUBIC", "BOX", "BOX", "LANCZOS", "BILINEAR"])]
    small = np.stack([Image.fromarray(plane).resize((side // zoom,) * 2, method) for plane in source])
    sigma = log_uniform(rng, 0.5, 5) * (rng.random() < 0.25)
    small = (SRGB.values(small) if in_light else small) + sigma * rng.standard_normal(small.shape)
    sigma, small = float(np.hypot(sigma, 0.3)), small.round().astype(np.float32)

    detail = sum(np.mean(np.diff(small, axis=axis) ** 2) for axis in (1, 2)) * rng.lognormal(0, 0.5) + 1
    pixel, lens = np.zeros((side, side)), np.exp(-((0.15 * zoom) ** 2) * squared_gradient((side, side)) / 2)
    pixel[:zoom, :zoom] = 1 / zoom**2
    response, scene = fft.rfft2(pixel).conj() * lens, detail / (squared_gradient((side, side)) + SCENE_CORNER)
    autocovariance = fft.irfft2(np.abs(response) ** 2 * scene)
    comb = np.zeros((side, side))
    comb[::zoom, ::zoom] = zoom**2
    gain = response.conj() * scene / (fft.rfft2(autocovariance * comb).real / zoom**2 + sigma**2)
    mean = small.mean((1, 2), keepdims=True)
    spread = np.zeros(clean.shape)
    spread[:, ::zoom, ::zoom] = small - mean
    observed = (mean + fft.irfft2(gain * fft.rfft2(spread))).astype(np.float32)

    spectrum = by_octave(np.abs(gain) ** 2 / zoom**2, (side, side))[0]
    lost = by_octave(scene / detail * np.abs(1 - gain * response / zoom**2) ** 2, (side, side))[0]
    noise = NoiseDescription(np.float32(sigma), np.array([spectrum] * 2), lost=LostDetail(np.sqrt(detail), lost))
    return [Lesson(clean[:, 16:-16, 16:-16], observed[:, 16:-16, 16:-16], noise)]


def random_gaps(channels: int, rng: Generator) -> np.ndarray:
    """Scratches, specks and blots, or scattered pixels."""
    if rng.random() < 0.3:
        return rng.random((channels if rng.random() < 0.3 else 1, SIDE, SIDE)) < rng.uniform(0.05, 0.92)
    sheet = Image.new("1", (SIDE, SIDE))
    pen = ImageDraw.Draw(sheet)
    for _ in range(rng.integers(5, 16)):
        place, size = rng.uniform(0, SIDE, 2), log_uniform(rng, 1.5, 9)
        if rng.random() < 0.6:
            pen.line([*place, *(place + rng.normal(0, 50, 2))], 1, round(size))
        else:
            pen.ellipse([*(place - size), *(place + size)], 1)
    return np.asarray(sheet)[None]


def gapped(material: Material, rng: Generator) -> list[Lesson]:
    clean = examples.WHITE.scene(material, rng)
    sigma, gaps = np.float32(log_uniform(rng, 1, 20) * (rng.random() < 0.25)), random_gaps(len(clean), rng)
    observed = filled(np.where(gaps, np.nan, clean + sigma * rng.standard_normal(clean.shape, np.float32)))
    detail = sum(np.mean(np.diff(observed, axis=axis) ** 2) for axis in (1, 2)) * rng.lognormal(0, 0.5) + 1
    lost = LostDetail(gaps.mean(0, keepdims=True) * np.sqrt(detail))
    lesson = Lesson(clean, observed, NoiseDescription(sigma, lost=lost))
    gaps = np.broadcast_to(gaps, clean.shape)
    corners = [(top, left) for top in (0, PATCH) for left in (0, PATCH)]
    return [replace(lesson.cropped(y, x), gaps=gaps[:, y : y + PATCH, x : x + PATCH]) for y, x in corners]


def opponent(picture: np.ndarray) -> np.ndarray:
    """A grey picture is luma with no chroma."""
    return mixed(OPPONENT, picture) if len(picture) == 3 else np.concatenate([picture, 0 * picture, 0 * picture])


class Pool:
    """The most recent lessons. Making one costs about as much as learning from it, so each serves several batches."""

    def __init__(self, make: Callable[[Material, Generator], list[Lesson]], material: Material, rng: Generator) -> None:
        self.make, self.material, self.rng = make, material, rng
        self.lessons: list[Lesson] = []
        self.renew(100)

    def renew(self, count: int) -> None:
        for _ in range(count):
            self.lessons += self.make(self.material, self.rng)
        del self.lessons[:-1024]

    def sample(self, count: int) -> list[Lesson]:
        chosen = self.rng.choice(len(self.lessons), count, replace=False)
        return [self.lessons[index].anywhere(self.rng) for index in chosen]
