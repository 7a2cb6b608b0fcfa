"""Fit a group of the priors' constants for the mean PSNR: python -m training.fit_constants PICTURES GROUP.

Each number in turn is multiplied or divided by a step for as long as that helps, and the step shrinks with each sweep.
The script prints the lines to put in the source, and changes no file.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from restorecli.engine.auto import camera
from restorecli.priors import schedule
from restorecli.priors.learned import refining
from restorecli.priors.non_local import schedule as non_local
from training import trials
from training.material import Material, split

FIRST_STEP = 1.6
LEAST_GAIN = 0.01  # dB; smaller gains on a few dozen patches do not carry over
FAST, BEST = {"type": "learned", "refine": False}, {"type": "learned"}
BLURS, LOSSES = (trials.shake, trials.dim_blur), (trials.gaps, trials.shrunk)


@dataclass(frozen=True)
class Group:
    module: ModuleType
    names: str
    prior: dict[str, Any]
    degradations: tuple[Callable[[Material, np.random.Generator], trials.Trial], ...]


GROUPS = {
    "blur": Group(schedule, "FIRST_DETAIL PILOT LAST_NOISE SLACK MEMORY LAST_TILT PILOT_TILT", FAST, BLURS),
    "gaps": Group(schedule, "LAST_GAP_DETAIL FIRST_GAP_DETAIL GAP_MEMORY", FAST, LOSSES),
    "outliers": Group(schedule, "OUTLIER_SLACK LAST_OUTLIERS FIRST_OUTLIERS", FAST, (trials.impulses,)),
    "refine": Group(refining, "GROUP_START NETWORK_SHARE", BEST, (trials.noise, *BLURS, trials.noise, *LOSSES)),
    "camera": Group(camera, "ALLOWANCE", FAST, (trials.camera, trials.camera_jpeg)),
    "nonlocal": Group(
        non_local,
        "LAST FIRST LAST_SLACK FIRST_SLACK MEMORY GAP_MEMORY PILOT_SHARE GUIDE_SHARE PILOT GAP_POWER GRAIN_GUARD",
        {"type": "nonlocal"},
        (trials.noise, *BLURS, trials.gaps, trials.voids),
    ),
}

Place = tuple[int, ...]


def places(value: Any) -> Iterator[Place]:
    """Of the numbers in nested named tuples. A zero turns a term off, and stays."""
    if isinstance(value, tuple):
        yield from ((index, *place) for index, item in enumerate(value) for place in places(item))
    elif value:
        yield ()


def multiplied(value: Any, place: Place, factor: float) -> Any:
    if not place:
        return float(f"{value * factor:.3g}")
    return value._replace(**{value._fields[place[0]]: multiplied(value[place[0]], place[1:], factor)})


def fit(
    module: ModuleType, names: list[str], score: Callable[[], float], sweeps: int, least_gain: float = LEAST_GAIN
) -> float:
    """Leaves the best values in the module, and returns their score."""
    best = score()
    print(f"at the start: {best:.3f} dB", flush=True)

    def improves(name: str, place: Place, factor: float) -> bool:
        nonlocal best
        before = getattr(module, name)
        setattr(module, name, multiplied(before, place, factor))
        if (found := score()) > best + least_gain:
            best = found
            print(f"{best:.3f} dB with {name} = {getattr(module, name)}", flush=True)
            return True
        setattr(module, name, before)
        return False

    for sweep in range(sweeps):
        step = FIRST_STEP ** (0.6**sweep)
        for name in names:
            for place in places(getattr(module, name)):
                factor = next((factor for factor in (1 / step, step) if improves(name, place, factor)), None)
                while factor and improves(name, place, factor):
                    pass
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean photographs")
    parser.add_argument("groups", nargs="+", choices=GROUPS, metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--patches", type=int, default=24, help="to score on (default 24)")
    parser.add_argument("--sweeps", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    material = Material(split(arguments.pictures)[0], 16, np.random.default_rng(arguments.seed))
    for group in (GROUPS[name] for name in arguments.groups):
        rng, kinds = np.random.default_rng(arguments.seed), group.degradations
        cases = [kinds[index % len(kinds)](material, rng) for index in range(arguments.patches)]

        def score(cases: list[trials.Trial] = cases, prior: dict[str, Any] = group.prior) -> float:
            return float(np.mean([case.score(prior) for case in cases]))

        best = fit(group.module, group.names.split(), score, arguments.sweeps)
        print(f"\n{group.module.__name__}, {best:.3f} dB:")
        print("\n".join(f"{name} = {getattr(group.module, name)}" for name in group.names.split()), flush=True)


if __name__ == "__main__":
    main()
