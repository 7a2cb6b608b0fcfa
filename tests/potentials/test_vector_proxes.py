"""One harness: each potential's prox and value against CVXPY, and every trait that it declares."""

import cvxpy as cp
import numpy as np
import pytest

from restorecli.operators.base import Band, Space
from restorecli.operators.pointwise import ChannelMix
from restorecli.operators.selection import Blank, Cut, Mask
from restorecli.potentials import asymmetric, calculus, composed, even, fidelity, groups, radial, sets, spectral
from restorecli.potentials.base import Quadratic
from restorecli.potentials.conjugate import Conjugate

rng = np.random.default_rng(0)
SPACE, FIELD, SYMMETRIC = Space((2, 3, 4), 2), Space((2, 3, 1, 2), 2), Space((3, 1, 2, 2), 2)
FIELD_3D, SYMMETRIC_3D = Space((3, 2, 1, 1, 2), 3), Space((6, 1, 1, 1, 2), 3)
Z, POSITIVE, KEEP = rng.normal(size=SPACE.shape), rng.random(SPACE.shape) + 0.2, rng.random(SPACE.shape) < 0.6
z, positive, keep = Z.ravel(), POSITIVE.ravel(), KEEP.ravel()
DFT = np.kron(np.eye(2), np.kron(np.fft.fft(np.eye(3)), np.fft.fft(np.eye(4)))) / np.sqrt(12)
BAND = rng.random((1, 3, 4)) < 0.5  # not symmetric, on purpose
BAND_ROWS = DFT[np.tile(BAND.ravel(), 2)]
RADII = np.tile(np.hypot(*np.meshgrid(np.fft.fftfreq(3), np.fft.fftfreq(4), indexing="ij")).ravel(), 2)
PHASE = np.angle(np.fft.fft2(Z))
TURNED = (np.exp(-1j * PHASE).ravel()[:, None] * DFT)[RADII <= 0.4]
BOX, L1, MIX = sets.Box(-0.3, 0.5), even.L1(), np.array([[1.0, 1.0], [2.0, -2.0]])
TOP, REST = Band("top", (..., slice(1), slice(None)), 1), Band("rest", (..., slice(1, 2), slice(None)), 2)
ROW = np.indices(SPACE.shape)[1].ravel()


def parts(rows, v):
    return cp.vstack([rows.real @ v, rows.imag @ v])


def by_pixel(v, space):
    return cp.reshape(v, (-1, int(np.prod(space.spatial))), order="C")


def nuclear(v, space):
    pixels = by_pixel(v, space)
    return sum(cp.normNuc(cp.reshape(pixels[:, k], space.shape[:2], order="C")) for k in range(pixels.shape[1]))


def trace_norm(v, space):
    n, pixels = space.ndim, by_pixel(v, space)
    place = {pair: row for row, pair in enumerate(zip(*np.triu_indices(n), strict=True))}

    def entry(a, b, k):
        return pixels[place[min(a, b), max(a, b)], k] / (1 if a == b else np.sqrt(2))

    matrices = ([[entry(a, b, k) for b in range(n)] for a in range(n)] for k in range(pixels.shape[1]))
    return sum(cp.normNuc(cp.bmat(matrix)) for matrix in matrices)


def outside_box(v):
    return cp.pos(cp.abs(v - 0.1) - 0.4)


