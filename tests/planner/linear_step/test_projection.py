"""Each strategy of the linear step is chosen when its traits hold, and agrees with a dense solve."""

import numpy as np
import pytest

from restorecli.operators.algebra import transposed
from restorecli.operators.base import Space
from restorecli.operators.blur import PeriodicBlur, reflected_blur
from restorecli.operators.frames import FRAMES
from restorecli.operators.gradient import Gradient
from restorecli.operators.pointwise import ChannelMix
from restorecli.planner.forms import lipschitz_bound
from restorecli.planner.linear_step.projection import linear_step
from restorecli.potentials.base import Quadratic
from restorecli.potentials.even import Huber
from restorecli.problem import Linear, Term

rng = np.random.default_rng(0)
SPACE = Space((2, 4, 6), 2)
PSF = rng.random((1, 3, 2))
BLUR, GRADIENT, FRAME = PeriodicBlur(SPACE, PSF), Gradient(SPACE, "periodic"), FRAMES["dual_tree"](SPACE, "haar", 1)
U, V, C = Linear.variable("u", SPACE), Linear.variable("v", SPACE), Linear.variable("c", FRAME.codomain)
SLOPE, TEXTURE = Linear.variable("w", GRADIENT.codomain), C.then(transposed(FRAME))
BASIS, D = FRAMES["wavelet"](SPACE, "haar", 1), Linear.variable("d", FRAME.codomain)
BY_CHANNEL, BY_PIXEL = np.array([0.5, 2.0])[:, None, None], rng.random(SPACE.shape)

# description, split expressions, quadratics with their curvature
SYSTEMS = [
    ("a division for u", [U.then(FRAME), U], [(U, BY_PIXEL)]),
    ("two FFTs", [U.then(GRADIENT), U], [(U.then(BLUR), BY_CHANNEL)]),
    ("two FFTs", [U.then(BLUR), U.then(GRADIENT)], []),
    ("small matrix", [U.then(GRADIENT), V], [((U + V).then(BLUR), 3.0)]),
    ("small matrix", [U.then(ChannelMix(SPACE, [1, -1]))], [(U, BY_CHANNEL)]),
    ("small matrix", [U.then(GRADIENT) - SLOPE, SLOPE], [(U, 1.0)]),
    ("Woodbury's identity for c; a division between", [C, TEXTURE.then(GRADIENT)], [(TEXTURE.then(BLUR), 2.0)]),
    (
        "Woodbury's identity for c; a small matrix",
        [C, U.then(GRADIENT), (U + TEXTURE).then(BLUR)],
        [(C, 1.0), (U, 0.1)],
    ),
    # A frame of a sum is shared by its variables, and may not be eliminated for one of them.
    ("small matrix", [U.then(BASIS)], [(U, 1.0), (V, 2.0), ((U - V).then(BASIS), 0.5)]),
    ("Woodbury", [U.then(BASIS)], [(U, 1.0), (V, 2.0), (U.then(BASIS) - V.then(BASIS), 0.5)]),
    ("small matrix", [U.then(BASIS), V.then(BASIS), (U + V).then(BASIS)], [(U, 1.0), (V, 2.0)]),
    ("conjugate gradients", [C, D], [((C + D).then(*TEXTURE.outer.links, BLUR), 2.0)]),
    ("a division for u; a division between two FFTs for v", [U, V.then(GRADIENT)], [(V, 1.0)]),
    ("conjugate gradients", [U.then(Gradient(SPACE))], [(U.then(reflected_blur(SPACE, PSF)), 1.0)]),
]


def explicit(linear, variables):
    blank = {name: np.zeros(space.shape) for name, space in variables.items()}
    units = ((name, unit.reshape(space.shape)) for name, space in variables.items() for unit in np.eye(space.size))
    return np.stack([linear.forward(blank | {name: unit}).ravel() for name, unit in units], axis=1)


@pytest.mark.parametrize(("description", "split", "quadratics"), SYSTEMS)
def test_the_step_is_the_least_squares_solution(description, split, quadratics):
    forms = [(linear, Quadratic(curvature, rng.normal(size=linear.space.shape))) for linear, curvature in quadratics]
    step = linear_step(split, forms, np.dtype(float))
    assert description in step.description
    variables = {n: space for linear in (*split, *(q for q, _ in forms)) for n, space in linear.variables.items()}
    x = {name: np.zeros(space.shape) for name, space in variables.items()}
    for _ in range(2):  # the second round changes the penalties
        penalties = (rng.random(len(split)) + 0.1).tolist()
        targets = [rng.normal(size=linear.space.shape) for linear in split]
        for _ in range(1 if step.exact else 30):
            x, images = step.solve(penalties, targets, x)
        parts = [*zip(split, penalties, targets, strict=True), *((q, form.curvature, form.centre) for q, form in forms)]
        roots = np.concatenate([np.broadcast_to(np.sqrt(weight), goal.shape).ravel() for _, weight, goal in parts])
        matrix = roots[:, None] * np.vstack([explicit(linear, variables) for linear, _, _ in parts])
        expected = np.linalg.lstsq(matrix, roots * np.concatenate([goal.ravel() for *_, goal in parts]))[0]
        np.testing.assert_allclose(np.concatenate([x[name].ravel() for name in variables]), expected, atol=1e-8)
        for linear, image in zip(split, images, strict=True):
            np.testing.assert_allclose(image, linear.forward(x), atol=1e-9)


def test_the_lipschitz_bound_holds_and_beats_the_sum_of_norms():
    linears = [U.then(BLUR), V, U - V.then(BLUR)]
    terms = [Term(str(k), Huber(1.0), linear, weight=k + 1.0) for k, linear in enumerate(linears)]
    matrices = [np.sqrt(term.weight) * explicit(term.linear, {"u": SPACE, "v": SPACE}) for term in terms]
    crude = sum(term.weight * term.linear.norm**2 for term in terms)
    assert np.linalg.norm(np.vstack(matrices), 2) ** 2 <= lipschitz_bound(terms) * (1 + 1e-9) < crude
