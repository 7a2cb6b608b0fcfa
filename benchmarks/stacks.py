"""Fit the constants of the default for blurred stacks, on drawn specimens: python -m benchmarks.stacks [PART...]

`speed` times a large stack. Each other part moves one constant, and prints the mean gain over the observation in dB,
and the least. `grain` is the deviation of a restored empty stack over that of its noise, and must stay well under 1.
"""

import json
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import tifffile

from benchmarks.scaling import measure_recipe
from benchmarks.specimens import GAIN, MICROSCOPES, OFFSET, SPACING, VIEW, Specimen, specimen, specimens
from restorecli.build import Scene
from restorecli.engine import restore_scene
from restorecli.engine.auto.blur import spots
from restorecli.engine.auto.prior import stacks as stack_prior
from restorecli.parameters import Shape
from restorecli.priors import guided
from restorecli.recipe import load_recipe
from restorecli.solvers import early_stopping


@cache
def _specimens() -> list[Specimen]:
    return list(specimens(levels=(30, 1000)))


def restored(one: Specimen) -> Any:
    recipe = load_recipe("microscopy-stack", psf=one.psf)
    (name,) = recipe.observations
    return restore_scene(recipe, Scene(one.name, {name: one.observed[None]}, spacing=SPACING))


def _row(label: str, results: Sequence[Any]) -> None:
    gains = [one.score(result.images["image"][0]) for one, result in zip(_specimens(), results, strict=True)]
    iterations = np.mean([result.iterations for result in results])
    print(f"{label:36} mean {np.mean(gains):5.2f}  least {min(gains):5.2f}  iterations {iterations:3.0f}", flush=True)


def _grain() -> float:
    wide_field = _specimens()[0]
    empty = OFFSET + GAIN * np.random.default_rng(0).poisson(40, VIEW).astype(np.float32)
    return float(restored(replace(wide_field, observed=empty)).images["image"].std() / empty.std())


def _scan(module: Any, name: str, values: Sequence[float]) -> None:
    for value in values:
        with patch.object(module, name, value):
            _row(f"{name} {value:g}: grain {_grain():.2f}", [restored(one) for one in _specimens()])


def speed(shape: Shape = (60, 1024, 1024), workers: Sequence[int] = (1, 2)) -> None:
    """The whole command on a wide-field stack, with the model PSF."""
    block = specimen("bodies", "wide-field", 300, view=(shape[0], 128, 128)).observed
    stack = np.pad(block, [(0, size - n) for size, n in zip(shape, block.shape, strict=True)], "symmetric")
    recipe = load_recipe("microscopy-stack", psf=MICROSCOPES["wide-field"] | {"size": None, "spacing": list(SPACING)})
    with tempfile.TemporaryDirectory() as scratch:
        tifffile.imwrite(Path(scratch, "stack.tif"), stack.astype(np.uint16), photometric="minisblack")
        Path(scratch, "recipe.yaml").write_text(json.dumps(recipe.document()))
        for count in workers:
            measure = measure_recipe(Path(scratch), "stack.tif", "-o", "out", "-j", str(count), "--memory", "20GB")
            iterations = json.loads(Path(scratch, "out/report.json").read_text())["images"][0]["iterations"]
            print(f"{shape}, -j {count}: {measure}, {iterations} iterations", flush=True)


PARTS = {
    "speed": speed,
    "strength": lambda: _scan(stack_prior, "STRENGTH", (1.0, 1.4, 2.0, 2.8)),
    "relief": lambda: _scan(guided, "RELIEF_POWER", (0, 0.3, 0.5, 0.7)),
    "spot": lambda: _scan(spots, "SPOT_SHARE", (0, 0.35, 0.5, 0.65)),
    "threshold": lambda: _scan(stack_prior, "THRESHOLD", (0.2, 0.4, 1.0)),
    "stop": lambda: _scan(early_stopping, "NEGLIGIBLE_CHANGE", (0.4, 0.3, 0.2, 0.1)),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
