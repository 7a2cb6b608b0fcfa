"""Fit the constants of the default for blurred stacks, on drawn specimens: python -m benchmarks.stacks [PART...]

Each part moves one constant and prints the mean gain over the observation in dB, and the least. `grain` is the
deviation of a restored empty stack over that of its noise: a constant is chosen among those that keep it under 0.6.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import shift

from benchmarks.specimens import GAIN, OFFSET, SPACING, VIEW, Specimen, specimen, specimens
from restorecli.build import Scene
from restorecli.engine import restore_scene
from restorecli.engine.auto import prior, spots, stack_prior
from restorecli.parameters import Array
from restorecli.priors import guided
from restorecli.recipe import load_recipe
from restorecli.solvers import early_stopping


@cache
def _specimens() -> list[Specimen]:
    return list(specimens(levels=(30, 1000)))


def restored(one: Specimen, settings: Mapping[str, Any], psf: Array | None = None) -> Any:
    psf = one.psf if psf is None else psf
    recipe = load_recipe("microscopy-stack", settings, psf=psf)
    (name,) = recipe.observations
    return restore_scene(recipe, Scene(one.name, {name: one.observed[None]}, spacing=SPACING))


def _row(label: str, results: Sequence[Any], chosen: Sequence[Specimen] = ()) -> None:
    gains = [one.score(result.images["image"][0]) for one, result in zip(chosen or _specimens(), results, strict=True)]
    iterations = np.mean([result.iterations for result in results])
    print(f"{label:36} mean {np.mean(gains):5.2f}  least {min(gains):5.2f}  iterations {iterations:3.0f}", flush=True)


def _grain() -> float:
    wide_field = _specimens()[0]
    empty = OFFSET + GAIN * np.random.default_rng(0).poisson(40, VIEW).astype(np.float32)
    return float(restored(replace(wide_field, observed=empty), {}).images["image"].std() / empty.std())


def _scan(module: Any, name: str, values: Sequence[float]) -> None:
    for value in values:
        with patch.object(module, name, value):
            _row(f"{name} {value:g}: grain {_grain():.2f}", [restored(one, {}) for one in _specimens()])


def guided_l1() -> None:
    """What `quality: best` gains by it on sparse specimens, with the true PSF and with one that is off its centre."""
    sparse = [
        specimen(kind, "confocal", photons, view=(12, 32, 32))
        for kind in ("spots", "filaments")
        for photons in (300, 3000)
    ]
    for offset in (0.5, 0):
        for doubt in (0, prior.PSF_DOUBT):
            with patch.object(prior, "PSF_DOUBT", doubt), patch.object(prior, "OFF_CENTRE", -1):
                results = [restored(one, {"quality": "best"}, shift(one.psf, offset, order=1)) for one in sparse]
            _row(f"PSF off by {offset}, PSF_DOUBT {doubt:g}", results, sparse)


PARTS = {
    "strength": lambda: _scan(stack_prior, "STRENGTH", (1.0, 1.4, 2.0, 2.8)),
    "relief": lambda: _scan(guided, "RELIEF_POWER", (0, 0.3, 0.5, 0.7)),
    "spot": lambda: _scan(spots, "SPOT_SHARE", (0, 0.35, 0.5, 0.65)),
    "threshold": lambda: _scan(stack_prior, "THRESHOLD", (0.2, 0.4, 1.0)),
    "stop": lambda: _scan(early_stopping, "NEGLIGIBLE_CHANGE", (0.4, 0.3, 0.2, 0.1)),
    "guided_l1": guided_l1,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
