"""`astronomy` on drawn frames, with a PSF measured from each: python -m benchmarks.sky [--fit].

With --fit, each constant of the recipe is tried at other values, on frames of other seeds.
"""

import sys
import time
from dataclasses import replace
from types import ModuleType
from unittest.mock import patch

import numpy as np

from benchmarks.star_fields import Night, draw, figures
from restorecli.build import sky
from restorecli.engine import Scene, restore_scene
from restorecli.estimate.psf.stars import average_stars
from restorecli.estimate.sky import floor
from restorecli.operators import points
from restorecli.recipe import load_recipe

NIGHTS = {
    "ordinary": Night(),
    "poor seeing": Night(fwhm=5.5, side=192, gradient=0.3),
    "undersampled": Night(fwhm=1.6, side=128, galaxy=2000),
    "sky subtracted, broad wings": Night(fwhm=2.4, beta=2.5, sky=900, gain=0.1, bias=-90, galaxy=6000, side=128),
    "dark sky, cosmic rays": Night(fwhm=3.6, sky=15, read_noise=3, galaxy=150, cosmic_rays=25, brightest=1e5),
    "saturated": Night(fwhm=2.8, brightest=2e6, saturation=65535, side=128),
}
COLUMNS = ("ring", "flux", "core", "faint", "rough", "galaxy", "iterations", "seconds")
SETTINGS = {
    "potentials.0.weight": [f"{value}/flux_sigma" for value in (3, 3.5, 4, 5)],
    "potentials.1.weight": [f"{value}/peak_sigma" for value in (0.08, 0.1, 0.12, 0.16)],
}
CONSTANTS: dict[tuple[ModuleType, str], tuple[float, ...]] = {
    (sky, "PROMINENT"): (5.0, 10.0, 20.0),
    (floor, "WINDOW"): (5.0, 8.0),
    (points, "SPREAD"): (0.15, 0.25, 0.35),
}


def scores(night: Night, *settings: str) -> dict[str, float]:
    field, began = draw(night), time.process_time()
    recipe = load_recipe("astronomy", settings, psf=average_stars(field.frame[None]).psf[0])
    restored = restore_scene(recipe, Scene("sky", {"input": field.frame[None]}))
    found = figures(field, restored.images["image"][0])
    return found | {"iterations": restored.iterations, "seconds": time.process_time() - began}


def print_row(label: str, found: dict[str, float]) -> None:
    print(f"| {label} |", " | ".join(f"{found[column]:.3g}" for column in COLUMNS), "|", flush=True)


def print_mean(label: str, *settings: str) -> None:
    rows = [scores(replace(night, seed=1), *settings) for night in NIGHTS.values()]
    print_row(label, {column: float(np.mean([row[column] for row in rows])) for column in COLUMNS})


def main() -> None:
    print("| |", " | ".join(COLUMNS), "|")
    if "--fit" not in sys.argv:
        for name, night in NIGHTS.items():
            print_row(name, scores(night))
        return
    for key, texts in SETTINGS.items():
        for text in texts:
            print_mean(f"{key}={text}", f"{key}={text}")
    for (module, name), values in CONSTANTS.items():
        for value in set(values) - {getattr(module, name)}:
            with patch.object(module, name, value):
                print_mean(f"{name}={value}")


if __name__ == "__main__":
    main()
