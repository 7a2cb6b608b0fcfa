"""Hand-set numbers, stopping, failure and the diagnostics."""

import numpy as np
import pytest

from restorecli.engine import restore_scene
from restorecli.errors import PictureError, RecipeError
from restorecli.operators.base import Space
from restorecli.planner import Settings
from restorecli.potentials.even import Huber
from restorecli.problem import Linear, Observation, Problem, Term
from restorecli.problem.noise import Gaussian
from restorecli.recipe import load_recipe
from restorecli.solve import solve
from tests.engine.running import EXACT, blocks, gaussian, noisy, relative_error, restored, scene_of

Z = noisy(blocks((1, 16, 24)), 10)
TV = {"degradation": gaussian(10), "potentials": [{"type": "tv", "weight": 0.08}]}
SPARSE = {"degradation": gaussian(10), "potentials": [{"type": "l1", "weight": 0.8}]}
SHRUNK = np.sign(Z) * np.maximum(np.abs(Z) - 80, 0)


def iterates(recipe, count):
    seen = []
    checked = load_recipe(recipe | {"algorithm": recipe["algorithm"] | EXACT | {"max_iterations": count}})
    restore_scene(checked, scene_of(Z), watch=lambda _, images, __: seen.append(images()["image"].copy()))
    return seen


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def test_forward_backward_follows_its_lists():
    steps, relaxations, x = [50, 120, 80], [0.5, 1.0], Z
    algorithm = {"type": "forward_backward", "step": steps, "relaxation": relaxations}
    for n, found in enumerate(iterates(SPARSE | {"algorithm": algorithm}, 5)):
        step, relaxation = steps[min(n, 2)], relaxations[min(n, 1)]
        x = x + relaxation * (soft(x - step * (x - Z) / 100, step * 0.8) - x)
        np.testing.assert_allclose(found, x, atol=1e-9)


def test_ppxa_follows_the_published_listing():
    gamma, omega, relaxation = 30.0, np.array([0.5, 0.3, 0.2]), 1.5
    algorithm = {"type": "ppxa", "step": gamma, "weights": [5, 3, 2], "relaxation": relaxation}
    recipe = SPARSE | {"potentials": [*SPARSE["potentials"], {"type": "box", "max": 90}], "algorithm": algorithm}
    x, y, steps = Z, np.stack([Z] * 3), gamma / omega
    for found in iterates(recipe, 6):
        u = np.stack([(100 * y[0] + steps[0] * Z) / (100 + steps[0]), soft(y[1], 0.8 * steps[1]), y[2].clip(max=90)])
        s = np.tensordot(omega, u, 1)
        np.testing.assert_allclose(found, 2 * s - x, atol=1e-9)
        y, x = y + relaxation * (2 * s - x - u), x + relaxation * (s - x)


@pytest.mark.parametrize(
    "algorithm",
    [
        {"type": "admm", "step": 60, "relaxation": [1, 1.5]},
        {"type": "douglas_rachford", "step": 60},
        {"type": "primal_dual", "step": 60, "relaxation": 1},
        {"type": "fista", "step": [100, 50]},
        {"type": "nesterov", "step": 100},
        {"type": "dykstra", "relaxation": 1.2},
    ],
)
def test_steps_inside_the_range_converge(algorithm):
    assert relative_error(restored(SPARSE | {"algorithm": EXACT | algorithm}, Z).images["image"], SHRUNK) < 1e-4


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ({"type": "forward_backward", "step": [1, 200]}, r"algorithm\.step: .*0 < step < 200\."),
        ({"type": "fista", "step": 101}, r"0 < step ≤ 100\."),
        ({"type": "fista", "step": [10, 20]}, "never rise"),
        ({"type": "forward_backward", "step": 100, "relaxation": 1.6}, r"0 < relaxation < 1\.5\."),
        ({"type": "ppxa", "relaxation": 2}, r"algorithm\.relaxation: .*0 < relaxation < 2\."),
        ({"type": "ppxa", "step": [1, 2]}, "constant step"),
        ({"type": "ppxa", "weights": [1]}, "give 2 weights"),
        ({"type": "admm", "weights": [1, 1]}, "only ppxa"),
        ({"type": "dykstra", "step": 1}, "has no step"),
        ({"type": "nesterov", "relaxation": 1.2}, "takes no relaxation"),
    ],
)
def test_numbers_outside_the_theory_are_refused_with_the_range(algorithm, message):
    with pytest.raises(RecipeError, match=message):
        restored(SPARSE | {"algorithm": algorithm}, Z)


@pytest.mark.parametrize("algorithm", ["admm", "primal_dual", "ppxa", "douglas_rachford", "dykstra"])
def test_tolerance_means_the_same_for_every_algorithm(algorithm):
    exact = restored(TV | {"algorithm": EXACT}, Z).images["image"]
    for tolerance in (1e-3, 1e-4):
        found = restored(TV | {"algorithm": {"type": algorithm, "tolerance": tolerance}}, Z).images["image"]
        assert tolerance / 20 < relative_error(found, exact) < 3 * tolerance