# name: potential, its statement for CVXPY (an expression, or constraints, or both), and its space
CASES = {
    "l1": (L1, lambda v: [cp.norm1(v)]),
    "square": (even.Power(2), lambda v: [cp.sum_squares(v)]),
    "huber": (even.Huber(0.5), lambda v: [cp.sum(cp.huber(v, 0.5)) / 2]),
    "support": (asymmetric.Support(-0.2, 0.7), lambda v: [cp.sum(cp.maximum(-0.2 * v, 0.7 * v))]),
    "box": (BOX, lambda v: [v >= -0.3, v <= 0.5]),
    "equal": (sets.equal(Z), lambda v: [v == z]),
    "mean": (sets.mean(2.0), lambda v: [cp.mean(v) == 2]),
    "ball": (sets.Ball(1.5), lambda v: [cp.norm(v) <= 1.5]),
    "l1 ball": (sets.L1Ball(3.0), lambda v: [cp.norm1(v) <= 3]),
    "half-space": (sets.HalfSpace(-9.0, Z), lambda v: [z @ v <= -9]),
    "symmetric": (sets.Symmetric(SPACE), lambda v: [by_pixel(v, SPACE) == by_pixel(v, SPACE)[:, ::-1]]),
    "intersection": (
        sets.Intersection((BOX, sets.mean(0.3))),
        lambda v: [v >= -0.3, v <= 0.5, cp.mean(v) == 0.3],
    ),
    "fourier modulus": (
        spectral.FourierModulus(SPACE, 0.3, BAND),
        lambda v: [cp.norm(parts(BAND_ROWS, v), axis=0) <= 0.3],
    ),
    "fourier energy": (
        spectral.FourierEnergy(SPACE, 1.5, BAND),
        lambda v: [cp.sum_squares(parts(BAND_ROWS, v)) <= 1.5],
    ),
    "fourier phase": (
        spectral.FourierPhase(SPACE, PHASE, spectral.Ring(max=0.4)),
        lambda v: [TURNED.real @ v >= 0, TURNED.imag.round(12) @ v == 0],
    ),
    "fourier quadratic": (
        spectral.FourierQuadratic(SPACE, POSITIVE, 1.0),
        lambda v: [cp.sum_squares(parts((positive**0.5 * RADII)[:, None] * DFT, v))],
    ),
    "group norm": (groups.GroupNorm(FIELD), lambda v: [cp.sum(cp.norm(by_pixel(v, FIELD), axis=0))], FIELD),
    "group ball": (groups.GroupBall(FIELD, 1.0), lambda v: [cp.norm(by_pixel(v, FIELD), axis=0) <= 1], FIELD),
    "nuclear": (groups.NuclearNorm(FIELD), lambda v: [nuclear(v, FIELD)], FIELD),
    "nuclear 3-D": (groups.NuclearNorm(FIELD_3D), lambda v: [nuclear(v, FIELD_3D)], FIELD_3D),
    "trace norm": (groups.TraceNorm(SYMMETRIC), lambda v: [trace_norm(v, SYMMETRIC)], SYMMETRIC),
    "trace norm 3-D": (groups.TraceNorm(SYMMETRIC_3D), lambda v: [trace_norm(v, SYMMETRIC_3D)], SYMMETRIC_3D),
    "norm": (radial.norm(), lambda v: [cp.norm(v)]),
    "distance": (radial.distance(BOX, 1.0), lambda v: [cp.norm(outside_box(v))]),
    "distance^1.5": (radial.distance(BOX, 1.5), lambda v: [cp.norm(outside_box(v)) ** 1.5]),
    "distance^2": (radial.distance(BOX), lambda v: [cp.sum_squares(outside_box(v))]),
    "huber of a distance": (
        radial.distance(BOX, function=even.Huber(0.8)),
        lambda v: [cp.huber(cp.norm(outside_box(v)), 0.8) / 2],
    ),
    "support plus norm": (
        radial.norm(3.0, support=BOX),
        lambda v: [cp.sum(cp.maximum(-0.3 * v, 0.5 * v)) + cp.norm(v) ** 3],
    ),
    "weighted": (calculus.Weighted(L1, 0.4), lambda v: [0.4 * cp.norm1(v)]),
    "weight map": (calculus.Weighted(L1, POSITIVE), lambda v: [positive @ cp.abs(v)]),
    "weighted group norm": (
        calculus.Weighted(groups.GroupNorm(SPACE), POSITIVE[:1]),
        lambda v: [positive[:12] @ cp.norm(by_pixel(v, SPACE), axis=0)],
    ),
    "shifted and scaled": (calculus.Affine(even.Power(2), Z, -2.0), lambda v: [cp.sum_squares(v - z) / 4]),
    "turned box": (calculus.Affine(BOX, 1.0, -2.0), lambda v: [v >= 0, v <= 1.6]),
    "perturbed": (
        calculus.Perturbed(sets.Ball(2.0), Quadratic(0.6, Z), 0.3),
        lambda v: [0.3 * cp.sum_squares(v - z) + 0.3 * cp.sum(v), cp.norm(v) <= 2],
    ),
    "clipped": (calculus.Clipped(L1, sets.Box(0.1, 0.8)), lambda v: [cp.norm1(v), v >= 0.1, v <= 0.8]),
    "envelope": (calculus.Envelope(L1, 0.4), lambda v: [cp.sum(cp.huber(v, 0.4)) / 0.8]),
    "envelope of a group norm": (
        calculus.Envelope(groups.GroupNorm(SPACE), 0.4),
        lambda v: [cp.sum(cp.huber(cp.norm(by_pixel(v, SPACE), axis=0), 0.4)) / 0.8],
    ),
    "conjugate of a ball": (Conjugate(sets.L1Ball(2.0)), lambda v: [2 * cp.norm_inf(v)]),
    "conjugate of a square": (Conjugate(even.Power(2)), lambda v: [cp.sum_squares(v) / 4]),
    "masked box": (composed.Selected(BOX, Mask(SPACE, KEEP)), lambda v: [v[keep] >= -0.3, v[keep] <= 0.5]),
    "masked square": (composed.Selected(even.Power(2), Mask(SPACE, KEEP)), lambda v: [cp.sum_squares(v[keep])]),
    "blanked group norm": (
        composed.Selected(groups.GroupNorm(SPACE), Blank(SPACE, ((slice(1), slice(1)),))),
        lambda v: [cp.sum(cp.norm(by_pixel(cp.multiply(np.arange(24) >= 4, v), SPACE), axis=0))],
    ),
    "cropped mean": (
        composed.Selected(sets.mean(1.0), Cut(SPACE, (slice(1, 3), slice(None)))),
        lambda v: [cp.mean(v[ROW > 0]) == 1],
    ),
    "orthogonal rows": (
        composed.ThroughTight(L1, ChannelMix(SPACE, MIX), ChannelMix(SPACE, MIX).cogram_diagonal),
        lambda v: [cp.sum(cp.abs(MIX @ by_pixel(v, SPACE)))],
    ),
    "subbands": (
        composed.Banded((composed.BandTerm(TOP, even.Huber(1.0), 0.4), composed.BandTerm(REST, even.Power(2), 2.0))),
        lambda v: [0.2 * cp.sum(cp.huber(v[ROW == 0], 1)) + 2 * cp.sum_squares(v[ROW == 1])],
    ),
    "squared error": (fidelity.SquaredError(Z, 0.7), lambda v: [0.35 * cp.sum_squares(v - z)]),
    "absolute error": (fidelity.AbsoluteError(Z, 2.0), lambda v: [cp.norm1(v - z) / 2]),
    "poisson": (
        fidelity.KullbackLeibler(POSITIVE * KEEP, 2.0, 0.5),
        lambda v: [cp.sum(cp.kl_div(positive[keep], v[keep] + 0.5)) / 2 + cp.sum(v[~keep] + 0.5) / 2, v >= -0.5],
    ),
    "error ball": (fidelity.ErrorBall(Z, KEEP, 1.0), lambda v: [cp.norm((v - z)[keep]) <= 1]),
    "saturated": (
        fidelity.Saturated(fidelity.SquaredError(Z, 2.0), np.where(KEEP, np.inf, Z)),
        lambda v: [cp.sum_squares((v - z)[keep]) + cp.sum_squares(cp.pos(z - v)[~keep])],
    ),
}


