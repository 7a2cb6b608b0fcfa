"""The noise estimator in PyTorch, and its examples. `restorecli.priors.learned.estimator` is its twin in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from PIL import Image
from torch import Tensor, nn
from torch.nn import functional

from restorecli.priors.learned.description import BANDS, white_noise
from restorecli.priors.learned.estimator import HEADS, sample_windows
from restorecli.priors.learned.window_statistics import WINDOW, window_statistics
from training import drawings, examples, textures
from training.drawings import log_uniform
from training.material import SIDE, Material, crop, recoloured

WIDTH = 128
JITTER = 0.05
NEGLIGIBLE = 0.5  # grey levels; errors in the estimate of a fainter noise hardly count


class Estimator(nn.Module):
    def __init__(self, features: int) -> None:
        super().__init__()
        self.own = nn.ModuleList([nn.Linear(features, WIDTH), nn.Linear(WIDTH, WIDTH)])
        self.attention, self.summary = nn.Linear(WIDTH, HEADS), nn.Linear(WIDTH, WIDTH)
        self.joint = nn.ModuleList([nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)])
        self.opinion, self.locality = nn.Linear(WIDTH, 2 + 4 * BANDS), nn.Linear(WIDTH, 1)

    def forward(self, features: Tensor, log_scale: Tensor, brightness: Tensor) -> tuple[Tensor, Tensor]:
        """Logarithms of the level at each window's brightness, (batch, windows), and of the spectrum."""
        if self.training:  # hides the fingerprints of single photographs
            features = features + JITTER * torch.randn_like(features)
        own = self.own[1](self.own[0](features).relu()).relu()
        attention = self.attention(own).softmax(1)
        summary = (attention[..., None] * own.unflatten(2, (HEADS, -1))).sum(1).flatten(1)[:, None]
        opinions = self.opinion(self.joint[1]((self.joint[0](own) + self.summary(summary)).relu()).relu())
        log_level, trust, log_spectrum, spectrum_trust = opinions.split([1, 1, 2 * BANDS, 2 * BANDS], 2)
        distance = (brightness[:, :, None] - brightness[:, None]).square()
        shares = (trust - functional.softplus(self.locality(summary)) * distance).softmax(1)
        return ((log_level + log_scale[..., None]) * shares).sum(1), (spectrum_trust.softmax(1) * log_spectrum).sum(1)


