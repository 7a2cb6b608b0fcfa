"""`converged` is claimed when the error is within the tolerance, and not before."""

from itertools import count

import numpy as np
import pytest

from benchmarks.accuracy import error_in_tolerances
from benchmarks.conic import random_case
from restorecli.errors import PictureError
from restorecli.solvers.driver import drive
from restorecli.solvers.forms import Iterate
from tests.engine.running import blocks, noisy, relative_error, restored

Z = noisy(blocks((1, 12, 15)), 10)
EXACT_DATA = {"noise": "none"}


@pytest.mark.parametrize("period", range(20, 400, 60))
def test_circling_the_limit_is_not_taken_for_reaching_it(period):
    limit = np.array([1.0, -1.0])

    def at(n):
        angle = 2 * np.pi * n / period
        circling = 0.03 * np.exp(-n / 300) * np.array([np.cos(angle), 0.1 * np.sin(angle)])
        return {"x": limit * (1 - np.exp(-n / 20)) + circling}

    run = drive((Iterate(at(n), list) for n in count(1)), [], lambda x: [x["x"]], {"x": 0 * limit}, 1e-3, 5000)
    assert run.converged
    assert relative_error(run.last.x["x"], limit) < 1e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [1115, 1116])  # on which extrapolating three iterates alone stops far too soon
def test_the_error_is_within_the_tolerance_of_a_conic_solver(seed):
    assert error_in_tolerances(random_case(seed), {}) < 1


@pytest.mark.parametrize("algorithm", ["auto", "ppxa", "douglas_rachford", "primal_dual", "fista"])
@pytest.mark.parametrize(
    ("degradation", "potentials"),
    [
        (EXACT_DATA, []),
        (EXACT_DATA, [{"type": "distance", "set": {"type": "fourier_energy", "max": 1e12}, "weight": 1}]),
        ({"noise": {"type": "laplace", "scale": 3}}, []),
        ({"noise": {"type": "poisson", "gain": 3}}, [{"type": "box", "min": 0}]),
        ({"noise": {"type": "gaussian", "sigma": 3, "constrained": True}}, []),
    ],
)
def test_a_start_that_is_the_minimiser_converges_at_once(degradation, potentials, algorithm):
    result = restored({"degradation": degradation, "potentials": potentials, "algorithm": {"type": algorithm}}, Z)
    assert result.converged
    assert result.iterations <= 5
    assert relative_error(result.images["image"], Z) < 1e-6


def test_a_box_that_only_touches_a_barrier_fails():
    potentials = [{"type": "burg", "weight": 1}, {"type": "box", "max": 0}]
    with pytest.raises(PictureError, match=r"\(box\) and the domain of potentials\.0 \(burg\) cannot all hold"):
        restored({"degradation": {"noise": {"type": "gaussian", "sigma": 3}}, "potentials": potentials}, Z)
