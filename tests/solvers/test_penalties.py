"""The penalties' adaptation is bounded, whatever the iterates do."""

import cvxpy as cp
import numpy as np
import pytest

from restorecli.operators.base import Space
from restorecli.operators.blur import PeriodicBlur
from restorecli.potentials.even import L1
from restorecli.problem import Linear, Term
from restorecli.solvers.forms import Controls, Start
from restorecli.solvers.penalties import LAST_REVIEW, Penalties, seed_penalties
from tests.engine.running import gaussian, relative_error, restored

SPACE = Space((1, 16), 1)
X = Linear.variable("x", SPACE)


def history(pair_at, count=2 * LAST_REVIEW, dtype=np.float64):
    """The penalty of Σ |x| at each iteration, from a seed of 1, if the reviews see `pair_at(iteration)`."""
    penalties = Penalties([Term("l1", L1(), X)], [], Start({"x": np.ones(SPACE.shape, dtype)}), Controls())
    values = []
    for iteration in range(1, count + 1):
        if penalties.due():
            penalties.review(0, *(np.full(16, part, dtype) for part in pair_at(iteration)))
        values.append(penalties.values[0])
    return np.array(values)


def test_penalties_end_up_constant_even_if_the_iterates_never_agree():
    rng = np.random.default_rng(0)
    values = history(lambda _: 10 ** rng.uniform(-3, 3, 2))
    assert len(set(values[:LAST_REVIEW])) > 10
    assert len(set(values[LAST_REVIEW:])) == 1


def test_a_dual_that_stands_still_does_not_sink_its_penalty():
    assert history(lambda n: (n, 1.0), 600).min() == pytest.approx(1 / 30)


def test_a_penalty_stops_rising_before_rounding_swamps_the_dual():
    highest = history(lambda n: (0.0, 1e-2 * (1 - 1 / n)), dtype=np.float32).max()
    assert 10 < highest < 0.05 * 1e-2 / np.finfo(np.float32).eps


def test_an_argument_that_is_only_rounding_seeds_nothing():
    space, start = Space((1, 15), 1), {"x": np.full((1, 15), 0.7, np.float32)}
    details = Linear.variable("x", space).then(PeriodicBlur(space, np.array([[0.1, 0.2, -0.3]], np.float32)))
    assert details.forward(start).any()
    terms = [Term("plain", L1(), Linear.variable("x", space)), Term("details", L1(), details)]
    plain, borrowed = seed_penalties(terms, [], Start(start))
    assert plain / 100 < borrowed < 100 * plain


@pytest.mark.parametrize("seed", range(3))
def test_weak_terms_that_decide_unseen_pixels_reach_the_minimiser(seed):
    """A sparse prior starts with every detail at zero, where its secant would raise its penalty without end."""
    rng = np.random.default_rng(seed)
    seen, z, x = np.arange(16) % 2 == 0, rng.uniform(700, 1000, 16), cp.Variable(16)
    details = cp.norm1(x[::2] - x[1::2]) / np.sqrt(2)
    cp.Problem(cp.Minimize(cp.sum_squares((x - z)[seen]) / 18 + 0.005 * details + 0.004 * cp.sum(x)), [x >= 0]).solve()
    recipe = {
        "degradation": gaussian(3, {"type": "mask", "file": seen * 1}),
        "operators": {"W": {"type": "wavelet", "wavelet": "haar", "levels": 1}},
        "potentials": [{"type": "l1", "of": "W(x)", "weight": 0.005}, {"type": "exponential", "weight": 0.004}],
    }
    assert relative_error(restored(recipe, z[None]).images["image"], x.value) < 2e-3
