"""Compare `weight: auto` with the best swept weight, for total variation: `python -m benchmarks.weights [FOLDER]`.

Exits with status 1 if the loss or the cost is past its bound.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from restorecli.engine import Restoration, Scene, degrade_scene, restore_scene
from restorecli.kernels.memory import keep_freed_memory
from restorecli.parameters import Array
from restorecli.recipe import Recipe, load_recipe

MEAN_LOSS, WORST_LOSS, WORST_COST = 0.15, 0.5, 5.0
SIGMAS = (1.0, 4.0, 16.0)
SWEEP_STEP = 2 ** (1 / 3)
BLURS = {
    "Gaussian 1.6": {"type": "gaussian", "sigma": 1.6},
    "uniform 7": {"type": "uniform", "size": 7},
    "motion 11": {"type": "motion", "length": 11, "angle": 30},
    "none": None,
}


def pictures(folder: Path, side: int) -> Iterator[tuple[str, Array]]:
    """The middle of each picture, in grey."""
    for path in sorted(path for path in folder.iterdir() if path.suffix.lower() in Image.registered_extensions()):
        grey = np.asarray(Image.open(path).convert("L"), np.float32)
        top, left = (max(size - side, 0) // 2 for size in grey.shape)
        yield path.stem, grey[None, top : top + side, left : left + side]


def tv_recipe(psf: Any, sigma: float, weight: float | str) -> Recipe:
    operators = [{"type": "blur", "psf": psf, "boundary": "periodic"}] if psf else []
    degradation = {"operators": operators, "noise": {"type": "gaussian", "sigma": sigma}}
    potentials = [{"type": "tv", "weight": weight}]
    return load_recipe(
        {"input": "in", "output": "out", "simulate": {"seed": 0}, "degradation": degradation, "potentials": potentials}
    )


def timed(recipe: Recipe, scene: Scene) -> tuple[Restoration, float]:
    began = time.process_time()
    return restore_scene(recipe, scene), time.process_time() - began


def loss_and_cost(name: str, truth: Array, psf: Any, sigma: float) -> tuple[float, float]:
    """Decibels lost to the best weight, and processor time over that of one solve with the chosen weight."""
    recipe = tv_recipe(psf, sigma, "auto")
    scene = replace(degrade_scene(recipe, Scene(name, dict.fromkeys(recipe.observations, truth))), references={})
    automatic, seconds = timed(recipe, scene)

    def decibels(restoration: Restoration) -> float:
        return -10 * float(np.log10(np.mean((restoration.images["image"] - truth) ** 2)))

    @cache
    def swept(steps: int) -> tuple[float, float]:
        weight = automatic.chosen["potentials.0.weight"] * SWEEP_STEP**steps
        restoration, spent = timed(tv_recipe(psf, sigma, weight), scene)
        return decibels(restoration), spent

    best = 0
    while (better := max((best, best - 1, best + 1), key=lambda steps: swept(steps)[0])) != best:
        best = better
    return swept(best)[0] - decibels(automatic), seconds / swept(0)[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "sample_data/grey")
    parser.add_argument("--side", type=int, default=256, help="crop pictures to this size (default 256)")
    options = parser.parse_args()
    truths = dict(pictures(options.folder, options.side)) if options.folder.is_dir() else {}
    if not truths:
        parser.error(f"{options.folder} is not a folder with pictures")
    keep_freed_memory()
    for psf in (None, BLURS["uniform 7"]):
        loss_and_cost(*next(iter(truths.items())), psf, SIGMAS[-1])  # loads the kernels before anything is timed
    print("| blur | mean loss, dB | worst loss, dB | mean cost, solves | worst cost, solves |\n" + "| --- " * 5 + "|")
    within = True
    for blur, psf in BLURS.items():
        loss, cost = np.transpose([loss_and_cost(*item, psf, sigma) for item in truths.items() for sigma in SIGMAS])
        print(f"| {blur} | {loss.mean():.2f} | {loss.max():.2f} | {cost.mean():.1f} | {cost.max():.1f} |", flush=True)
        within &= loss.mean() <= MEAN_LOSS and loss.max() <= WORST_LOSS and (not psf or cost.max() <= WORST_COST)
    return int(not within)


if __name__ == "__main__":
    sys.exit(main())
