"""Fit a group of the priors' constants for the mean PSNR: python -m training.fit_constants PICTURES GROUP.

The script prints the lines to put in the source, those of the last sweep last, and changes no file.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from restorecli.estimate.noise import measure
from restorecli.priors import cleaning, rounds, schedule
from restorecli.priors.learned import refining
from restorecli.priors.non_local import schedule as non_local
from training import trials
from training.material import Material, split
from training.search import places, settle

FAST, BEST, NON_LOCAL = ({"type": "learned", "refine": False},), ({"type": "learned"},), ({"type": "nonlocal"},)
BLURS, LOSSES = (trials.blur, trials.dim_blur, trials.rough_blur), (trials.gaps, trials.shrunk, trials.scratches)

Degradation = Callable[[Material, np.random.Generator], trials.Trial]


@dataclass(frozen=True)
class Group:
    module: ModuleType
    names: str
    priors: tuple[dict[str, Any], ...]
    degradations: tuple[Degradation, ...]


GROUPS = {
    "blur": Group(schedule, "FIRST_DETAIL PILOT LAST_NOISE SLACK MEMORY LAST_TILT PILOT_TILT", FAST, BLURS),
    "gaps": Group(schedule, "LAST_GAP_DETAIL FIRST_GAP_DETAIL GAP_MEMORY", FAST, LOSSES),
    "outliers": Group(schedule, "OUTLIER_SLACK LAST_OUTLIERS FIRST_OUTLIERS", FAST, (trials.impulses,)),
    "refine": Group(refining, "GROUP_START NETWORK_SHARE", BEST, (trials.noise, *BLURS, trials.noise, *LOSSES)),
    "smooth": Group(refining, "FAINT_DETAIL", BEST, (trials.noise, trials.smooth)),
    "facets": Group(rounds, "SMOOTH_DETAIL", BEST, (*BLURS, trials.smooth_blur)),
    "noise": Group(measure, "TEXTURE UNDER_DETAIL ON_ITS_OWN", FAST, (trials.unstated,)),
    "cleaning": Group(cleaning, "FILTER_ERROR LEFT_UNDER_BLUR", BEST, (trials.grainy_blur, trials.shrunk)),
    "nonlocal": Group(
        non_local,
        "LAST FIRST LAST_SLACK FIRST_SLACK MEMORY GAP_MEMORY PILOT_SHARE GUIDE_SHARE PILOT GAP_POWER PHOTON_GUARD",
        BEST + NON_LOCAL,
        (trials.noise, *BLURS, trials.noise, trials.gaps, trials.shrunk, trials.voids),
    ),
}


def fit(group: Group, material: Material, rng: np.random.Generator, patches: int, sweeps: int) -> tuple[float, float]:
    """Returns the mean score before and after, on patches that have no part in the fit."""

    def drawn(degradation: Degradation, prior: dict[str, Any]) -> Callable[[], float]:
        return partial(degradation(material, rng).score, prior)

    kinds = [partial(drawn, degradation, prior) for prior in group.priors for degradation in group.degradations]
    others = [kind() for kind in islice(cycle(kinds), 2 * patches)]
    before = float(np.mean([score() for score in others]))
    for name in group.names.split() * sweeps:
        for place in places(getattr(group.module, name)):
            settle(group.module, name, place, kinds, patches)
        print(f"{name} = {getattr(group.module, name)}", flush=True)
    return before, float(np.mean([score() for score in others]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean photographs")
    parser.add_argument("groups", nargs="+", choices=GROUPS, metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--patches", type=int, default=32, help="for each number in each sweep (default 32)")
    parser.add_argument("--sweeps", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    material = Material(split(arguments.pictures)[0], 64, rng)
    for group in (GROUPS[name] for name in arguments.groups):
        before, after = fit(group, material, rng, arguments.patches, arguments.sweeps)
        print(f"{group.module.__name__}: from {before:.3f} to {after:.3f} dB on other patches", flush=True)


if __name__ == "__main__":
    main()
