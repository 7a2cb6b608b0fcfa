"""Pictures that photographs lack: dead leaves, print, line art, patterns, spots and fibres."""

import string

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

SIDE = 192


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def colour(rng: Generator) -> tuple[int, ...]:
    tint = rng.normal(0, rng.choice([5, 25, 70]), 3)
    return tuple(np.clip(rng.uniform(0, 255) + tint, 0, 255).astype(int).tolist())


def paper_and_ink(rng: Generator) -> tuple[tuple[int, ...], tuple[int, ...]]:
    while True:
        paper, ink = colour(rng), colour(rng)
        if abs(sum(paper) - sum(ink)) > 3 * rng.uniform(30, 200):
            return paper, ink


def wave(rng: Generator, side: int) -> np.ndarray:
    """Bent stripes or a screen of dots, from -1 to 1."""
    rows, columns = np.indices((side, side), np.float32) - rng.uniform(0, side, (2, 1, 1))
    angle = rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.integers(4) * np.pi / 4
    along, across = np.cos(angle) * rows + np.sin(angle) * columns, np.cos(angle) * columns - np.sin(angle) * rows
    bend = rng.normal(0, 0.3 / side, 3) * (rng.random() < 0.6)
    frequency = 2 * np.pi / log_uniform(rng, 2.6, 14)
    stripes = np.cos(frequency * (along + bend[0] * along**2 + bend[1] * across**2 + bend[2] * along * across))
    return stripes * np.cos(frequency * across) if rng.random() < 0.35 else stripes


def dead_leaves(rng: Generator) -> Image.Image:
    """Overlapping shapes whose sizes follow a power law; some of the large ones are shaded or woven."""
    side = 2 * SIDE
    sheet = Image.new("RGB", (side, side), colour(rng))
    pen, palette = ImageDraw.Draw(sheet), np.array([colour(rng) for _ in range(rng.integers(2, 12))])
    smallest = log_uniform(rng, 3, 30)
    for radius in np.minimum(smallest / np.sqrt(rng.random(int(min(1200, 3e4 / smallest**1.8)))), 120):
        x, y = rng.uniform(0, side, 2)
        fill = np.clip(palette[rng.integers(len(palette))] + rng.normal(0, 20), 0, 255).astype(int)
        if radius > 30 and rng.random() < 0.6:
            size = int(2 * radius)
            weave = ndimage.zoom(wave(rng, size // 2 + 1), 2, order=1)[:size, :size] * log_uniform(rng, 3, 70)
            shaded = fill + (weave + np.linspace(-1, 1, size) * rng.normal(0, 25))[..., None]
            mask = Image.new("L", (size, size))
            ImageDraw.Draw(mask).ellipse((0, 0, size, size), 255)
            leaf = Image.fromarray(np.clip(shaded, 0, 255).astype(np.uint8))
            sheet.paste(leaf, (int(x - radius), int(y - radius)), mask)
        elif rng.random() < 0.5:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), tuple(fill))
        else:
            pen.polygon((rng.normal(0, radius, (3, 2)) + np.array([x, y])).ravel().tolist(), tuple(fill))
    return sheet.resize((SIDE, SIDE), Image.Resampling.LANCZOS)


