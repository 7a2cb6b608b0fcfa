"""One harness: every operator's adjoint and every trait that it declares, against its explicit matrix."""

import numpy as np
import pytest
from scipy import sparse

from restorecli.operators.algebra import added, chain, transposed
from restorecli.operators.base import Space
from restorecli.operators.blur import Mirror, PeriodicBlur, reflected_blur
from restorecli.operators.frames import FRAMES
from restorecli.operators.geometry import Placement
from restorecli.operators.gradient import Gradient
from restorecli.operators.matrix import MatrixProduct, warp
from restorecli.operators.pointwise import ChannelMix, Scale, Slot
from restorecli.operators.psf_blur import Blur
from restorecli.operators.selection import Cut, downsample, mask
from restorecli.operators.stencil import gradient_pieces, hessian, smoothed_gradient, symmetrised_gradient
from tests.dense import filter_matrix, matrix_of

rng = np.random.default_rng(0)
LINE, PLANE, EVEN, STACK = Space((1, 9), 1), Space((2, 5, 6), 2), Space((1, 4, 8), 2), Space((1, 3, 4, 5), 3)
BLUR = PeriodicBlur(PLANE, rng.normal(size=(1, 3, 2)))
GRADIENT = Gradient(PLANE, "periodic", (2.0, 1.0))
WAVELET = FRAMES["wavelet"](EVEN, "db2", 2)
SHIFTED = FRAMES["shifted_wavelet"](EVEN, "haar", 1)
VARYING = Blur(PLANE, rng.random((2, 2, 1, 3, 3)))
HOLED = np.where(rng.random((1, 5, 6)) < 0.2, np.nan, rng.normal(size=(1, 5, 6)) * 2)

OPERATORS = {
    "identity": chain(PLANE),
    "blur": BLUR,
    "blur by channel": PeriodicBlur(PLANE, rng.random((2, 3, 3))),
    "blur wider than the picture": PeriodicBlur(LINE, rng.random((1, 22))),
    "blur 3-D": PeriodicBlur(STACK, rng.random((1, 2, 3, 3))),
    "reflected blur": reflected_blur(PLANE, rng.random((1, 4, 3))),
    "mirror, many times over": Mirror(LINE, (12,), (35,)),
    "varying blur": VARYING.placed_at(Placement(float, True, (0, 0), (0, 0), (5, 6))),
    "varying blur, reflected": VARYING.placed_at(Placement(float, False, (0, 0), (3, 1), (12, 9))),
    "gradient": Gradient(PLANE),
    "gradient, periodic": GRADIENT,
    "gradient 1-D": Gradient(LINE),
    "gradient 3-D": Gradient(STACK, spacing=(3.0, 1.0, 0.5)),
    "gradient of one row": Gradient(Space((1, 1, 4), 2)),
    "smoothed gradient": smoothed_gradient(PLANE, (1.0, 2.0)),
    "gradient piece": gradient_pieces(EVEN)[3],
    "gradient piece 3-D": gradient_pieces(Space((1, 2, 4, 2), 3))[5],
    "hessian": hessian(STACK, (1.0, 2.0, 1.0)),
    "hessian, bounded": hessian(PLANE, (1.0, 1.0)).without_wrapping(),
    "symmetrised gradient": symmetrised_gradient(PLANE.stacked(2), (1.0, 0.5)),
    "mask": mask(PLANE, rng.random((1, 5, 6)) < 0.5),
    "downsample": downsample(PLANE, (2, 3)),
    "scale": Scale(PLANE, -1.5),
    "flat field": Scale(PLANE, rng.random((1, 5, 6))),
    "channel mix": ChannelMix(PLANE, rng.normal(size=(3, 2))),
    "channel mix, orthogonal rows": ChannelMix(PLANE, [[1, 1], [2, -2]]),
    "channel difference": added(chain(PLANE, ChannelMix(PLANE, [1, 0])), chain(PLANE, ChannelMix(PLANE, [0, -1]))),
    "slot": Slot(PLANE, 1, 3),
    "dense matrix": MatrixProduct(LINE, rng.normal(size=(4, 9))),
    "sparse matrix": MatrixProduct(PLANE, sparse.random_array((12, 30), density=0.2, rng=0).tocsr(), (3, 4)),
    "warp": warp(PLANE, HOLED),
    "blur, then gradient": chain(PLANE, BLUR, GRADIENT),
    "blur, then downsample": chain(PLANE, BLUR, downsample(PLANE, 2)),
    "gradient, then scale": chain(PLANE, GRADIENT, Scale(GRADIENT.codomain, 3.0)),
    "blur with a cut": BLUR.seen_through(Cut(PLANE, (slice(1, 4), slice(0, None, 2)))),
    "blur with a cut, 3-D": PeriodicBlur(STACK, rng.random((1, 2, 3, 3))).seen_through(Cut(STACK, (slice(1, 3),) * 3)),
    "blur with a cut, 1-D": PeriodicBlur(LINE, rng.random((1, 4))).seen_through(Cut(LINE, (slice(2, 7),))),
    "blur, then wavelet": chain(EVEN, PeriodicBlur(EVEN, rng.random((1, 2, 2))), WAVELET),
    "synthesis, then mask": chain(SHIFTED.codomain, transposed(SHIFTED), mask(EVEN, rng.random((1, 4, 8)) < 0.5)),
    "adjoint blur": transposed(BLUR),
    "adjoint gradient": transposed(GRADIENT),
    "adjoint downsample": transposed(downsample(PLANE, 2)),
    "sum": added(chain(PLANE, BLUR), chain(PLANE, Scale(PLANE, -1.0))),
}