class Scattered(Material):
    """Most patches are mosaics of windows from all over one picture, which is how the estimator samples one."""

    def patch(self, rng: Generator, grey: bool, zoom: float = 1.0) -> np.ndarray:
        if rng.random() < 0.35:
            return super().patch(rng, grey, zoom)
        pictures = self.drawings if rng.random() < 0.25 else self.photographs
        source, side = [pictures[rng.integers(len(pictures))]], round(WINDOW / zoom)

        def window() -> np.ndarray:
            return np.asarray(Image.fromarray(crop(source, side, rng)).resize((WINDOW,) * 2, Image.Resampling.LANCZOS))

        mosaic = np.vstack([np.hstack([window() for _ in range(SIDE // WINDOW)]) for _ in range(SIDE // WINDOW)])
        return recoloured(np.ascontiguousarray(np.rot90(mosaic, rng.integers(4)).transpose(2, 0, 1), "f"), grey, rng)


class Textured(Material):
    """Drawn textures alone."""

    def __init__(self, files: list[Path], drawn: int, rng: Generator) -> None:
        super().__init__(files, 0, rng)
        large = [picture for picture in self.photographs if min(picture.shape[:2]) >= drawings.SIDE]
        self.drawings = textures.draw(rng, drawn, large)

    def cut(self, side: int, rng: Generator) -> np.ndarray:
        return crop(self.drawings, side, rng)


def nearly_clean(material: Material, rng: Generator) -> examples.Example:
    """An ordinary 8-bit file with no noise, or a little."""
    clean = material.patch(rng, rng.random() < 0.55)
    example = examples.with_white_noise(clean, log_uniform(rng, 1, 12) if rng.random() < 0.5 else 0, rng)
    example.observed = np.clip(example.observed, 0, 255).round()
    return example


def few_photons(material: Material, rng: Generator) -> examples.Example:
    """A dark frame of a microscope or a telescope, whose noise is speckled much as a texture is."""
    patch = material.patch(rng, rng.random() < 0.85, rng.uniform(1, 3))
    light = ((patch - patch.min()) / (np.ptp(patch) + 1)) ** rng.uniform(1, 2.5) + log_uniform(rng, 0.002, 0.2)
    light *= rng.uniform(50, 220) / light.max()
    gain = float(light.mean()) / log_uniform(rng, 0.2, 40)
    excess, read, offset = rng.choice([0, rng.uniform(0, 0.7)]), log_uniform(rng, 0.1, 3), rng.uniform(0, 10)
    counts = rng.poisson(light / gain)
    scatter = np.sqrt(counts * (excess * gain) ** 2 + read**2) * rng.standard_normal(counts.shape)
    observed = np.maximum(offset + gain * counts + scatter, 0).round().astype(np.float32)
    return examples.Example(offset + light, observed, white_noise(gain * light * (1 + excess**2) + read**2))


@dataclass(frozen=True)
class Part:
    """A part of the training set."""

    material: type[Material]
    size: float  # over that of the first part
    shares: dict[Callable[[Material, Generator], examples.Example], float]


DEGRADATIONS = (nearly_clean, examples.white, examples.jpeg, examples.camera, examples.correlated)
PARTS = {
    "scenes": Part(Scattered, 1, dict(zip(DEGRADATIONS, (0.22, 0.25, 0.1, 0.36, 0.07), strict=True))),
    "textures": Part(Textured, 0.4, dict(zip(DEGRADATIONS, (0.5, 0.15, 0.08, 0.24, 0.03), strict=True))),
    "dim": Part(Scattered, 0.3, {few_photons: 0.6, examples.camera: 0.4}),
}


def dataset(material: Material, part: Part, count: int, rng: Generator) -> list[Tensor]:
    """Features, log scale and brightness; then the unit, the true levels, the true spectrum and its mask."""
    rows, kinds = [], list(part.shares)
    while len(rows) < count:
        example = kinds[rng.choice(len(kinds), p=list(part.shares.values()))](material, rng)
        windows = sample_windows(example.observed)
        if not example.estimable or np.all(windows == windows[:, :, :1, :1]):
            continue
        seen = window_statistics(windows, example.noise.jpeg)
        levels = np.sqrt(np.mean(sample_windows(example.noise.level) ** 2, (0, 2, 3)))
        real = np.repeat([True, len(windows) == 3], BANDS)
        truth = seen.unit, levels, example.noise.spectrum.ravel(), real
        rows.append((seen.features, seen.log_scale, seen.brightness, *truth))
    return [torch.from_numpy(np.array(column, np.float32)) for column in zip(*rows, strict=True)]


def loss(network: Estimator, batch: list[Tensor], windows: int | None = None) -> Tensor:
    """The mean absolute error in the logarithms of the level and of each band's, from the first `windows` windows."""
    features, log_scale, brightness, unit, levels, spectrum, real = batch
    log_level, log_spectrum = network(features[:, :windows], log_scale[:, :windows], brightness[:, :windows])
    found, true = log_level.exp()[..., None] * unit[:, None, None], levels[:, :windows, None]

    def error(estimate: Tensor, truth: Tensor) -> Tensor:
        excess = ((estimate + NEGLIGIBLE) / (truth + NEGLIGIBLE)).log()
        # Detail that is taken for noise is lost, so in doubt the estimate should be low.
        return (excess.square() + 0.02**2).sqrt() + (excess - 0.3).relu()

    bands = error(found * log_spectrum.exp()[:, None], true * spectrum[:, None]).mean(1)
    return 0.3 * error(found, true).mean() + 0.7 * ((bands * real).sum(1) / real.sum(1)).mean()