def print_page(rng: Generator) -> Image.Image:
    """Text as a screen shows it, among flat panels, or as a scanner sees it, askew."""
    scanned = rng.random() < 0.5
    zoom = 2 if scanned else 1
    side, (paper, ink) = zoom * SIDE, paper_and_ink(rng)
    sheet = Image.new("RGB", (side, side), paper)
    pen, size = ImageDraw.Draw(sheet), int(zoom * log_uniform(rng, 7, 36))
    for _ in range(rng.choice([0, 0, 6])):
        corners = np.sort(rng.integers(0, side, (2, 2)), 0)
        pen.rectangle(corners.ravel().tolist(), colour(rng), colour(rng))
    letters = list(3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + string.punctuation + 20 * " ")
    font, bold = ImageFont.load_default(size), int(size > 24 and rng.random() < 0.3)
    pen.fontmode = "1" if rng.random() < 0.15 else "L"
    for top in range(0, side, int(size * rng.uniform(1, 1.7))):
        pen.text((0, top), "".join(rng.choice(letters, 5 * side // (2 * size))), ink, font, stroke_width=bold)
    if scanned:
        sheet = sheet.rotate(rng.normal(0, 5), Image.Resampling.BICUBIC, fillcolor=paper)
    return sheet.resize((SIDE, SIDE), Image.Resampling.BICUBIC)


def line_art(rng: Generator) -> Image.Image:
    zoom = int(rng.choice([1, 3]))
    side, (paper, ink) = zoom * SIDE, paper_and_ink(rng)
    sheet = Image.new("RGB", (side, side), paper)
    pen, many_inks, thickest = ImageDraw.Draw(sheet), rng.random() < 0.3, rng.integers(1, 3 * zoom + 1)
    for _ in range(int(log_uniform(rng, 8, 120))):
        ends, width = rng.integers(-side // 4, side + side // 4, (2, 2)), int(rng.integers(1, thickest + 1))
        stroke, box = colour(rng) if many_inks else ink, np.sort(ends, 0).ravel().tolist()
        shape = rng.random()
        if shape < 0.6:
            pen.line(ends.ravel().tolist(), stroke, width)
        elif shape < 0.8:
            pen.ellipse(box, None, stroke, width)
        else:
            pen.rectangle(box, None, stroke, width)
    return sheet.resize((SIDE, SIDE), Image.Resampling.BOX)


def smooth_field(rng: Generator, cells: int, side: int = SIDE) -> np.ndarray:
    """Random, of deviation near 1, with about `cells` bumps along a side."""
    coarse = Image.fromarray(rng.standard_normal((cells, cells), np.float32))
    return np.asarray(coarse.resize((side, side), Image.Resampling.BICUBIC))


def blend(start: tuple[int, ...], end: tuple[int, ...], share: np.ndarray) -> Image.Image:
    mixed = np.add(start, share[..., None] * np.subtract(end, start))
    return Image.fromarray(np.clip(mixed, 0, 255).round().astype(np.uint8))


def pattern(rng: Generator) -> Image.Image:
    """Gratings, halftone screens, bars and matrix codes."""
    kind = rng.random()
    if kind < 0.35:
        share = 0.5 + 0.5 * wave(rng, SIDE)
    elif kind < 0.7:
        tone = 0.4 * smooth_field(rng, rng.integers(2, 8))
        share = 0.5 + 0.5 * np.tanh(log_uniform(rng, 1, 10) * (wave(rng, SIDE) + tone))
    else:
        module, tall = rng.integers(1, 5), rng.choice([2, 4, 30, SIDE])
        share = np.kron(rng.random((SIDE // tall + 1, SIDE)) < 0.5, np.ones((tall, module)))[:SIDE, :SIDE]
        if rng.random() < 0.5:
            share = ndimage.rotate(share, rng.normal(0, 15), reshape=False, order=1, mode="reflect")
    return blend(*paper_and_ink(rng), share)


def spots_and_fibres(rng: Generator) -> Image.Image:
    """Stars, or a fluorescent specimen: points, curves and mottled bodies on a dark ground."""
    light, specimen = np.zeros((SIDE, SIDE)), rng.random() < 0.55
    count = int(log_uniform(rng, 10, 200 if specimen else 1500))
    np.add.at(light, tuple(rng.integers(0, SIDE, (2, count))), rng.lognormal(0, rng.uniform(0.4, 1.3), count))
    if specimen:
        for _ in range(int(log_uniform(rng, 2, 60))):
            heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, log_uniform(rng, 0.005, 0.1), 400))
            path = rng.uniform(0, SIDE, (2, 1)) + 0.4 * np.cumsum([np.sin(heading), np.cos(heading)], 1)
            inside = ((path >= 0) & (path < SIDE)).all(0)
            np.add.at(light, tuple(path[:, inside].astype(int)), rng.lognormal(-2, 0.6))
        bodies = smooth_field(rng, rng.integers(3, 10)) > rng.uniform(0.3, 2)
        light += bodies * np.exp(0.4 * smooth_field(rng, rng.integers(10, 60))) * rng.uniform(0, 0.3)
    light = ndimage.gaussian_filter(light, log_uniform(rng, 0.5, 2.2) * rng.uniform(0.9, 1.1, 2))
    light *= rng.uniform(0.3, 1.2) / np.percentile(light, 99.8)
    light += rng.uniform(0, 0.05) * smooth_field(rng, 3)
    return blend((int(rng.integers(5, 50)),) * 3, tuple(rng.integers(rng.choice([40, 220]), 256, 3)), light)


KINDS = (dead_leaves, dead_leaves, dead_leaves, print_page, line_art, pattern, spots_and_fibres, spots_and_fibres)


def draw(rng: Generator, count: int) -> list[np.ndarray]:
    """8-bit pictures, (height, width, 3)."""
    return [np.asarray(KINDS[index % len(KINDS)](rng)) for index in range(count)]
