"""Compare the estimated noise with the noise that was added: `python -m benchmarks.noise [FOLDER]`."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.weights import pictures
from restorecli.estimate.noise.fit import fit_law
from restorecli.parameters import Array

RNG = np.random.default_rng(0)
# The kind that should be found, and the noisy version of a picture.
CASES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "Gaussian, σ = 5": ("gaussian", lambda x: RNG.normal(x, 5)),
    "Gaussian, σ = 25": ("gaussian", lambda x: RNG.normal(x, 25)),
    "Gaussian, σ = 10, 80% missing": (
        "gaussian",
        lambda x: RNG.normal(np.where(RNG.random(x.shape) < 0.2, x, np.nan), 10),
    ),
    "Poisson, gain 4": ("poisson", lambda x: 4.0 * RNG.poisson(x / 4)),
    "Camera, gain 2, σ = 5, offset 100": ("poisson_gaussian", lambda x: RNG.normal(2.0 * RNG.poisson(x / 2), 5) + 100),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "sample_data/grey"
    truths = [truth for _, truth in pictures(folder, 512)]
    print("| noise | kind named | median error of the level | worst error |\n" + "| --- " * 4 + "|")
    for name, (kind, degrade) in CASES.items():
        named, errors = 0, []
        for truth in truths:
            observed = degrade(truth)
            fit = fit_law(observed)
            named += fit.kind == kind
            errors.append(abs(fit.level[0] / np.nanstd(observed - truth) - 1))
        print(f"| {name} | {named} of {len(truths)} | {np.median(errors):.1%} | {max(errors):.1%} |")
