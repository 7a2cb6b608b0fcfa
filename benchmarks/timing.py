"""Pictures, recipes and timing that the solver benchmarks share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from restorecli.engine import Restoration, Scene, degrade_scene, restore_scene
from restorecli.parameters import Array
from restorecli.recipe import Recipe, load_recipe

SAMPLES = Path(__file__).resolve().parent.parent / "sample_data/grey"
BOX_SIZE = 7
REPEATS = 5


def sample(size: int = 512, name: str = "camera") -> Array:
    """A sample picture, repeated or cropped to a square of any size, as (1, size, size)."""
    picture = np.asarray(Image.open(SAMPLES / f"{name}.png"), np.float32)
    return np.pad(picture, (0, max(size - len(picture), 0)), "wrap")[None, :size, :size].copy()


def box_blur(boundary: str) -> dict[str, Any]:
    return {"type": "blur", "psf": {"type": "uniform", "size": BOX_SIZE}, "boundary": boundary}


def experiment(truth: Array, operators: list[Any], noise: Any, /, **keys: Any) -> tuple[Recipe, Scene]:
    """A recipe, and the picture degraded as it says. A plain number for `noise` is a Gaussian σ."""
    noise = noise if isinstance(noise, dict) else {"type": "gaussian", "sigma": noise}
    recipe = load_recipe({"simulate": True, "degradation": {"operators": operators, "noise": noise}, **keys})
    return recipe, degrade_scene(recipe, Scene("benchmark", {"input": truth}))


def quickest_solve(recipe: Recipe, scene: Scene, repeats: int = REPEATS) -> Restoration:
    """The run with the least `seconds.solve`; the first also pays for loading the kernels."""
    return min((restore_scene(recipe, scene) for _ in range(repeats)), key=lambda run: run.seconds)


def quickest(action: Callable[[], object], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)
