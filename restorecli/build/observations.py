"""From a recipe's observation and its picture to the problem's data term."""

from dataclasses import replace
from functools import reduce

import numpy as np

from restorecli.build.expressions import ExpressionBuilder
from restorecli.errors import PictureError
from restorecli.operators.algebra import chain
from restorecli.parameters import Array
from restorecli.problem import Linear, Observation
from restorecli.recipe.model import Observed
from restorecli.recipe.source import dotted


def degraded(expressions: ExpressionBuilder, observation: Observed, linear: Linear) -> tuple[Linear, Array | None]:
    """`linear` under an observation's operators, less its closing masks; and the pixels that those masks keep."""
    for spec in observation.operators:
        linear = expressions.applied(spec, linear)
        if linear.space.is_stacked:
            raise expressions.recipe.source.error(
                spec.key, "gives a stack of directions or bands, which no file holds; a degradation must give a picture"
            )
    links, keep = list(expressions.canvas.cropped(linear).outer.links), None
    while links and (kept := links[-1].kept_entries) is not None:
        keep = kept if keep is None else keep & kept
        links.pop()
    return replace(linear, outer=chain(linear.outer.domain, *links)), keep


def observation_of(expressions: ExpressionBuilder, name: str) -> Observation:
    """Masked and infinite pixels become NaN, which marks them as missing."""
    scene, observation = expressions.factory.scene, expressions.recipe.observations[name]
    data = scene.observed[name]
    linear, keep = degraded(expressions, observation, expressions.seen_by(observation))
    if linear.space.shape != data.shape:
        if linear.space.size != data.size or not any(spec.geometry.sample_matrix for spec in observation.operators):
            raise PictureError(
                f"{expressions.recipe.source.place((*observation.key, 'input'))}: the picture's (channels, sizes) are "
                f"{data.shape}, but the recipe's operators give {linear.space.shape}; make them agree"
            )
        data = data.reshape(linear.space.shape)
    noise = scene.noise_models.get(name) or expressions.factory.made(
        observation.noise, linear.space, file_facts=scene.facts_of(name)
    )
    if name in scene.ceilings and noise.saturation is None:
        noise = replace(noise, saturation=scene.ceilings[name])
    usable = np.isfinite(data) if keep is None else np.isfinite(data) & keep
    if not usable.any():
        raise PictureError("every pixel is masked, NaN or infinite, so there is nothing to restore from")
    data = (data if usable.all() else np.where(usable, data, np.nan)).astype(expressions.factory.dtype, copy=False)
    psfs = [spread.psf for spread in expressions.point_spreads(observation.operators)]
    psf = reduce(_convolved, psfs) if psfs and data.shape[1:] == expressions.canvas.view else None
    return Observation(dotted(observation.key) or "data", data, linear, noise, psf)


def _convolved(first: Array, second: Array) -> Array:
    from scipy.signal import fftconvolve

    return np.asarray(fftconvolve(first, second, axes=range(1, first.ndim)))
