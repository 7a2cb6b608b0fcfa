"""The parts of a problem that follow the first observation from place to place: a floor, and local weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from restorecli.build.expressions import ExpressionBuilder
from restorecli.estimate.filling import filled
from restorecli.estimate.sky.floor import core_width, sky_floor, smoothed, without_stars
from restorecli.estimate.sky.pilot import gathered_stars
from restorecli.parameters import Array
from restorecli.potentials.sets import Box
from restorecli.problem import Linear, Observation, Point, Term

PEDESTAL = 30.0  # deviations of the noise; the first guess leaves fainter light to the solver
# Over the variance of the sky. They are about where ADMM ends on frames with no bright star to mislead it.
PENALTIES = {"data": 0.2, "points": 0.01, "floor": 0.02, "smoothness": 1.5}
GLARE, GLARE_REACH = 100.0, 11  # deviations of the noise, and samples
PROMINENT = 10.0  # a star of this prominence has half the weight; from `python -m benchmarks.sky --fit`
WIDEST_RANGE = 1e3  # of the factors on a weight, either way


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the first observation shows round each pixel of the canvas."""

    expressions: ExpressionBuilder
    observation: Observation
    picture: Array  # brought roughly back to the view

    @cached_property
    def floor(self) -> Array:
        """It rises to the broad light round a clear star, where an inexact PSF digs hardest, as on a galaxy."""
        width = core_width(self.observation.psf)
        floor = sky_floor(self.picture, width)
        if floor.shape == self.observation.data.shape:
            nearby = ndimage.maximum_filter(self._prominence, 2 * round(1.5 * width) + 1, axes=range(1, floor.ndim))
            share = smoothed(1 - 1 / (1 + (nearby / PROMINENT) ** 2), width / 2)
            floor = floor + share * np.maximum(self._broad - floor, 0)
        return self.expressions.canvas.spread(floor)

    @cached_property
    def _broad(self) -> Array:
        return without_stars(self.picture, core_width(self.observation.psf))

    @cached_property
    def deviations(self) -> Array:
        """Of the noise. Where a model has none, as Poisson's in the dark, a little stands in."""
        data = filled(self.observation.data)
        if next(iter(self.expressions.recipe.observations.values())).leaves_noise_open:
            return np.ones_like(data)  # only the problem's form is wanted so far
        deviations = np.sqrt(np.broadcast_to(self.observation.noise.variance(smoothed(data, 1.0)), data.shape))
        return np.maximum(deviations, float(deviations.mean()) / WIDEST_RANGE or 1.0).astype(data.dtype)

    @cached_property
    def _sky_deviations(self) -> Array:
        return np.median(self.deviations, tuple(range(1, self.deviations.ndim)), keepdims=True)

    @cached_property
    def _black(self) -> Array:
        return sky_floor(filled(self.observation.data), core_width(self.observation.psf))

    def watched(self, x: Point) -> Array:
        """The fit under a hard stretch, in which faint stars settle as visibly as bright ones."""
        stretched = np.arcsinh((self.observation.linear.forward(x) - self._black) / self._sky_deviations)
        return np.asarray(1 + self._attention * stretched)  # so that a blank frame has a size too

    @cached_property
    def _attention(self) -> Array:
        """Low round bright stars. The first guess has placed their light, and only its last details keep moving."""
        glare = ndimage.maximum_filter(
            np.nan_to_num(self.observation.data - self._black), GLARE_REACH, axes=self.observation.linear.space.axes
        )
        return np.isfinite(self.observation.data) / (1 + np.maximum(glare, 0) / (GLARE * self._sky_deviations))

    def penalty(self, term: Term) -> float:
        name, curvature = term.linear.bare_variable, float(self._sky_deviations.mean()) ** -2
        if name:
            return curvature * PENALTIES["points" if self.expressions.recipe.variables[name].points else "floor"]
        return curvature * PENALTIES["data" if term.name == self.observation.name else "smoothness"]

    def first_guess(self) -> dict[str, Array]:
        """The broad light for the variable that is the sky, and the rest gathered in one of `points`, if any."""
        recipe, canvas, linear = self.expressions.recipe, self.expressions.canvas, self.observation.linear
        broad = canvas.spread(self._broad)
        guess = {name: np.zeros(space.shape, broad.dtype) for name, space in linear.variables.items()}
        guess[recipe.above_the_sky[0]] = np.maximum(broad, self.floor)
        stars = next((name for name in linear.parts if recipe.variables[name].points), None)
        if stars is None or self.observation.psf is None or guess[stars].shape != broad.shape:
            return guess
        least = self._sky_deviations
        data, start = (
            self.observation.data,
            np.maximum(canvas.spread(self.picture, "constant") - broad, 0) + 0.1 * least,
        )
        light, is_bound = data - linear.forward(guess), data >= self.observation.noise.ceiling
        guess[stars] = gathered_stars(linear.route(stars), light, is_bound, PEDESTAL * least, start)
        return guess

    @cached_property
    def _prominence(self) -> Array:
        """A peak's height over that of its foot. A clear star has much, and the nucleus of a galaxy has little."""
        width = core_width(self.observation.psf)
        light, side = smoothed(filled(self.observation.data), width / 3), 2 * round(1.5 * width) + 1
        foot = ndimage.grey_opening(light, (1, *[side] * (light.ndim - 1)), mode="nearest")
        return np.asarray((light - foot) / (np.maximum(foot - self._black, 0) + self._sky_deviations))

    def weight_factors(self, level: float, linear: Linear) -> Array | None:
        """For a weight that holds where the noise has the deviation `level`, if the space has such pixels."""
        canvas, space, name = self.expressions.canvas, linear.space, linear.bare_variable
        if self.deviations.shape != (space.channels, *canvas.view) or space.spatial not in (canvas.view, canvas.size):
            return None
        factors = np.minimum(level / self.deviations, WIDEST_RANGE)
        if name and self.expressions.recipe.variables[name].points:
            factors = factors / (
                1 + (self._prominence / PROMINENT) ** 2
            )  # a threshold would only cost a clear star light
        # Under a saturated core only the wings speak, and any weight would push the light out towards them.
        factors = np.where(self.observation.data >= self.observation.noise.ceiling, factors / WIDEST_RANGE, factors)
        factors = factors if space.spatial == canvas.view else canvas.spread(factors)
        return factors.astype(self.expressions.factory.dtype)


def floor_terms(expressions: ExpressionBuilder, around: Surroundings | None) -> Iterator[Term]:
    """The bound on each variable with `above: local_sky`."""
    for name in expressions.recipe.above_the_sky:
        key = ("variables", name, "above")
        variable = expressions.expression(name, key)
        if around is None or around.floor.shape != variable.space.shape:
            raise expressions.recipe.source.error(key, "needs an observation, and a variable that is a picture like it")
        # It shares the data's entry among PPXA's weights, and gives way to data that are a hard constraint.
        if not (around.observation.noise.exact or around.observation.noise.whole_picture_setting):
            yield Term(
                f"variables.{name} (above the local sky)", Box(around.floor), variable, source=around.observation.name
            )
