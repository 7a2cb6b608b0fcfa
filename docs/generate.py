"""Writes components.md from the components' own declarations, and the README's picture: make docs."""

from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image

from restorecli.components.catalogue import Component, catalogue
from restorecli.engine import Scene, degrade_scene, restore_scene
from restorecli.recipe import load_recipe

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
    """A sample picture with camera shake and noise, beside what the `deblur` recipe makes of it from the PSF alone."""
    truth = np.moveaxis(np.asarray(Image.open(PAGE.parent.parent / "sample_data/colour/coffee.png"), np.float32), -1, 0)
    shake = {"type": "motion", "length": 15, "angle": 30}
    simulation = load_recipe("deblur", ["simulate.seed=0", "degradation.noise={sigma: 5}"], psf=shake)
    scene = degrade_scene(simulation, Scene("coffee", {"input": truth}))
    restored = restore_scene(load_recipe("deblur", psf=shake), scene).images["image"]
    panels = np.concatenate([scene.observed["input"], np.full((3, truth.shape[1], 8), 255), restored], axis=2)
    return Image.fromarray(np.moveaxis(panels, 0, -1).round().clip(0, 255).astype(np.uint8))


if __name__ == "__main__":
    before_and_after().save(PAGE.with_name("before-after.png"), optimize=True)
    PAGE.write_text(page(), encoding="utf-8")
