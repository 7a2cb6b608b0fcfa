"""Run a recipe of the papers in this process, keeping its arrays."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restorecli.batch import list_jobs, load_scene
from restorecli.engine import Restoration, Scene, restore_scene
from restorecli.engine.restoring import Watch
from restorecli.parameters import Array
from restorecli.recipe import load_recipe
from restorecli.report import score

RECIPES = Path(__file__).parents[2] / "recipes" / "papers"


@dataclass(frozen=True)
class Trial:
    scene: Scene
    result: Restoration
    seconds: float

    def snr(self, view: str | None = None, channel: int | None = None) -> tuple[float, float]:
        """Before and after, for one observation (by default the first) and one channel or all."""
        view = view or next(iter(self.scene.observed))
        part = slice(None) if channel is None else slice(channel, channel + 1)
        truth = self.scene.references[view][part]
        before, after = self.scene.observed[view][part], self.result.estimates[view][part]
        return score(before, truth, 255)["snr"], score(after, truth, 255)["snr"]


def run(name: str, changes: Mapping[str, Any] | None = None, watch: Watch | None = None) -> Trial:
    recipe = load_recipe(RECIPES / f"{name}.yaml", changes or {}, output="out")
    (job,) = list_jobs(recipe)
    scene, began = load_scene(recipe, job), time.process_time()
    return Trial(scene, restore_scene(recipe, scene, watch=watch), time.process_time() - began)


@dataclass(frozen=True)
class Profile:
    """One value an iteration, and the CPU time at which it was reached."""

    seconds: list[float]
    values: list[float]


def profile(
    name: str, algorithm: Mapping[str, Any], iterations: int, measure: Callable[[Mapping[str, Array]], float] | None
) -> Profile:
    """Follow `measure` of the pictures, or else the objective. The clock stops while it is evaluated."""
    found, resumed = Profile([], []), 0.0

    def watch(_: int, pictures: Callable[[], Mapping[str, Array]], objective: Callable[[], float]) -> None:
        nonlocal resumed
        found.seconds.append(found.seconds[-1] + time.process_time() - resumed if found.seconds else 0.0)
        found.values.append(measure(pictures()) if measure else objective())
        resumed = time.process_time()

    run(name, {"algorithm": {**algorithm, "max_iterations": iterations, "tolerance": 1e-12}}, watch)
    return found
