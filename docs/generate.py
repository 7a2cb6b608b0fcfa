"""Writes components.md from the components' own declarations, and the README's picture: make docs."""

from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import restorecli
from restorecli.components.catalogue import Component, catalogue
from training.blurs import shake

PAGE = Path(__file__).with_name("components.md")
TITLES = {"operator": "Operators", "psf": "PSF models", "noise": "Noise", "potential": "Potentials", "set": "Sets"}
INTRODUCTION = """\
# Components

Every `type` that a recipe can name, with its own keys; `restore list` prints the same. The keys that all potentials
share are in the [recipe reference](recipe.md#potentials), and the algorithms have [their own page](algorithms.md).
`make docs` writes this page from the source.
"""


def section(component: Component) -> str:
    rows = [
        f"| `{key.name}` | {key.type_text} | {'required' if key.required else key.default_text} |"
        for key in component.parameters
    ]
    table = ["", "| key | takes | default |", "| --- | --- | --- |", *rows] if rows else []
    return "\n".join([f"### {component.name}", "", component.description, *table, ""])


def page() -> str:
    parts = [INTRODUCTION]
    for kind, components in groupby(catalogue(), lambda component: component.kind):
        if kind in TITLES:
            parts += [f"## {TITLES[kind]}\n", *map(section, components)]
    return "\n".join(parts)


def before_and_after() -> Image.Image:
    """Photographs above what the shipped recipes make of them with no settings. The first one's shake is simulated."""
    from skimage import data

    coffee = np.asarray(Image.open(PAGE.parent.parent / "sample_data/colour/coffee.png"), float)
    rng = np.random.default_rng(0)
    shaken = rng.normal(ndimage.convolve(coffee, shake(rng, 17)[..., None]), 2).round().clip(0, 255).astype(np.uint8)
    galaxies = data.hubble_deep_field()[400:656, 360:616]
    cases = [
        (shaken, "deblur", np.s_[100:310, 100:310], 1.0),
        (data.clock(), "deblur", np.s_[50:260, 105:315], 1.0),
        (galaxies, "denoise", np.s_[20:230, 20:230], 0.6),  # brightened, to show the sky's grain
    ]
    columns = []
    for picture, recipe, crop, gamma in cases:
        pair = (np.atleast_3d(one[crop]) * np.ones(3) for one in (picture, restorecli.restore(picture, recipe).image))
        shown = (255 * (one.clip(0, 255) / 255) ** gamma for one in pair)
        columns.append(np.vstack([np.pad(one, ((0, 4), (0, 4), (0, 0)), constant_values=255) for one in shown]))
    return Image.fromarray(np.hstack(columns)[:-4, :-4].round().astype(np.uint8))


if __name__ == "__main__":
    before_and_after().save(PAGE.with_name("before-after.png"), optimize=True)
    PAGE.write_text(page(), encoding="utf-8")
