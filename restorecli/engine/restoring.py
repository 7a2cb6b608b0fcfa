"""Restore one scene."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

from restorecli.build import Scene
from restorecli.engine.choosing import estimated, repeated
from restorecli.engine.draft import Choices, Draft, faults_of
from restorecli.engine.restoration import Restoration, restoration_of
from restorecli.parameters import Array
from restorecli.priors.rounds import solve_adaptively
from restorecli.problem import Point
from restorecli.recipe import Recipe
from restorecli.solve import Solution, WarmStart, solve
from restorecli.solve.diagnosis import objective
from restorecli.solvers.driver import Progress

# Called at every iteration with its number, and with ways to get its pictures and its objective.
Watch: TypeAlias = Callable[[int, Callable[[], Mapping[str, Array]], Callable[[], float]], None]


def restore_scene(
    recipe: Recipe,
    scene: Scene,
    *,
    chosen: Choices | None = None,
    progress: Progress | None = None,
    start: WarmStart | None = None,
    watch: Watch | None = None,
    keep_state: bool = False,
) -> Restoration:
    """Estimate what the recipe leaves open, or take it from `chosen`, and solve. It does not simulate.

    With `keep_state`, the restoration holds a `start` for a like recipe.
    """
    began = time.perf_counter()
    with faults_of(recipe):
        draft = estimated(Draft(recipe, scene)) if chosen is None else repeated(Draft(recipe, scene), chosen)
        solution = _solved(draft, draft.start or start, progress, watch)
        restoration = restoration_of(draft, solution, time.perf_counter() - began)
        return replace(restoration, warm_start=solution.warm_start) if keep_state else restoration


def _solved(draft: Draft, start: WarmStart | None, progress: Progress | None, watch: Watch | None) -> Solution:
    problem, adaptive, settings = draft.on_canvas.started(), draft.on_canvas.priors.adaptive, draft.recipe.settings
    if adaptive:
        return solve_adaptively(problem, adaptive, settings, progress)
    if watch is None:
        return solve(problem, settings, start, progress)

    def observe(iteration: int, x: Point) -> None:
        watch(iteration, lambda: problem.evaluate(x), lambda: objective(problem.terms, x))

    return solve(problem, settings, start, progress, observe=observe)
