"""How often `converged` is claimed too early: python -m benchmarks.accuracy [FIRST_SEED COUNT].

Each random problem of `benchmarks.conic` is solved by `auto` and by one other algorithm in turn, and the
result is compared with the conic solver's. The status is 1 if the tolerance is missed too often or too far.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

import restorecli
from benchmarks.conic import Case, random_case
from restorecli.errors import RecipeError
from restorecli.planner import ALGORITHMS, Settings
from restorecli.solvers.stopping import contrast

FIRST_SEED, COUNT = 0, 200
MOST_MISSES, WORST_MISS = 0.05, 10.0
TIGHT = {"precision": "float64", "tolerance": 1e-4}


def error_in_tolerances(case: Case, algorithm: dict[str, object]) -> float | None:
    """None if the run does not claim to have converged."""
    result = restorecli.restore(case.observed, case.recipe | {"algorithm": algorithm})
    error = np.linalg.norm(result.image - case.minimiser) / contrast(case.minimiser)
    return float(error / algorithm.get("tolerance", Settings().tolerance)) if result.converged else None


def main(first: int = FIRST_SEED, count: int = COUNT) -> int:
    names = [name for name, algorithm in ALGORITHMS.items() if not algorithm.usual_iterations]
    errors = defaultdict[str, list[float | None]](list)
    for seed in range(first, first + count):
        if (case := random_case(seed)) is None:
            continue
        errors["the defaults"].append(error_in_tolerances(case, {}))
        for name in np.roll(names, -seed).tolist():
            try:
                errors["every algorithm, at 1e-4"].append(error_in_tolerances(case, TIGHT | {"type": name}))
                break
            except RecipeError:
                continue  # it does not apply, so the next one takes its turn
    passed = True
    for label, runs in errors.items():
        claimed = np.array([error for error in runs if error is not None])
        misses = np.mean(claimed > 1)
        print(
            f"{label}: {len(claimed)} of {len(runs)} runs converge; {misses:.1%} of those miss the tolerance; "
            f"the error is {np.median(claimed):.2f} of it at the median and {claimed.max():.1f} at worst"
        )
        passed &= bool(misses < MOST_MISSES and claimed.max() < WORST_MISS)
    return int(not passed)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    with threadpool_limits(1):
        sys.exit(main(*map(int, sys.argv[1:])))