@pytest.fixture(params=OPERATORS, scope="module")
def case(request):
    operator = OPERATORS[request.param]
    return operator, matrix_of(operator.forward, operator.domain.shape)


def test_the_adjoint_is_the_transpose(case):
    operator, matrix = case
    assert matrix.shape == (operator.codomain.size, operator.domain.size)
    np.testing.assert_allclose(matrix_of(operator.adjoint, operator.codomain.shape), matrix.T, atol=1e-12)


def test_the_diagonal_bound_lies_above_the_weighted_gram_matrix(case):
    operator, matrix = case
    space = operator.codomain
    weights = np.random.default_rng(4).random((1, *space.shape[1:]) if space.is_stacked else space.shape)
    gram = matrix.T @ (np.broadcast_to(weights, space.shape).reshape(-1, 1) * matrix)
    bound = np.broadcast_to(operator.diagonal_bound(weights), operator.domain.shape).ravel()
    assert np.linalg.eigvalsh(np.diag(bound) - gram).min() > -1e-9


def test_accumulating_forms_agree(case):
    operator, _ = case
    x, y = (np.random.default_rng(3).normal(size=space.shape) for space in (operator.domain, operator.codomain))
    np.testing.assert_allclose(operator.plus_adjoint(y, -0.5, x), x - 0.5 * operator.adjoint(y), atol=1e-12)
    expected = y + 0.3 * operator.forward(x)
    operator.add_forward(x, 0.3, y)
    np.testing.assert_allclose(y, expected, atol=1e-12)


def test_the_norm_is_a_bound_and_not_a_wild_one(case):
    operator, matrix = case
    assert 1 - 1e-9 <= operator.norm / np.linalg.norm(matrix, 2) <= 5


def test_declared_structure_holds(case):
    operator, matrix = case
    domain, codomain = operator.domain, operator.codomain
    gram, cogram = matrix.T @ matrix, matrix @ matrix.T

    def diagonal(values, space):
        return np.diag(np.broadcast_to(values, space.shape).ravel())

    claims = {
        "gram": (gram, lambda value: diagonal(value, domain)),
        "gram_diagonal": (gram, lambda value: diagonal(value, domain)),
        "cogram": (cogram, lambda value: diagonal(value, codomain)),
        "cogram_diagonal": (cogram, lambda value: diagonal(value, codomain)),
        "gram_spectrum": (gram, lambda value: filter_matrix(value, domain)),
        "response": (matrix, lambda value: filter_matrix(value, domain)),
    }
    for trait, (truth, stated) in claims.items():
        if (value := getattr(operator, trait)) is not None:
            np.testing.assert_allclose(stated(value), truth, atol=1e-9, err_msg=trait)
    np.testing.assert_allclose(matrix_of(chain(domain, *operator.factors).forward, domain.shape), matrix, atol=1e-12)


def test_declared_locality_holds(case):
    operator, _ = case
    domain = operator.domain
    x = np.random.default_rng(1).normal(size=domain.shape)
    if operator.shift_invariant:
        moved = operator.forward(np.roll(x, 1, domain.axes))
        np.testing.assert_allclose(moved, np.roll(operator.forward(x), 1, domain.axes), atol=1e-12)
    if not operator.mixes_channels:
        x.swapaxes(0, -domain.ndim - 1)[0] = 0
        assert np.abs(operator.forward(x).take(0, -operator.codomain.ndim - 1)).max() < 1e-12


def test_float32_stays_and_the_input_is_untouched(case):
    operator, matrix = case
    for apply, space, explicit in (
        (operator.forward, operator.domain, matrix),
        (operator.adjoint, operator.codomain, matrix.T),
    ):
        x = np.random.default_rng(2).normal(size=space.shape).astype(np.float32)
        x.flags.writeable = False
        result = apply(x)
        assert result.dtype == np.float32
        np.testing.assert_allclose(result.ravel(), explicit @ x.ravel(), atol=1e-4)
