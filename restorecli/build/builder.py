"""Build a recipe's problem for one scene.

A recipe is first laid on the bare view, which is all that most estimators need, and which shows what margin and
alignment its operators ask for. It is then built on a canvas that has them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorecli.build.canvas import Canvas
from restorecli.build.expressions import ExpressionBuilder
from restorecli.build.factory import ComponentFactory, errors_at
from restorecli.build.first_guess import point_giving, rough_picture
from restorecli.build.observations import degraded, observation_of
from restorecli.build.scene import Scene
from restorecli.build.sizes import check_size, unknown_sizes, zoom_of
from restorecli.build.sky import Surroundings
from restorecli.build.terms import Priors, priors_of
from restorecli.operators.psf import Grid
from restorecli.parameters import Array, Shape
from restorecli.problem import Linear, Observation, Problem
from restorecli.recipe.model import Recipe

LEAST_VARIATION = 0.01  # the range of values over their size, for float32


@dataclass
class ProblemBuilder:
    """A recipe laid on one canvas. Each part is built when it is first asked for."""

    recipe: Recipe
    scene: Scene
    channels: Mapping[str, int]  # by variable
    canvas: Canvas
    dtype: np.dtype

    @cached_property
    def expressions(self) -> ExpressionBuilder:
        first, ndim = next(iter(self.recipe.observations.values()), None), len(self.canvas.view)
        zoom = zoom_of(self.recipe, first.operators if first else (), ndim)
        spacing = tuple(step / times for step, times in zip(self.scene.spacing or (), zoom, strict=False))
        origin, whole = (0,) * ndim, self.canvas.view
        if self.scene.window:
            origin, whole = (tuple(np.multiply(sizes, zoom).tolist()) for sizes in self.scene.window)
        optics = self.scene.declared_by(next(iter(self.recipe.observations), "")).optics
        grid = Grid(ndim, spacing or None, whole, optics)
        factory = ComponentFactory(self.recipe.source, self.scene, self.canvas, self.dtype, spacing or None, grid)
        return ExpressionBuilder(self.recipe, factory, self.channels, origin, whole)

    @cached_property
    def observations(self) -> dict[str, Observation]:
        return {name: observation_of(self.expressions, name) for name in self.recipe.observations}

    @cached_property
    def priors(self) -> Priors:
        return priors_of(self.expressions, self._guide, lambda: self._surroundings)

    @cached_property
    def outputs(self) -> dict[str, Linear]:
        named, outputs = self.recipe.output.images, {}
        for name, text in (named or {"image": "image"}).items():
            key = ("output", "images", name) if named else ("image",)
            outputs[name] = self.canvas.cropped(self.expressions.expression(text, key))
            if outputs[name].space.is_stacked:
                raise self.recipe.source.error(
                    key, "is a stack of directions or coefficients, not a picture; apply .T to it"
                )
        return outputs

    @cached_property
    def problem(self) -> Problem:
        """An adaptive prior appears in it only as its placeholder."""
        observations, priors = tuple(self.observations.values()), tuple(self.priors.terms)
        start = dict(point_giving(self.expressions, {name: self.rough_picture(name) for name in self.observations}))
        if not start:
            name, space = next(iter(next(iter(self.outputs.values())).variables.items()))
            start[name] = np.zeros(space.shape, self.dtype)
        around = self._surroundings if self.recipe.above_the_sky else None
        return Problem(observations, priors, start, self.outputs, around)

    def started(self) -> Problem:
        """The problem with the best first guess that is known for it, which may take a while."""
        around = self._surroundings if self.recipe.above_the_sky else None
        return replace(self.problem, start={**self.problem.start, **around.first_guess()}) if around else self.problem

    def rough_picture(self, name: str) -> Array:
        return rough_picture(self.expressions, self.recipe.observations[name], self.observations[name].data)

    @cached_property
    def _surroundings(self) -> Surroundings | None:
        name = next(iter(self.observations), None)
        return Surroundings(self.expressions, self.observations[name], self.rough_picture(name)) if name else None

    def _guide(self) -> Array | None:
        return next(map(self.rough_picture, self.observations), None)

    def build_operators(self) -> list[Linear]:
        """Builds those of the priors and the outputs, so that `expressions` knows what they ask for."""
        return [*(term.linear for term in self.priors.terms), *self.outputs.values()]


def on_view(recipe: Recipe, scene: Scene) -> ProblemBuilder:
    """The recipe on the bare view, in a float type that holds the data."""
    view, channels = unknown_sizes(recipe, scene)
    builder = ProblemBuilder(recipe, scene, channels, Canvas.bare(view), np.dtype(recipe.precision))
    _check_size(recipe, (max(channels.values()), *view))
    for name, observation in recipe.observations.items():
        _, keep = degraded(builder.expressions, observation, builder.expressions.seen_by(observation))
        if builder.dtype != np.float64 and _outgrows_float32(scene.observed[name], keep):
            return on_view(replace(recipe, precision="float64"), scene)
    return builder


def on_canvas(bare: ProblemBuilder) -> ProblemBuilder:
    """The recipe of `on_view` on the canvas that it needs."""
    recipe, view, expressions = bare.recipe, bare.canvas.view, bare.expressions
    bare.build_operators()
    nothing = np.zeros(len(view), int)
    margins = [np.array(spread.margin) for spread in expressions.point_spreads() if len(spread.margin) == len(view)]
    for observation in recipe.observations.values():  # blurs in a row add their margins
        margins.append(sum((np.array(one.margin) for one in expressions.point_spreads(observation.operators)), nothing))
    margin = np.max([nothing, *margins], axis=0)
    even = any(entry.geometry.even_sizes for entry in recipe.potentials or ())
    alignment = np.lcm(expressions.alignment, 2 if even else 1)
    _check_size(recipe, (max(bare.channels.values()), *np.maximum(view + 2 * margin, alignment).tolist()))
    canvas = Canvas.around(view, tuple(margin.tolist()), tuple(alignment.tolist()))
    return replace(bare, canvas=canvas) if canvas.enlarged or expressions.point_spreads() else bare


def _outgrows_float32(data: Array, keep: Array | None) -> bool:
    """Whether the squares of the observed values would leave float32's range, or their differences its digits."""
    known = np.isfinite(data) if keep is None or keep.shape[1:] != data.shape[1:] else np.isfinite(data) & keep
    values = data if known.all() else data[known]
    if not values.size:
        return False
    low, high = float(values.min()), float(values.max())
    size = max(high, -low)
    return bool(size) and (not 1e-7 < size < 1e11 or 0 < high - low < LEAST_VARIATION * size)


def _check_size(recipe: Recipe, shape: Shape) -> None:
    with errors_at(recipe.source, ()):
        check_size("the unknown", shape)
