"""Whole solves, from recipe to picture, against CVXPY on matrices that NumPy, SciPy and PyWavelets give."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import pywt
from scipy import ndimage

from restorecli.errors import RecipeError
from restorecli.planner import ALGORITHMS
from tests.dense import matrix_of
from tests.engine.running import EXACT, blocks, gaussian, noisy, relative_error, restored

SHAPE, N = (8, 12), 96
rng = np.random.default_rng(0)
PSF = np.array([[1, 2, 0], [2, 9, 3]]) / 17
TRUTH = blocks((1, *SHAPE))
Z, Y, COLOUR = noisy(TRUTH, 8), noisy(TRUTH, 8, 2), noisy(blocks((3, *SHAPE)), 10)
z, y = Z.ravel(), Y.ravel()
KEEP, MAP, SHIFTS = rng.random(SHAPE) < 0.6, rng.random(SHAPE) * (rng.random(SHAPE) < 0.8), rng.uniform(0, 2, SHAPE)
MATRIX = rng.normal(size=(60, N)) / 8


def plane(apply):
    return matrix_of(apply, SHAPE)


def packed(x, wavelet="db2"):
    return pywt.coeffs_to_array(pywt.wavedecn(x, wavelet, "periodization", 1))[0]


H, H_REFLECT = (plane(lambda x, mode=mode: ndimage.convolve(x, PSF, mode=mode)) for mode in ("wrap", "reflect"))
DY, DX = (plane(lambda x, a=a: np.diff(x, axis=a, append=x.take([-1], a))) for a in (0, 1))
BY, BX = (plane(lambda x, a=a: np.diff(x, axis=a, prepend=x.take([0], a))) for a in (0, 1))
DOWN, RIGHT = (plane(lambda x, a=a: np.roll(x, -1, a)) for a in (0, 1))
ONE = np.eye(N)
W, W_SHIFTED = plane(packed), plane(lambda x: packed(np.roll(x, (1, 1), (0, 1))))
DETAILS = ~((np.arange(8) < 4)[:, None] & (np.arange(12) < 6)).ravel()
DIAGONAL = ((np.arange(8) >= 4)[:, None] & (np.arange(12) >= 6)).ravel()
WARP = plane(lambda x: [np.interp(np.arange(12) - d, np.arange(12), row) for row, d in zip(x, SHIFTS, strict=True)])
BLUR = {"type": "blur", "psf": PSF.tolist(), "boundary": "periodic"}
WAVELET = {"W": {"type": "wavelet", "wavelet": "db2", "levels": 1}}
TV = {"type": "tv", "weight": 0.08}

SPLITTING = {"douglas_rachford", "ppxa", "admm", "primal_dual"}
GRADIENT = SPLITTING | {"forward_backward", "fista", "nesterov"}
CASES = {}


def case(applicable, recipe, *pictures):
    """The decorated function states the problem, and returns the objective, the constraints and the picture."""

    def register(statement):
        CASES[statement.__name__] = applicable, recipe, pictures or (Z,), statement

    return register


def lengths(*rows):
    return cp.norm(cp.vstack(rows), axis=0)


def tv(x):
    return cp.sum(lengths(DY @ x, DX @ x))


def fit(u, data=z, sigma=8):
    return cp.sum_squares(u - data) / (2 * sigma**2)


@case(SPLITTING | {"dykstra"}, {"degradation": gaussian(8), "potentials": [TV, {"type": "box", "max": 150}]})
def denoising_in_a_box(x):
    return fit(x) + 0.08 * tv(x), [x <= 150], x


@case(SPLITTING, {"degradation": gaussian(8, BLUR | {"boundary": "reflect"}), "potentials": [TV]})
def reflected_blur(x):
    return fit(H_REFLECT @ x) + 0.08 * tv(x), [], x


@case(SPLITTING, {"degradation": gaussian(8, BLUR | {"boundary": "unknown"}), "potentials": [TV]})
def unknown_border(_):
    shape = (10, 14)
    x = cp.Variable(shape)
    blur = matrix_of(lambda v: ndimage.convolve(v, PSF)[1:-1, 1:-1], shape)
    down, right = (matrix_of(lambda v, a=a: np.diff(v, axis=a, append=v.take([-1], a)), shape) for a in (0, 1))
    flat = cp.vec(x, order="C")
    return fit(blur @ flat) + 0.08 * cp.sum(lengths(down @ flat, right @ flat)), [], x[1:-1, 1:-1]


@case(
    SPLITTING,
    {"degradation": {"operators": [BLUR], "noise": {"type": "poisson", "gain": 2, "offset": 10}}, "potentials": [TV]},
)
def photon_counts(x):
    return cp.sum(H @ x - cp.multiply(z - 10, cp.log(H @ x - 10))) / 2 + 0.08 * tv(x), [], x


@case(
    SPLITTING,
    {"degradation": gaussian(6, {"type": "mask", "file": KEEP * 1}, constrained=True), "potentials": [TV]},
)
def noise_ball_with_holes(x):
    return tv(x), [cp.sum_squares((x - z)[KEEP.ravel()]) <= 36 * KEEP.sum()], x


@case(SPLITTING, {"degradation": gaussian(8, BLUR, saturation=150), "potentials": [TV]})
def saturation(x):
    full = z >= 150
    return fit((H @ x)[~full], z[~full]) + fit(cp.pos(150 - H @ x)[full], 0) + 0.08 * tv(x), [], x


@case(
    GRADIENT,
    {
        "degradation": gaussian(8, BLUR),
        "operators": WAVELET,
        "potentials": [{"type": "power", "p": 1, "of": "W(x)", "weight": 0.1, "subbands": {"dd1": {"p": 1.5}}}],
    },
)
def subbands(x):
    rest = cp.norm1((W @ x)[DETAILS & ~DIAGONAL])
    return fit(H @ x) + 0.1 * (rest + cp.sum(cp.abs((W @ x)[DIAGONAL]) ** 1.5)), [], x


@case(
    SPLITTING,
    {
        "degradation": gaussian(8, BLUR),
        "operators": {"F": WAVELET["W"] | {"type": "shifted_wavelet", "shifts": [[0, 0], [1, 1]]}},
        "variables": {"u": "image", "c": {"coefficients": "F"}},
        "image": "u + F.T(c)",
        "potentials": [TV | {"of": "u"}, {"type": "l1", "of": "c", "weight": 0.1, "bands": "all"}],
    },
)
def cartoon_and_texture(u):
    c = cp.Variable(2 * N)
    image = u + np.vstack([W, W_SHIFTED]).T @ c
    return fit(H @ image) + 0.08 * tv(u) + 0.1 * cp.norm1(c), [], image


@case(
    SPLITTING | {"dykstra"},
    {"degradation": gaussian(8), "potentials": [TV | {"stencil": "smoothed", "pieces": True}]},
)
def four_pieces(x):
    return fit(x) + 0.04 * cp.sum(lengths((DOWN - ONE) @ (RIGHT + ONE) @ x, (RIGHT - ONE) @ (DOWN + ONE) @ x)), [], x


@case(SPLITTING, {"degradation": gaussian(8), "potentials": [{"type": "tgv", "weight": 0.1, "ratio": 1}]})
def generalised_variation(x):
    a, b, (rows, columns) = cp.Variable(N), cp.Variable(N), np.indices(SHAPE).reshape(2, -1)
    first = lengths(cp.multiply(rows < 7, DY @ x - a), cp.multiply(columns < 11, DX @ x - b))
    second = lengths(BY @ a, BX @ b, cp.multiply((rows > 0) & (columns > 0), BY @ b + BX @ a) / np.sqrt(2))
    return fit(x) + 0.1 * cp.sum(first + second), [], x


@case(
    SPLITTING | {"dykstra"},
    {"degradation": gaussian(8), "potentials": [{"type": "hessian", "norm": "nuclear", "weight": 0.06}]},
)
def hessian_schatten(x):
    inside = np.pad(np.ones((6, 10), bool), 1).ravel()
    a, c, b = ((matrix @ x)[inside] for matrix in (DY - BY, DX - BX, DY @ DX))
    # The absolute eigenvalues of a symmetric 2 × 2 matrix sum to the larger of these two.
    return fit(x) + 0.06 * cp.sum(cp.maximum(cp.abs(a + c), lengths(a - c, 2 * b))), [], x


@case(
    SPLITTING,
    {
        "degradation": gaussian(8),
        "variables": {"u": "image", "v": "image"},
        "image": "u + v",
        "potentials": [TV | {"of": "u"}, {"type": "g_ball", "of": "v", "radius": 3}],
    },
)
def meyer(u):
    a, b = cp.Variable(N), cp.Variable(N)
    image = u + DY.T @ a + DX.T @ b
    return fit(image) + 0.08 * tv(u), [lengths(a, b) <= 3], image


@case(
    GRADIENT | {"dykstra"},
    {
        "degradation": gaussian([8, 10, 14]),
        "potentials": [
            {"type": "l1", "of": "x[0] - x[1]", "weight": 0.1},
            {"type": "box", "of": "x[0] + x[1]", "max": 250},
            {"type": "l1", "of": "x[2]", "weight": MAP, "shift": 100},
        ],
    },
    COLOUR,
)
def orthogonal_terms(_):
    x = cp.Variable((3, N))
    data = sum(fit(x[k], COLOUR[k].ravel(), sigma) for k, sigma in enumerate((8, 10, 14)))
    return data + 0.1 * cp.norm1(x[0] - x[1]) + MAP.ravel() @ cp.abs(x[2] - 100), [x[0] + x[1] <= 250], x


@case(
    SPLITTING,
    {
        "variables": {"left": "image", "right": "image"},
        "image": "left",
        "observations": {
            "a": {"degradation": gaussian(8, BLUR), "of": "left"},
            "b": {"degradation": gaussian(8), "of": "right"},
        },
        "operators": WAVELET | {"D": {"type": "warp", "disparity": np.where(KEEP, SHIFTS, np.nan)}},
        "potentials": [
            {"type": "huber", "delta": 5, "of": "left - D(right)", "weight": 0.01},
            {"type": "group_norm", "of": ["W(left)", "W(right)"], "weight": 0.1},
        ],
    },
    Z,
    Y,
)
def stereo_with_occlusions(left):
    right = cp.Variable(N)
    coupling = 0.005 * cp.sum(cp.huber((left - WARP @ right)[KEEP.ravel()], 5))
    return fit(H @ left) + fit(right, y) + coupling + 0.1 * cp.sum(lengths(W @ left, W @ right)[DETAILS]), [], left


@case(
    GRADIENT | {"scaled_fista"},
    {
        "variables": {"x": {"shape": list(SHAPE)}},
        "degradation": gaussian(8, {"type": "matrix", "file": MATRIX}),
        "potentials": [TV | {"envelope": 100}, {"type": "box", "min": 70}],
    },
    (MATRIX @ z)[None],
)
def compressed_sensing(x):
    return fit(MATRIX @ x, MATRIX @ z) + cp.sum(cp.huber(lengths(DY @ x, DX @ x), 8)) / 200, [x >= 70], x


@cache
def minimiser(name):
    objective, constraints, picture = CASES[name][-1](cp.Variable(N))
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return picture.value


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", CASES)
def test_an_algorithm_reaches_the_minimiser_or_says_which_do(name, algorithm):
    applicable, recipe, pictures, _ = CASES[name]
    recipe = recipe | {"algorithm": EXACT | {"type": algorithm, "tolerance": 1e-5}}
    if algorithm in applicable:
        result = restored(recipe, *pictures)
        assert result.converged
        assert relative_error(result.images["image"], minimiser(name)) < 2e-4
    else:
        with pytest.raises(RecipeError, match=rf"algorithm\.type: {algorithm} does not apply") as refusal:
            restored(recipe, *pictures)
        assert set(str(refusal.value).partition("These do: auto, ")[2].split(", ")) == applicable


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_defaults_come_near_their_tolerance_in_float32(name):
    _, recipe, pictures, _ = CASES[name]
    picture = restored(recipe, *pictures).images["image"]
    assert picture.dtype == np.float32
    assert relative_error(picture, minimiser(name)) < 5e-3
