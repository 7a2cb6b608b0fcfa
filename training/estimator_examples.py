"""What the noise estimator learns from: the statistics of noisy and of clean patches, with their true profiles."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from PIL import Image
from scipy import signal

from restorecli.estimate.noise.network import place_terms
from restorecli.estimate.noise.sampling import CELL, WINDOW, sample_windows
from restorecli.estimate.noise.window_statistics import window_statistics
from restorecli.file_facts import jpeg_summary
from restorecli.kernels.cosines import blocks
from training import blurs, drawings, examples, lessons, textures
from training.drawings import log_uniform
from training.estimator import Batch
from training.examples import Example
from training.material import SIDE, Material, Vivid, crop, recoloured

SIDES = {32: 0.03, 64: 0.12, 96: 0.1, SIDE: 0.75}
NOISES = {
    examples.NOISELESS: 0.13,
    examples.WHITE: 0.21,
    examples.PHOTONS: 0.12,
    examples.SPECKLE: 0.07,
    examples.MAGNITUDE: 0.01,
    examples.CORRELATED: 0.2,
    examples.CAMERA: 0.3,
    examples.DIM_CAMERA: 0.1,
    examples.OLD_JPEG: 0.07,
    examples.DITHERED: 0.02,
}


class Surveyed(Vivid):
    """Many patches are mosaics of windows from all over one picture, which is how the estimator samples one."""

    def __init__(self, files: list[Path], drawn: int, rng: Generator) -> None:
        super().__init__(files, drawn, rng)
        large = [picture for picture in self.photographs if min(picture.shape[:2]) >= drawings.SIDE]
        self.textures = textures.draw(rng, drawn, large)

    def cut(self, side: int, rng: Generator) -> np.ndarray:
        return crop(self.textures, side, rng) if rng.random() < 0.2 else super().cut(side, rng)

    def patch(self, rng: Generator, grey: bool, zoom: float = 1.0) -> np.ndarray:
        if rng.random() < 0.6:
            return super().patch(rng, grey, zoom)
        source, side = self.photographs[rng.integers(len(self.photographs))], round(WINDOW / zoom)
        rows, columns = (np.sort(rng.integers(size - side + 1, size=SIDE // WINDOW)) for size in source.shape[:2])

        def window(top: int, left: int) -> np.ndarray:
            piece = Image.fromarray(source[top : top + side, left : left + side])
            return np.asarray(piece.resize((WINDOW,) * 2, Image.Resampling.LANCZOS))

        mosaic = np.vstack([np.hstack([window(top, left) for left in columns]) for top in rows])
        return recoloured(np.ascontiguousarray(np.rot90(mosaic, rng.integers(4)).transpose(2, 0, 1), "f"), grey, rng)


def with_lamps(clean: np.ndarray, rng: Generator) -> np.ndarray:
    """As linear light with a high dynamic range."""
    light, (rows, columns) = 255 * (clean / 255) ** rng.uniform(1, 2.4) + 1, np.indices(clean.shape[1:])
    for _ in range(rng.integers(1, 5)):
        distance = np.hypot(rows - rng.uniform(0, SIDE), columns - rng.uniform(0, SIDE)) / log_uniform(rng, 2, 14)
        light = light + log_uniform(rng, 300, 3e5) * np.exp(-(distance ** rng.choice([2, 16])))
    return light.astype(np.float32)


def two_tones(material: Material, rng: Generator) -> np.ndarray:
    """A matrix code, a halftone, or a picture dithered to black and white. All look like noise, and are none."""
    kind = rng.random()
    if kind < 0.45:
        module, density = rng.choice([1, 2, 2, 3, 4, 5]), rng.uniform(0.25, 0.75)
        marks = np.kron(rng.random((SIDE, SIDE)) < density, np.ones((module, module)))
        top, left = rng.integers(module, size=2) * (rng.random() < 0.5)
        marks = marks[top : top + SIDE, left : left + SIDE]
    elif kind < 0.8:
        tone = 1 - material.patch(rng, True, rng.uniform(1, 3))[0] / 127.5
        marks = 0.5 + 0.5 * np.tanh(log_uniform(rng, 1.5, 20) * (drawings.wave(rng, SIDE) + 0.8 * tone))
    else:
        marks = np.asarray(Image.fromarray(material.patch(rng, True)[0].astype(np.uint8)).convert("1"), float)
    picture = np.asarray(drawings.blend(*drawings.paper_and_ink(rng), marks), np.float32).transpose(2, 0, 1)
    return picture[:1] if rng.random() < 0.7 else picture


def random_example(material: Material, rng: Generator) -> Example:
    if rng.random() < 0.06:
        clean, sigma = two_tones(material, rng), log_uniform(rng, 1, 12) * (rng.random() < 0.4)
        return examples.stored(examples.with_gaussian_noise(clean, sigma, rng.standard_normal(clean.shape), rng))
    source = examples.one_of(NOISES, rng)
    clean = source.scene(material, rng)
    if source in (examples.PHOTONS, examples.SPECKLE, examples.NOISELESS) and rng.random() < 0.07:
        return source.noisy(with_lamps(clean, rng), rng)
    if source is not examples.DITHERED and rng.random() < 0.12:
        padded = np.pad(clean, ((0, 0), *[(blurs.RADIUS,) * 2] * 2), "symmetric")
        clean = signal.fftconvolve(padded, blurs.some_blur(rng)[None], "same")
        clean = clean[:, blurs.RADIUS : -blurs.RADIUS, blurs.RADIUS : -blurs.RADIUS].clip(0, 255).astype(np.float32)
        if rng.random() < 0.5:
            return lessons.mildly_noisy(clean, rng)
    example = source.degraded(clean, rng)
    return replace(example, observed=example.observed.round()) if source is examples.NOISELESS else example


def row_of(example: Example, side: int, rng: Generator) -> Batch | None:
    """None for a flat picture."""
    profile, observed, view = example.profile, example.observed, np.s_[:, :side, :side]
    if rng.random() < 0.07:
        gaps = lessons.random_gaps(1, rng)
        observed = np.where(gaps & (rng.random(gaps.shape) < 0.5 / max(gaps.mean(), 0.5)), np.nan, observed)
    windows = sample_windows(observed[view])
    if len(windows.corners) < (side // WINDOW) ** 2 or np.all(windows.values == windows.values[:, :, :1, :1]):
        return None
    seen = window_statistics(windows, jpeg_summary(profile.jpeg))

    def quarters(picture: np.ndarray) -> np.ndarray:
        """The means of each cell's quarters, as (windows, channels, cells, 4)."""
        cells = blocks(sample_windows(np.broadcast_to(picture, observed.shape)[view]).values.swapaxes(0, 1), CELL)
        return blocks(cells.reshape(*cells.shape[:3], CELL, CELL), CELL // 2).mean(-1)

    # The quarter that is farthest from the mean also tests the ends of the curve.
    brightness = quarters(example.clean)
    farthest = np.abs(brightness - brightness.mean()).argmax(-1)[..., None]
    brightness = np.take_along_axis(brightness, farthest, -1)[..., 0]
    level = profile.level_at(brightness.swapaxes(0, 1)).swapaxes(0, 1)
    if profile.place is not None:
        level = level * quarters(profile.place_factors((SIDE, SIDE))).mean(-1)
    scored = ~(quarters(example.observed == 255) == 1).all(-1)
    if example.noiseless is not None:
        scored &= ~quarters(example.noiseless).any(-1)
    ends = windows.values.min(), windows.values.max()
    excess = [next((abs(one.excess) for one in profile.clipping if one.limit == end), 0) for end in ends]
    piled_up = [np.mean(windows.values == end) * (level.mean() > 0.5) for end in ends]
    inputs = seen.windows, seen.cells, seen.log_scale, seen.position, place_terms(seen.place), seen.unit
    truth = seen.axis.position(brightness), level, scored, profile.spectrum, profile.direction, excess, piled_up
    return Batch(*inputs, *truth)


def dataset(material: Material, count: int, rng: Generator) -> list[Batch]:
    """One batch for each size and number of channels."""
    groups = defaultdict(list)
    for _ in range(count):
        if row := row_of(random_example(material, rng), rng.choice(list(SIDES), p=list(SIDES.values())), rng):
            groups[row.position.shape].append(row._replace(cells=row.cells.astype(np.float16)))
    kinds = [np.float16 if name == "cells" else np.float32 for name in Batch._fields]

    def joined(rows: list[Batch]) -> Batch:
        columns = zip(zip(*rows, strict=True), kinds, strict=True)
        return Batch(*(torch.from_numpy(np.array(column, kind)) for column, kind in columns))

    return [joined(groups.pop(shape)) for shape in sorted(groups)]
