"""Clean patches, cut from a folder of photographs and from drawings."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from training import drawings

SIDE = 128
SCALES = (1, 1, 0.75, 0.5, 0.35)
HELD_OUT = 15  # one photograph in this many is kept for validation
DRAWN_SHARE = 0.17
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def split(folder: Path) -> tuple[list[Path], list[Path]]:
    """The photographs to train on, and those held out."""
    files = sorted(file for file in folder.rglob("*") if file.suffix.lower() in Image.registered_extensions())
    if len(files) < HELD_OUT:
        raise SystemExit(f"{folder} holds {len(files)} pictures; training needs at least {HELD_OUT}.")
    held_out = files[HELD_OUT - 1 :: HELD_OUT]
    return [file for file in files if file not in held_out], held_out


def read(file: Path) -> Image.Image:
    picture = Image.open(file)
    if picture.mode.startswith("I"):  # 16 bits, which Pillow would clip
        values = np.asarray(picture, float)
        picture = Image.fromarray((255 * values / values.max()).round().astype(np.uint8))
    return picture.convert("RGB")


class Material:
    def __init__(self, files: list[Path], drawn: int, rng: Generator) -> None:
        self.photographs = []
        for file in files:
            picture = read(file)
            if min(picture.size) < SIDE:
                raise SystemExit(f"{file} is smaller than {SIDE} pixels a side; remove it.")
            # A small picture has fewer reductions, and so is drawn less often than a large one.
            for scale in (scale for scale in SCALES if scale == 1 or scale * min(picture.size) >= 1.4 * SIDE):
                size = [round(scale * side) for side in picture.size]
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

    def smooth_patch(self, rng: Generator, grey: bool) -> np.ndarray:
        """With no edges at all, as under a microscope, in an ultrasound scan or in a nebula."""
        if rng.random() < 0.3:
            widths = np.exp(rng.uniform(0, np.log(16), rng.integers(1, 4)))
            fields = [ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), one, mode="wrap") for one in widths]
            field = sum(rng.uniform(0.3, 1) * one / one.std() for one in fields)
            field = np.exp(rng.uniform(0.2, 0.6) * field) if rng.random() < 0.4 else field
            patch = field * rng.uniform(0.5, 1, (1 if grey else 3, 1, 1))
        else:
            width = drawings.log_uniform(rng, 0.8, 6)
            patch = ndimage.gaussian_filter(self.patch(rng, grey), (0, width, width))
        span = rng.uniform(80, 255)
        black = rng.uniform(0, 255 - span) * (rng.random() < 0.6)
        return (black + span * (patch - patch.min()) / (np.ptp(patch) + 1e-3)).astype(np.float32)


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
    """Vary hue, saturation and tone, which a few hundred pictures cover thinly."""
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
