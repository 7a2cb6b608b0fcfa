"""Restore one scene."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from restorecli.errors import ParameterError
from restorecli.estimate.nonlocal_prior import NonLocal, solve_adaptively, stand_in
from restorecli.estimate.weights import choose_weights
from restorecli.parameters import Array, Shape
from restorecli.planner import Plan, SettingError, plan
from restorecli.problem import Point, Problem
from restorecli.recipe.building import Layout, laid_out
from restorecli.recipe.choosing import (
    chosen_fits,
    chosen_noise,
    chosen_per_sigma,
    chosen_prior,
    median_choice,
    weights_by_key,
)
from restorecli.recipe.model import Recipe
from restorecli.recipe.notices import pixel_counts, pixel_warnings, recipe_warnings
from restorecli.recipe.scene import Restoration, Scene
from restorecli.solve import Solution, WarmStart, solve
from restorecli.solve.diagnosis import objective
from restorecli.solvers.driver import Progress

# Called at every iteration with its number, and with ways to get its pictures and its objective.
Watch: TypeAlias = Callable[[int, Callable[[], Mapping[str, Array]], Callable[[], float]], None]


@contextmanager
def _faults_of(recipe: Recipe) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise recipe.source.error(("algorithm", error.key), str(error)) from None
    except ParameterError as error:
        raise recipe.source.error((), str(error)) from None


@dataclass
class Settled:
    """A scene's layout once everything but the weights is chosen."""

    layout: Layout
    chosen: dict[str, Any] = field(default_factory=dict)
    findings: dict[str, Any] = field(default_factory=dict)

    def take(self, choices: Mapping[str, Any]) -> None:
        if choices:
            self.chosen |= choices
            self.layout = laid_out(self.layout.recipe.pinned(choices), self.layout.scene, self.layout.disparities)

    def weighted(self) -> tuple[Problem, WarmStart | None]:
        recipe, problem, knobs = self.layout.recipe, self.layout.problem, self.layout.entries[1]
        weights, start = choose_weights(problem, knobs, recipe.settings) if knobs else ({}, None)
        self.chosen |= weights_by_key(recipe, weights)
        return (problem.with_weights(weights) if weights else problem), start


def settled(recipe: Recipe, scene: Scene, disparities: dict[str, Array] | None) -> Settled:
    state = Settled(laid_out(recipe, scene, disparities))
    state.take(chosen_noise(state.layout, state.findings))
    state.take(chosen_prior(state.layout) | chosen_fits(state.layout) | chosen_per_sigma(state.layout))
    return state


def _is_adaptive(problem: Problem) -> bool:
    return any(isinstance(term.potential, NonLocal) for term in problem.terms)


def planned(recipe: Recipe, scene: Scene) -> tuple[Settled, Plan]:
    """Everything short of solving, with automatic weights at 1."""
    with _faults_of(recipe):
        state = settled(recipe, scene, None)
        problem = state.layout.problem
        return state, plan(stand_in(problem) if _is_adaptive(problem) else problem, recipe.settings)


def check_scene(recipe: Recipe, scene: Scene) -> dict[str, Shape]:
    """The shape of each output picture. Raises for a recipe that cannot be built or planned on this scene."""
    return {name: linear.space.shape for name, linear in planned(recipe, scene)[0].layout.outputs.items()}


def estimate_scene(recipe: Recipe, scenes: Sequence[Scene]) -> Mapping[str, Any]:
    """The noise and the weights of a large picture, from windows of it."""
    with _faults_of(recipe):
        usable = [scene for scene in scenes if all(np.isfinite(data).any() for data in scene.observed.values())]
        varied = [
            scene for scene in usable if all(np.nanmin(data) < np.nanmax(data) for data in scene.observed.values())
        ]
        scenes = varied or usable or scenes
        chosen = median_choice([chosen_noise(laid_out(recipe, scene), {}) for scene in scenes])
        first = settled(recipe.pinned(chosen), scenes[len(scenes) // 2], None)
        weights = []
        for scene in scenes:
            state = Settled(laid_out(first.layout.recipe, scene))
            state.weighted()
            weights.append(state.chosen)
        return {**chosen, **first.chosen, **median_choice(weights)}


def _exactly_observed(layout: Layout, name: str, result: Array) -> Array:
    """Pixels that `noise: none` fixes keep every digit of the file, whatever the solver's precision."""
    for seen, observation in layout.observations.items():
        spec, data = layout.recipe.observations[seen], layout.scene.observed[seen]
        direct = spec.noise.type == "none" and all(operator.type == "mask" for operator in spec.operators)
        if direct and spec.of == (layout.recipe.output.images.get(name) or "image") and data.shape == result.shape:
            result = np.where(observation.data < observation.noise.ceiling, data, result)
    return result


def _restoration(state: Settled, solution: Solution, seconds: float) -> Restoration:
    layout, run = state.layout, solution.run
    diagnostics, counts = solution.diagnostics(), pixel_counts(layout)  # first, while the fewest arrays are held
    warnings = pixel_warnings(layout, counts) + recipe_warnings(layout)
    if not run.converged:
        warnings.append(
            f"stopped at max_iterations ({run.iterations}) with an estimated error of {run.history[-1][1]:.1e}, above "
            f"the tolerance of {layout.recipe.settings.tolerance:g}; raise algorithm.max_iterations"
        )
    images = {
        name: _exactly_observed(layout, name, solution.evaluate(linear)) for name, linear in layout.outputs.items()
    }
    texts = {text: name for name, text in (layout.recipe.output.images or {"image": "image"}).items()}
    estimates, residuals = {}, {}
    for name, observation in layout.observations.items():
        of = layout.recipe.observations[name].of
        estimates[name] = (
            images[texts[of]] if of in texts else solution.evaluate(layout.canvas.framed(layout.seen_by(name)))
        )
        residual = np.nan_to_num(observation.data - observation.linear.forward(solution.x), copy=False)
        residuals[name] = residual.reshape(layout.scene.observed[name].shape)
    found = {"noise": state.findings, "spacing": layout.algebra.workshop.spacing, "pixels": counts}
    return Restoration(
        images=images,
        estimates=estimates,
        residuals=residuals,
        algorithm=solution.plan.algorithm,
        iterations=run.iterations,
        converged=run.converged,
        seconds=seconds,
        history=run.history,
        chosen=state.chosen,
        diagnostics=diagnostics | {name: value for name, value in found.items() if value},
        warnings=tuple(warnings),
    )


def restore_scene(
    recipe: Recipe,
    scene: Scene,
    *,
    progress: Progress | None = None,
    start: WarmStart | None = None,
    watch: Watch | None = None,
    keep_state: bool = False,
) -> Restoration:
    """Estimate what the recipe leaves open, then solve. It does not simulate. `keep_state` gives a warm start."""
    began = time.perf_counter()
    with _faults_of(recipe):
        state = settled(recipe, scene, {})
        problem, searched = state.weighted()

        def observe(iteration: int, x: Point) -> None:
            assert watch
            watch(iteration, lambda: problem.evaluate(x), lambda: objective(problem.terms, x))

        if _is_adaptive(problem):
            solution = solve_adaptively(problem, recipe.settings, searched or start, progress)
        else:
            solution = solve(problem, recipe.settings, searched or start, progress, observe=watch and observe)
        restoration = _restoration(state, solution, time.perf_counter() - began)
        return replace(restoration, warm_start=solution.warm_start) if keep_state else restoration
