"""Clean patches, cut from a folder of photographs and from drawings."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image

from training import drawings

SIDE = 128
SCALES = (1, 1, 0.75, 0.5, 0.35)
HELD_OUT = 10  # one photograph in this many is kept for validation
DRAWN_SHARE = 0.18
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def split(folder: Path) -> tuple[list[Path], list[Path]]:
    """The photographs to train on, and those held out."""
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in Image.registered_extensions())
    if len(files) < HELD_OUT:
        raise SystemExit(f"{folder} holds {len(files)} pictures; training needs at least {HELD_OUT}.")
    held_out = files[HELD_OUT - 1 :: HELD_OUT]
    return [file for file in files if file not in held_out], held_out


class Material:
    def __init__(self, files: list[Path], drawn: int, rng: Generator) -> None:
        self.photographs = []
        for file in files:
            picture = Image.open(file).convert("RGB")
            if min(picture.size) < SIDE:
                raise SystemExit(f"{file} is smaller than {SIDE} pixels a side; remove it.")
            for scale in SCALES:
                size = [max(SIDE, round(scale * side)) for side in picture.size]
                self.photographs.append(np.asarray(picture.resize(size, Image.Resampling.LANCZOS)))
        self.drawings = drawings.draw(rng, drawn)

    def cut(self, side: int, rng: Generator) -> np.ndarray:
        if rng.random() < DRAWN_SHARE:
            return crop(self.drawings, side, rng)
        # Sky teaches little, so take the busiest of a few.
        candidates = [crop(self.photographs, side, rng) for _ in range(rng.integers(1, 4))]
        return max(candidates, key=lambda c: np.abs(np.diff(c[::4, ::4, 1].astype(np.int16))).mean())

    def patch(self, rng: Generator, grey: bool, zoom: float = 1.0) -> np.ndarray:
        """(channels, SIDE, SIDE), 0 to 255. A zoom above 1 softens it, as a camera's full-size picture is soft."""
        side = round(SIDE / zoom)
        pixels = np.rot90(self.cut(side, rng), rng.integers(4))[:: rng.choice([-1, 1])]
        if side != SIDE:
            pixels = np.asarray(Image.fromarray(pixels).resize((SIDE, SIDE), Image.Resampling.LANCZOS))
        return recoloured(np.ascontiguousarray(pixels.transpose(2, 0, 1), np.float32), grey, rng)


class Vivid(Material):
    """Many colour patches get strong colours, with detail in their chroma: most photographs have little of it."""

    def patch(self, rng: Generator, grey: bool, zoom: float = 1.0) -> np.ndarray:
        patch = super().patch(rng, grey, zoom)
        if grey or rng.random() < 0.45:
            return patch
        luma = patch.mean(0)
        patch = np.clip(luma + rng.uniform(1, 3) * (patch - luma), 0, 255)
        if rng.random() < 0.6:  # a dye that absorbs some channels
            exponents, gains = np.exp(rng.normal(0.1, 0.4, (3, 1, 1))), rng.uniform(0.15, 1, (3, 1, 1))
            patch = (255 * gains / gains.max() * (patch / 255) ** exponents).astype(np.float32)
        return patch


def crop(pictures: list[np.ndarray], side: int, rng: Generator) -> np.ndarray:
    picture = pictures[rng.integers(len(pictures))]
    top, left = (rng.integers(size - side + 1) for size in picture.shape[:2])
    return picture[top : top + side, left : left + side]


def recoloured(patch: np.ndarray, grey: bool, rng: Generator) -> np.ndarray:
    """Vary hue, saturation and tone, which a few dozen photographs cover thinly."""
    if rng.random() < 0.4:
        patch = patch[rng.permutation(3)]
    luma = np.tensordot(LUMA, patch, 1)[None]
    if grey:
        patch = luma
    elif rng.random() < 0.4:
        patch = np.clip(luma + rng.uniform(0.3, 1.8) * (patch - luma), 0, 255)
    if rng.random() < 0.4:
        patch = 255 * (patch / 255) ** rng.uniform(0.6, 1.3)
    return 255 - patch if rng.random() < 0.08 else patch
