"""How often the checks of a result speak: python -m benchmarks.checks [FOLDER].

A good run should draw no warning, and a run with the wrong model should draw one or do no harm.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks.night import shake
from restorecli import restore
from restorecli.parameters import Array

SIDE = 128
Trial = Callable[[Array, np.random.Generator], tuple[Array, dict[str, Any]]]


def bell(sigma: float) -> dict[str, Any]:
    return {"recipe": "deblur", "psf": {"type": "gaussian", "sigma": sigma}}


def soft(given: float) -> Trial:
    return lambda truth, rng: (rng.normal(ndimage.gaussian_filter(truth, 1.5), 2), bell(given))


def shaken(turned: bool) -> Trial:
    def trial(truth: Array, rng: np.random.Generator) -> tuple[Array, dict[str, Any]]:
        psf = shake(rng, 8)
        return rng.normal(ndimage.convolve(truth, psf), 2), {"recipe": "deblur", "psf": np.flip(psf) if turned else psf}

    return trial


GOOD: dict[str, Trial] = {
    "noise": lambda truth, rng: (rng.normal(truth, 10), {}),
    "photons": lambda truth, rng: (8.0 * rng.poisson(truth / 8), {}),
    "soft focus": soft(1.5),
    "shake": shaken(turned=False),
}
WRONG: dict[str, Trial] = {
    "PSF 1.5 times too wide": soft(2.25),
    "PSF twice too wide": soft(3),
    "PSF turned": shaken(turned=True),
    "prior far too strong": lambda truth, rng: (
        rng.normal(truth, 3),
        {"recipe": {"potentials": [{"type": "tv", "weight": 5}]}},
    ),
}


def main(folder: Path) -> None:
    truths = []
    for path in sorted(folder.glob("*.png")):
        picture = np.asarray(Image.open(path).convert("L"), float)
        top, left = (max(size - SIDE, 0) // 2 for size in picture.shape)
        truths.append(picture[top : top + SIDE, left : left + SIDE])
    print("| run | worse than the input | warned | worse, with no warning |\n| --- | --- | --- | --- |")
    for name, trial in (GOOD | WRONG).items():
        worse, warned = np.zeros((2, len(truths)), bool)
        for index, truth in enumerate(truths):
            observed, options = trial(truth, np.random.default_rng(index))
            result = restore(observed, **options)
            worse[index] = np.linalg.norm(result.image - truth) > np.linalg.norm(observed - truth)
            warned[index] = bool(result.warnings)
        print(f"| {name} | {worse.sum()} | {warned.sum()} | {(worse & ~warned).sum()} of {len(truths)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "sample_data/grey")
