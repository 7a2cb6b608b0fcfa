"""Priors on derivatives: potentials of expressions built on `of`, some with a variable of their own."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from restorecli.errors import ParameterError
from restorecli.operators.algebra import transposed
from restorecli.operators.base import Operator
from restorecli.operators.geometry import Geometry, Parameters, with_geometry
from restorecli.operators.gradient import Boundary, Gradient, Spacing
from restorecli.operators.selection import Mask
from restorecli.operators.stencil import Stencil, gradient_pieces, smoothed_gradient, symmetrised_gradient
from restorecli.operators.stencil import hessian as hessian_stencil
from restorecli.parameters import NonNegative, Positive
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.calculus import Affine, Weighted
from restorecli.potentials.composed import Selected
from restorecli.potentials.even import L1
from restorecli.potentials.groups import GroupBall, GroupNorm, NuclearNorm, TraceNorm
from restorecli.potentials.sets import equal
from restorecli.problem.linear import Linear

Addends: TypeAlias = list[tuple[Potential, Linear]]


def _geometry(given: Parameters) -> Geometry:
    periodic = given["boundary"] == "periodic" or given.get("stencil") == "smoothed"
    return Geometry(on_canvas=True, periodic=periodic, even_sizes=bool(given.get("pieces")))


def _bounded(stencil: Stencil, boundary: Boundary, whole_pixels: bool = False) -> Operator:
    return stencil if boundary == "periodic" else stencil.without_wrapping(whole_pixels)


@with_geometry(_geometry)
def tv(
    of: Linear,
    boundary: Boundary = "reflect",
    spacing: Spacing = 1.0,
    norm: Literal["isotropic", "anisotropic", "nuclear"] = "isotropic",
    stencil: Literal["forward", "smoothed"] = "forward",
    pieces: bool = False,
) -> Addends:
    """Total variation: Σ over pixels of the Euclidean norm of `gradient` over directions and channels.

    `norm: anisotropic` sums magnitudes; `norm: nuclear` sums the singular values of the direction ×
    channel matrix. `stencil: smoothed` averages differences over 2 × 2 cells and is periodic; with
    `pieces: true` it is stated as four terms that each have an exact prox. `envelope` smooths the
    norm at each pixel, which gives Huber's total variation.
    """
    gradient = Gradient(of.space, boundary, spacing)
    operators: list[Operator] = [gradient if stencil == "forward" else smoothed_gradient(of.space, gradient.scales)]
    if pieces:
        if stencil != "smoothed" or set(gradient.scales) != {1}:
            raise ParameterError("`pieces` needs `stencil: smoothed` and `spacing: 1`")
        operators = gradient_pieces(of.space)
    measure = {"isotropic": GroupNorm, "nuclear": NuclearNorm}.get(norm)
    return [(measure(operator.codomain) if measure else L1(), of.then(operator)) for operator in operators]


@with_geometry(_geometry)
def hessian(
    of: Linear,
    boundary: Boundary = "reflect",
    spacing: Spacing = 1.0,
    norm: Literal["frobenius", "nuclear"] = "frobenius",
) -> Addends:
    """Σ over pixels of a Schatten norm of the Hessian (Lefkimmiatis et al. 2013): keeps ramps, with no staircases."""
    stencil = hessian_stencil(of.space, Gradient(of.space, spacing=spacing).scales)
    measure = GroupNorm if norm == "frobenius" else TraceNorm
    return [(measure(stencil.codomain), of.then(_bounded(stencil, boundary, norm == "nuclear")))]


@with_geometry(_geometry)
def tgv(
    of: Linear, label: str, ratio: Positive = 2.0, boundary: Boundary = "reflect", spacing: Spacing = 1.0
) -> Addends:
    """Second-order total generalised variation (Bredies et al. 2010): the least Σ |∇x − w| + `ratio` Σ |sym ∇w|."""
    gradient = Gradient(of.space, "periodic", spacing)
    slope = Linear.variable(f"{label}.slope", gradient.codomain)
    departure = of.then(gradient) - slope
    if boundary == "reflect":
        departure = departure.then(gradient.last_differences)
    bending = slope.then(_bounded(symmetrised_gradient(slope.space, gradient.scales), boundary))
    return [(GroupNorm(departure.space), departure), (Weighted(GroupNorm(bending.space), ratio), bending)]


@with_geometry(_geometry)
def g_ball(
    of: Linear, label: str, radius: NonNegative, boundary: Boundary = "reflect", spacing: Spacing = 1.0
) -> Addends:
    """Meyer's G-norm is at most `radius`: x is the divergence of a field whose length never exceeds it."""
    gradient = Gradient(of.space, "periodic", spacing)
    field = Linear.variable(f"{label}.field", gradient.codomain)
    addends: Addends = [(equal(0.0), of - field.then(transposed(gradient))), (GroupBall(field.space, radius), field)]
    if boundary == "reflect":
        across_border = Mask(field.space, gradient.last_differences.gram_diagonal == 0)
        addends.append((Selected(equal(0.0), across_border), field))
    return addends


def translated(prior: Callable[[Linear], Addends], of: Linear, shift: Step, scale: float, dtype: np.dtype) -> Addends:
    """The prior of (`of` − shift) / scale. Each addend is shifted by what its own operator makes of the shift."""
    if scale == 1 and not np.any(shift):
        return prior(of)
    argument = "the argument"  # which no recipe can name a variable
    addends = []
    for (function, linear), (_, route) in zip(prior(of), prior(Linear.variable(argument, of.space)), strict=True):
        offset: Step = 0.0
        if np.any(shift) and argument in route.parts:
            point = {name: np.zeros(space.shape, dtype) for name, space in route.variables.items()}
            point[argument] += shift
            offset = route.forward(point)
        addends.append((Affine(function, offset, scale) if np.any(offset) or scale != 1 else function, linear))
    return addends
