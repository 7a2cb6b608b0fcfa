"""Noisy patches with their true profiles. Scene, noise and storage are drawn apart, so that all combinations occur."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage, stats

from restorecli.file_facts import JpegCoding
from restorecli.kernels.colour import OPPONENT, mixed
from restorecli.kernels.octaves import by_octave
from restorecli.problem.profile import Clipping, NoiseProfile
from training.camera import camera_noise, correlated_noise
from training.drawings import log_uniform
from training.material import SIDE, Material

KNOTS = 12
PLACES = np.linspace(-1, 1, 7)


@dataclass(frozen=True)
class Example:
    clean: np.ndarray
    observed: np.ndarray
    profile: NoiseProfile
    noiseless: np.ndarray | None = None  # where bars or padding cover it


Noisy = Callable[[np.ndarray, Generator], Example]


def knots_of(clean: np.ndarray) -> np.ndarray:
    """(channels, KNOTS), closest in the dark, where photon noise changes fastest."""
    low, high = clean.min((1, 2))[:, None], clean.max((1, 2))[:, None]
    return low + (high - low + 1e-3) * np.linspace(0, 1, KNOTS) ** 1.6


def with_spectrum_of(noise: np.ndarray, profile: NoiseProfile) -> NoiseProfile:
    """`noise` has a deviation of 1."""
    power = np.abs(fft.rfft2(mixed(OPPONENT, noise), norm="ortho")) ** 2
    luma, direction = by_octave(power[0], noise.shape[1:])
    chroma = by_octave(power[1:].mean(0), noise.shape[1:])[0] if len(noise) == 3 else luma
    return replace(profile, spectrum=np.array([luma, chroma]), direction=direction[0])


def with_measured_noise(clean: np.ndarray, noise: np.ndarray) -> Example:
    """For noise that follows no formula. Its level is its deviation among pixels of like brightness."""
    knots, levels = knots_of(clean), []
    for plane, own, own_knots in zip(clean, noise, knots, strict=True):
        bins = (plane.clip(0, 255) / 4).astype(np.intp).ravel()
        kernel = np.exp(-0.5 * (np.subtract.outer(own_knots / 4, np.arange(64)) / 4) ** 2) + 1e-4
        levels.append(
            np.sqrt(kernel @ np.bincount(bins, own.ravel() ** 2, 64) / (kernel @ np.bincount(bins, None, 64)))
        )
    profile = NoiseProfile(knots, np.array(levels) + 1e-3)
    return Example(clean, clean + noise, with_spectrum_of(noise / profile.level_at(clean), profile))


def unevenness(rng: Generator) -> np.ndarray:
    """Factors by place, as the correction of a vignette or of uneven light leaves them."""
    down, across = np.meshgrid(PLACES - rng.normal(0, 0.3), PLACES - rng.normal(0, 0.3), indexing="ij")
    if rng.random() < 0.55:
        shape = (down**2 + log_uniform(rng, 0.5, 2) * across**2) ** rng.uniform(0.5, 1.2) * rng.choice([1, 1, 1, -1])
    else:
        shape = np.tensordot(rng.normal(0, [1, 1, 0.4, 0.4, 0.4]), [down, across, down**2, across**2, down * across], 1)
    return log_uniform(rng, 1.4, 5) ** ((shape - shape.mean()) / np.ptp(shape))


def with_gaussian_noise(clean: np.ndarray, sigma: float, noise: np.ndarray, rng: Generator) -> Example:
    """Mostly of one level. Otherwise that varies between the channels, with the brightness or over the frame."""
    knots, level = knots_of(clean), np.full((len(clean), KNOTS), sigma)
    if len(clean) > 1 and rng.random() < 0.2:
        level *= np.exp(rng.normal(0, rng.choice([0.2, 0.35, 0.8]), (len(clean), 1)))
    if rng.random() < 0.14:
        power = rng.choice([0.5, rng.uniform(-0.3, 1)])
        level *= ((knots + (dark := log_uniform(rng, 2, 60))) / (clean.mean() + dark)) ** power
    profile = NoiseProfile(knots, level, place=unevenness(rng) if rng.random() < 0.1 else None)
    levels = profile.level_at(clean) * (1 if profile.place is None else profile.place_factors(clean.shape[1:]))
    return Example(clean, (clean + levels * noise).astype(np.float32), profile)


def white(clean: np.ndarray, rng: Generator) -> Example:
    sigma = log_uniform(rng, *[(0.4, 5), (4, 14), (12, 45), (40, 200)][rng.choice(4, p=[0.13, 0.27, 0.5, 0.1])])
    return with_gaussian_noise(clean, sigma, rng.standard_normal(clean.shape, np.float32), rng)


def correlated(clean: np.ndarray, rng: Generator) -> Example:
    noise = correlated_noise(len(clean), rng)
    sigma = log_uniform(rng, *[(1.5, 6), (6, 35), (35, 150)][rng.choice(3, p=[0.22, 0.7, 0.08])])
    example = with_gaussian_noise(clean, sigma, noise, rng)
    return replace(example, profile=with_spectrum_of(noise, example.profile))


def photons(clean: np.ndarray, rng: Generator) -> Example:
    """From a fraction of a photon a pixel to hundreds, often on a dark ground, and perhaps with read noise."""
    dark = rng.choice([0.01, log_uniform(rng, 0.3, 15)]) - rng.choice([0, 1, rng.random()]) * clean.min()
    clean = (clean + dark).astype(np.float32)
    gain = float(clean.mean()) / log_uniform(rng, *[(0.15, 5), (5, 300)][int(rng.random() < 0.65)])
    excess, read = (rng.random() < 0.3) * rng.uniform(0, 0.7), (rng.random() < 0.5) * gain * log_uniform(rng, 0.1, 4)
    counts = rng.poisson(clean / gain)
    scatter = np.sqrt(counts * (excess * gain) ** 2 + read**2) * rng.standard_normal(clean.shape)
    knots = knots_of(clean)
    level = np.sqrt(gain * np.maximum(knots, 0.03 * gain) * (1 + excess**2) + read**2)
    return Example(clean, (gain * counts + scatter).astype(np.float32), NoiseProfile(knots, level))


def speckle(clean: np.ndarray, rng: Generator) -> Example:
    """Noise that multiplies, as in radar, ultrasound and optical coherence tomography."""
    looks, knots = log_uniform(rng, 2, 400), knots_of(clean)
    noise = (rng.gamma(looks, 1 / looks, clean.shape) - 1) * looks**0.5
    if rng.random() < 0.3:  # this cube is nearly a gamma variable
        noise = (1 - 1 / (9 * looks) + correlated_noise(len(clean), rng) / (3 * looks**0.5)) ** 3
        noise = (noise - 1) * looks**0.5
    profile = with_spectrum_of(noise, NoiseProfile(knots, (knots + 0.5) / looks**0.5))
    return Example(clean, (clean * (1 + noise / looks**0.5)).astype(np.float32), profile)


def magnitude(clean: np.ndarray, rng: Generator) -> Example:
    """The modulus of a noisy complex picture, as in magnetic resonance. Its mean has a floor, which is kept."""
    clean, sigma = np.maximum(clean - np.quantile(clean, rng.uniform(0, 0.5)), 0), log_uniform(rng, 2, 25)
    observed = np.hypot(clean + sigma * rng.standard_normal(clean.shape), sigma * rng.standard_normal(clean.shape))
    mean = np.sqrt(clean**2 + sigma**2 * (1 + (np.pi / 2 - 1) * np.exp(-0.3 * (clean / sigma) ** 2)))
    return with_measured_noise(mean.astype(np.float32), (observed - mean).astype(np.float32))


def camera(clean: np.ndarray, rng: Generator) -> Example:
    sigma = log_uniform(rng, 2.5, 16) if rng.random() < 0.8 else log_uniform(rng, 0.8, 30)
    return with_measured_noise(clean, sigma * camera_noise(clean, rng))


def dim_camera(clean: np.ndarray, rng: Generator) -> Example:
    """Its noise was cut off at black before the demosaicing, so few samples are black. The mean stays lifted."""
    clean, sigma = clean * rng.uniform(0.15, 0.7), log_uniform(rng, 5, 40)
    noise = sigma * camera_noise(clean, rng)
    deviations = noise.std((1, 2), keepdims=True)
    mean = deviations * stats.norm.pdf(clean / deviations) + clean * stats.norm.cdf(clean / deviations)
    width = (0, *[rng.uniform(0.35, 0.6)] * 2)
    mean, observed = (
        ndimage.gaussian_filter(x, width).astype(np.float32) for x in (mean, np.maximum(clean + noise, 0))
    )
    return with_measured_noise(mean, observed - mean)


def dithered(clean: np.ndarray, rng: Generator) -> Example:
    """Error diffusion to a palette: a fixed one, or one chosen for the picture."""
    picture = Image.fromarray(clean.round().astype(np.uint8).transpose(1, 2, 0).squeeze()).convert("RGB")
    if len(clean) == 1 or rng.random() < 0.6:
        steps = np.linspace(0, 255, rng.integers(6, 24) if len(clean) == 1 else rng.integers(4, 7))
        colours = np.repeat(steps, 3) if len(clean) == 1 else np.stack(np.meshgrid(steps, steps, steps), -1)
        palette = Image.new("P", (1, 1))
        palette.putpalette(colours.astype(np.uint8).ravel().tolist())
    else:
        palette = picture.quantize(int(log_uniform(rng, 12, 128)), Image.Quantize.FASTOCTREE)
    observed = np.asarray(picture.quantize(palette=palette).convert("RGB"), np.float32).transpose(2, 0, 1)
    return with_measured_noise(clean, observed[: len(clean)] - clean)


def noiseless(clean: np.ndarray, rng: Generator) -> Example:
    return Example(clean, clean, NoiseProfile(np.zeros((len(clean), 1)), np.zeros((len(clean), 1))))


def stored(example: Example, ceiling: float = 255) -> Example:
    """Clipped and rounded, as an integer file holds it."""
    observed, profile, clipping = example.observed, example.profile, []
    levels = profile.level_at(example.clean) + 1e-3
    for limit, lost, sign in ((0, observed < 0.5, -1), (ceiling, observed > ceiling - 0.5, 1)):
        if lost.any() and (excess := float(np.mean(sign * (observed - limit)[lost] / levels[lost]))) > 0:
            clipping.append(Clipping(limit, sign * min(excess, 0.8)))
    profile = replace(profile, clipping=tuple(clipping))
    return Example(example.clean.clip(0, ceiling), observed.clip(0, ceiling).round(), profile)


def compressed(example: Example, quality: int, rng: Generator, known: bool = True) -> Example:
    """The example after JPEG; now and then its blocks are off the grid, as after a turn."""
    example = stored(example)
    top, left = rng.integers(8, size=2) if not known or rng.random() < 0.06 else (0, 0)
    pixels = np.pad(example.observed.astype(np.uint8), ((0, 0), (top, 0), (left, 0)), "edge")
    subsampling, file = int(rng.choice(3, p=[0.2, 0.15, 0.65])), io.BytesIO()
    picture = Image.fromarray(pixels.transpose(1, 2, 0).squeeze())
    if rng.random() < 0.85:
        picture.save(file, "JPEG", quality=quality, subsampling=subsampling)
    else:  # other encoders' tables are flatter or steeper
        slope = np.add.outer(np.arange(8), np.arange(8)).ravel() * rng.uniform(0, 0.7)
        first = 14 * (50 / quality if quality < 50 else 2 - quality / 50)
        tables = [np.clip(gain * first * (1 + slope), 1, 255).astype(int).tolist() for gain in (1, rng.uniform(1, 2))]
        picture.save(file, "JPEG", qtables=tables, subsampling=subsampling)
    decoded = Image.open(file)
    observed = np.atleast_3d(np.asarray(decoded, np.float32)).transpose(2, 0, 1)[:, top:, left:]
    tables = tuple(tuple(decoded.quantization[index]) for index in range(min(len(pixels), 2)))
    coding = JpegCoding(tables, ((1, 1), (1, 2), (2, 2))[subsampling], exact=False) if known else None
    return Example(example.clean, observed, replace(example.profile, clipping=(), jpeg=coding))


def with_bars(example: Example, rng: Generator) -> Example:
    """Under a caption bar, or with the padding that a turn or a registration leaves."""
    sheet = Image.new("L", (SIDE, SIDE))
    pen, depth = ImageDraw.Draw(sheet), rng.uniform(8, 0.6 * SIDE)
    pen.polygon([(0, 0), (SIDE, 0), (SIDE, depth * rng.choice([1, rng.random()])), (0, depth)], 1)
    if rng.random() < 0.4:
        pen.text((5, 0), "WD 10.4 mm  x2500", 255, ImageFont.load_default(int(rng.integers(8, 16))))
    drawn = np.rot90(np.asarray(sheet, np.float32), rng.integers(4))
    ground = rng.choice([0, 0, 255, round(rng.uniform(0, 255))])
    bar = (ground + (255 * (ground < 128) - ground) * (drawn - 1) / 254).round().astype(np.float32)
    clean, observed = (np.where(drawn > 0, bar, picture) for picture in (example.clean, example.observed))
    return Example(clean, observed, example.profile, drawn > 0)


def saved(example: Example, rng: Generator, jpeg_share: float) -> Example:
    """As floats, as integers or as JPEG."""
    kind = rng.random()
    if kind < jpeg_share:
        known = rng.random() < 0.65
        return compressed(example, int(rng.uniform(50 if known else 85, 99)), rng, known)
    if kind < 0.55 and 0.8 < example.profile.level.mean() < 45:
        example = stored(example, 255 if example.clean.max() <= 255 or rng.random() < 0.7 else 1e6)
    return with_bars(example, rng) if rng.random() < 0.05 else example


def old_jpeg(clean: np.ndarray, rng: Generator) -> Example:
    """Heavily compressed, and now and then compressed once more."""
    noise = rng.standard_normal(clean.shape, np.float32)
    example = with_gaussian_noise(clean, log_uniform(rng, 0.5, 15) * (rng.random() < 0.15), noise, rng)
    example = compressed(example, int(log_uniform(rng, 6, 50) if rng.random() < 0.7 else rng.uniform(50, 96)), rng)
    if rng.random() < 0.15:
        return replace(example, observed=compressed(example, int(rng.uniform(80, 97)), rng, known=False).observed)
    return example


@dataclass(frozen=True)
class Source:
    """A kind of noise, and how often the pictures that have it are grey, soft, quite smooth or compressed."""

    noisy: Noisy
    grey: float
    soft: float
    smooth: float
    jpeg: float | None  # None if `noisy` settles the storage itself

    def scene(self, material: Material, rng: Generator) -> np.ndarray:
        grey = rng.random() < self.grey
        if rng.random() < self.smooth:
            return material.smooth_patch(rng, grey)
        clean = material.patch(rng, grey, rng.uniform(1, 2.6) if rng.random() < self.soft else 1)
        if not grey and rng.random() < 0.04:  # a toned print
            return (clean.mean(0) * rng.uniform(0.6, 1, (3, 1, 1))).astype(np.float32)
        return clean

    def degraded(self, clean: np.ndarray, rng: Generator) -> Example:
        if self.jpeg is None:
            return self.noisy(clean, rng)
        if rng.random() < 0.05:  # overexposed
            example = self.noisy(clean, rng)
            rise = rng.uniform(0, 1) * np.maximum(example.clean - np.quantile(example.clean, 0.5), 0) + 40
            brightness = example.profile.brightness
            shifted = brightness + np.interp(brightness, np.sort(example.clean.ravel()), np.sort(rise.ravel()))
            profile = replace(example.profile, brightness=shifted)
            return stored(Example(example.clean + rise, example.observed + rise, profile))
        return saved(self.noisy(clean, rng), rng, self.jpeg)

    def __call__(self, material: Material, rng: Generator) -> Example:
        return self.degraded(self.scene(material, rng), rng)


WHITE = Source(white, grey=0.52, soft=0.12, smooth=0.13, jpeg=0.03)
PHOTONS = Source(photons, grey=0.7, soft=0.25, smooth=0.35, jpeg=0.02)
SPECKLE = Source(speckle, grey=0.7, soft=0.25, smooth=0.3, jpeg=0.02)
MAGNITUDE = Source(magnitude, grey=1, soft=0.4, smooth=0.2, jpeg=0)
CORRELATED = Source(correlated, grey=0.55, soft=0.3, smooth=0.22, jpeg=0.12)
CAMERA = Source(camera, grey=0.12, soft=0.72, smooth=0.05, jpeg=0.55)
DIM_CAMERA = Source(dim_camera, grey=0.15, soft=0.8, smooth=0.08, jpeg=0.2)
OLD_JPEG = Source(old_jpeg, grey=0.45, soft=0.25, smooth=0.1, jpeg=None)
DITHERED = Source(dithered, grey=0.15, soft=0.3, smooth=0.1, jpeg=None)
NOISELESS = Source(noiseless, grey=0.5, soft=0.15, smooth=0.06, jpeg=0)


def one_of(shares: dict[Source, float], rng: Generator) -> Source:
    chances = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(shares), p=chances / chances.sum())]
