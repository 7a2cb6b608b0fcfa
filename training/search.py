"""Ways to move a module's constants towards the best score, one number at a time."""

from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

FIRST_STEP = 1.6
PROBE = 1.25
FARTHEST = 2.0  # of a move, in probes
BLIND_TRIALS = 2  # of a kind; if a constant changes none of them, it has no part in that kind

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


def climb(module: ModuleType, names: list[str], score: Callable[[], float], sweeps: int, least_gain: float) -> float:
    """On fixed cases, by shrinking steps for as long as they help. Returns the score of the values that it leaves."""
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


def move_to_peak(scores: np.ndarray) -> float:
    """In probes, from rows of scores at −1, 0 and 1. The move shrinks where the trials disagree on its direction."""
    lower, middle, higher = scores.T
    slopes, curvature = (higher - lower) / 2, float(np.mean(2 * middle - lower - higher))
    slope, doubt = float(slopes.mean()), float(slopes.var() / len(slopes))
    if not slope:
        return 0.0
    return slope / max(curvature, abs(slope) / FARTHEST) * slope**2 / (slope**2 + doubt)


def settle(
    module: ModuleType, name: str, place: Place, kinds: Sequence[Callable[[], Callable[[], float]]], count: int
) -> None:
    """Move one number to the peak of a parabola. Its trials are new, so that no few patches shape all the numbers."""
    before, rows, blind = getattr(module, name), list[list[float]](), dict.fromkeys(kinds, 0)
    while len(rows) < count and (telling := [kind for kind in kinds if blind[kind] < BLIND_TRIALS]):
        for kind in telling:
            score, row = kind(), []
            for factor in (1 / PROBE, 1, PROBE):
                setattr(module, name, multiplied(before, place, factor))
                row.append(score())
            if is_told := np.ptp(row) > 1e-4:
                rows.append(row)
            blind[kind] = 0 if is_told else blind[kind] + 1
    setattr(module, name, multiplied(before, place, PROBE ** move_to_peak(np.array(rows)) if rows else 1))