@pytest.fixture(params=CASES)
def case(request):
    potential, statement, space = (*CASES[request.param], SPACE)[:3]
    x, y = np.random.default_rng(1).normal(size=(2, *space.shape)) * 1.5
    x.flags.writeable = False
    return potential, statement, space, x, y


def minimiser(statement, size, extra):
    v = cp.Variable(size)
    stated = statement(v)
    cost = sum(part for part in stated if isinstance(part, cp.Expression))
    constraints = [part for part in stated if not isinstance(part, cp.Expression)]
    cp.Problem(cp.Minimize(extra(cost, v)), constraints).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return v.value, getattr(cost, "value", 0.0)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_prox_and_value_match_a_conic_solver(case):
    potential, statement, space, x, _ = case
    best, cost = minimiser(statement, space.size, lambda f, v: 0.7 * f + cp.sum_squares(v - x.ravel()) / 2)
    found = potential.prox(x, 0.7)
    np.testing.assert_allclose(found.ravel(), best, atol=2e-4)
    assert not np.shares_memory(found, x)
    assert potential.value(found) == pytest.approx(cost, abs=2e-3)
    # The dual prox is checked against the solver's point, not against our own prox.
    np.testing.assert_allclose(potential.dual_prox(x * 2, 2.0, 1.4).ravel(), 2 * (x.ravel() - best), atol=4e-4)


