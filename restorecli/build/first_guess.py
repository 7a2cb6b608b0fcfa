"""Where a solve starts: the observations, brought roughly back to the variables."""

from collections.abc import Mapping
from math import prod

import numpy as np

from restorecli.build.expressions import ExpressionBuilder
from restorecli.estimate.filling import enlarged, filled
from restorecli.kernels.sums import inner
from restorecli.operators.base import Operator
from restorecli.parameters import Array, Shape
from restorecli.problem import Point
from restorecli.recipe.model import Observed


def rough_picture(expressions: ExpressionBuilder, observation: Observed, data: Array) -> Array:
    """The picture on the view that an observation sees: its data with the gaps filled, at that size and brightness."""
    dtype, space = expressions.factory.dtype, expressions.canvas.cropped(expressions.seen_by(observation)).space
    if any(spec.geometry.sample_matrix for spec in observation.operators) or data.ndim != len(space.shape):
        return np.zeros(space.shape, dtype)
    data = filled(data.astype(dtype, copy=False))
    gain = prod(operator.brightness_gain for operator in expressions.built(observation.operators))
    return _stretched(data if gain in (0, 1) else data / gain, space.channels, space.spatial)


def point_giving(expressions: ExpressionBuilder, pictures: Mapping[str, Array], exact: bool = False) -> Point:
    """Variables that give each observation's picture, roughly unless `exact`. Its first variable takes it all."""
    recipe, canvas, point = expressions.recipe, expressions.canvas, dict[str, Array]()
    for name, picture in pictures.items():
        variable = next(iter(expressions.seen_by(recipe.observations[name]).parts))
        analysis = expressions.analysis(variable)
        if not recipe.variables[variable].shape:
            picture = _stretched(picture, analysis.domain.channels, canvas.view)
        if picture.shape[1:] == canvas.view:
            picture = canvas.spread(picture, "symmetric" if exact else "edge")
        if variable not in point and picture.shape == analysis.domain.shape:
            point[variable] = np.ascontiguousarray(coefficients(analysis, picture, exact), expressions.factory.dtype)
    return point


def coefficients(analysis: Operator, picture: Array, exact: bool) -> Array:
    """The least c with F* c = picture, for F = `analysis`; only roughly if F is not tight, unless `exact`."""
    if exact and analysis.gram is None:
        from scipy.sparse.linalg import LinearOperator, cg

        def normal(v: Array) -> Array:
            return analysis.adjoint(analysis.forward(v.reshape(picture.shape))).ravel()

        system = LinearOperator((picture.size, picture.size), normal, dtype=float)
        return analysis.forward(
            cg(system, picture.astype(float).ravel(), rtol=1e-7, maxiter=100)[0].reshape(picture.shape)
        )
    analysed = analysis.forward(picture)
    gain = analysis.gram or inner(analysed, analysed) / (inner(picture, picture) or 1.0) or 1.0
    return analysed if gain == 1 else analysed / gain


def _stretched(picture: Array, channels: int, spatial: Shape) -> Array:
    """A picture at another size, by whole factors, and grey if it must have another number of channels."""
    if picture.ndim != 1 + len(spatial):
        return picture
    factors = tuple(-(-size // own) for size, own in zip(spatial, picture.shape[1:], strict=True))
    picture = enlarged(picture, factors, spatial)
    return picture if len(picture) == channels else np.repeat(picture.mean(0, keepdims=True), channels, 0)