@pytest.mark.parametrize("algorithm", ["auto", "ppxa", "douglas_rachford", "primal_dual", "fista", "forward_backward"])
def test_creeping_under_a_weak_prior_is_not_taken_for_convergence(algorithm):
    holes = {"type": "mask", "file": np.random.default_rng(0).random(Z.shape[1:]) < 0.6}
    prior = [{"type": "power", "of": "G(x)", "weight": 0.001}]
    recipe = {"degradation": gaussian(0.1, holes), "operators": {"G": "gradient"}, "potentials": prior}
    result = restored(recipe | {"algorithm": {"type": algorithm, "max_iterations": 300}}, Z)
    error = relative_error(result.images["image"], restored(recipe | {"algorithm": EXACT}, Z).images["image"])
    assert result.converged == (error < 5e-3) == (algorithm not in ("fista", "forward_backward"))


@pytest.mark.parametrize("entry", [{"type": "box", "max": -1}, {"type": "mean", "value": -10}])
def test_a_constraint_outside_the_data_terms_domain_is_named(entry):
    with pytest.raises(PictureError, match="and the domain of data cannot all hold"):
        restored({"degradation": {"noise": {"type": "poisson", "gain": 1}}, "potentials": [entry]}, Z)


def test_running_out_of_iterations_is_reported():
    result = restored(TV | {"algorithm": {"max_iterations": 5}}, Z)
    assert (result.iterations, result.converged) == (5, False)
    assert "max_iterations" in result.warnings[0]


def test_divergence_fails_the_picture():
    class Explosive(Huber):
        lipschitz = None

        def prox(self, x, step):
            return x * 1e6

    x = Linear.variable("x", Space(Z.shape, 2))
    data = Z.astype(np.float32)
    problem = Problem((Observation("data", data, x, Gaussian(10)),), (Term("bad", Explosive(1.0), x),), {"x": data})
    with pytest.raises(PictureError, match="diverged"):
        solve(problem, Settings("forward_backward", step=1.0))


@pytest.mark.parametrize("algorithm", ["auto", "admm", "ppxa", "primal_dual", "douglas_rachford"])
@pytest.mark.parametrize("other", [{"type": "mean", "value": 120}, {"type": "equal", "value": 120}])
def test_constraints_that_exclude_each_other_are_named(algorithm, other):
    entries = [{"type": "box", "max": 100}, {"type": "ball", "radius": 1e6}, other]
    recipe = TV | {"potentials": entries, "algorithm": {"type": algorithm, "max_iterations": 300}}
    with pytest.raises(PictureError, match=r"constraints potentials\.0 \(box\) and potentials\.2 .*distance"):
        restored(recipe, Z)


@pytest.mark.parametrize("algorithm", ["admm", "primal_dual", "ppxa", "douglas_rachford", "dykstra"])
def test_the_duality_gap_bounds_the_excess_and_closes(algorithm):
    best = restored(TV | {"algorithm": EXACT | {"type": algorithm}}, Z)
    x, rough = (
        best.images["image"],
        restored(TV | {"algorithm": {"type": algorithm, "max_iterations": 8}}, Z).diagnostics,
    )
    steps = [np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (1, 2)]
    objective = np.sum((x - Z) ** 2) / 200 + 0.08 * np.hypot(*steps).sum()
    assert best.diagnostics["objective"] == pytest.approx(objective)
    assert best.diagnostics["duality_gap"] < 1e-4 * objective
    assert 1e-3 * objective < rough["objective"] - objective <= rough["duality_gap"]


def test_violations_are_distances_and_a_blur_has_no_finite_gap():
    blur = {"type": "blur", "psf": [[1, 1]], "boundary": "periodic"}
    entries = [{"type": "mean", "value": 100}, {"type": "box", "max": 110}]
    result = restored({"degradation": gaussian(10, blur), "potentials": entries, "algorithm": {"max_iterations": 4}}, Z)
    x, violations = result.images["image"], result.diagnostics["violations"]
    assert violations["potentials.0 (mean)"] == pytest.approx(abs(x.mean() - 100) * np.sqrt(x.size), rel=1e-3)
    assert (violations["potentials.1 (box)"], result.diagnostics["duality_gap"]) == (0, None)


def test_a_warm_start_saves_iterations():
    cold = restore_scene(load_recipe(TV), scene_of(Z), keep_state=True)
    nearby = load_recipe(TV, ["potentials.0.weight=0.085"])
    assert restore_scene(nearby, scene_of(Z), start=cold.warm_start).iterations < 0.8 * cold.iterations