def test_declared_smoothness_holds(case):
    potential, _, _, x, y = case
    if potential.lipschitz:
        slope = (potential.value(x + 1e-5 * y) - potential.value(x - 1e-5 * y)) / 2e-5
        assert np.vdot(potential.gradient(x), y) == pytest.approx(slope, rel=1e-4)
        for other in (y, x * 1.01, x + 0.01):
            change = np.linalg.norm(potential.gradient(x) - potential.gradient(other))
            assert change <= potential.lipschitz * np.linalg.norm(x - other) * (1 + 1e-6)
    if form := potential.quadratic:
        assert potential.value(x) == pytest.approx(np.sum(form.curvature * (x - form.centre) ** 2) / 2)
    if potential.convexity:
        gap = np.linalg.norm(potential.prox(x, 1.0) - potential.prox(y, 1.0))
        assert gap <= np.linalg.norm(x - y) / (1 + potential.convexity) * (1 + 1e-9)
        best = potential.tilted_minimiser(y)
        np.testing.assert_allclose(potential.prox(best - y, 1.0), best, atol=1e-9)
    assert potential.is_set == np.allclose(potential.prox(x, 0.01), potential.prox(x, 5.0))


def test_declared_structure_holds(case):
    potential, _, space, x, y = case
    found, place = potential.prox(x, 0.7), np.arange(space.size).reshape(space.shape)
    pixel = place % np.prod(space.spatial) == 1
    for trait, part in (("separable", place % 3 == 1), ("pixelwise", pixel)):
        if getattr(potential, trait):
            np.testing.assert_allclose(potential.prox(np.where(part, x, y), 0.7)[part], found[part], atol=1e-12)
            assert potential.densities(found).sum() == pytest.approx(potential.value(found))
            np.testing.assert_allclose(potential.prox(x, np.full(space.spatial, 0.7)), found, atol=1e-12)
    if potential.keeps_zeros:
        first_row = place < space.size // space.shape[0]
        for blanked in (pixel, first_row):
            assert np.abs(potential.prox(np.where(blanked, 0, x), 0.7)[blanked]).max() < 1e-12
    if norms := potential.sum_of_norms:
        kept = Blank(space, norms.free).forward(x).reshape(norms.rows, -1)
        assert potential.value(x) == pytest.approx(norms.weight * np.linalg.norm(kept, axis=0).sum())
    if potential.even:
        np.testing.assert_allclose(potential.prox(-x, 0.7), -found, atol=1e-12)
    if ends := potential.interval:
        np.testing.assert_allclose(np.clip(x, *ends), found, atol=1e-7)
