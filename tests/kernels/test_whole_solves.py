"""Whole solves at a size that uses the compiled kernels agree with NumPy alone, and do not depend on threads."""

import numpy as np
import pytest

from restorecli.kernels import threads, twins
from tests.engine.running import blocks, noisy, relative_error, restored

BLUR = {"type": "blur", "psf": {"type": "gaussian", "sigma": 1.2}}
RECIPES = {
    "denoise": ([], {"type": "gaussian", "sigma": 8}, {"type": "tv"}),
    "deblur": ([BLUR], {"type": "gaussian", "sigma": 8}, {"type": "tv"}),
    "photons": ([BLUR], {"type": "poisson", "gain": 1}, {"type": "tgv"}),
    "wavelets": ([BLUR], {"type": "gaussian", "sigma": 8}, {"type": "l1", "of": "W(x)"}),
}


@pytest.mark.parametrize("name", RECIPES)
def test_kernels_and_threads_change_no_more_than_rounding(name, monkeypatch):
    operators, noise, prior = RECIPES[name]
    recipe = {
        "degradation": {"operators": operators, "noise": noise},
        "operators": {"W": "wavelet"},
        "potentials": [prior | {"weight": 0.05}],
        "algorithm": {"max_iterations": 12},
    }
    observed = noisy(blocks((1, 203, 210)), 8)
    usual = restored(recipe, observed).images["image"]
    monkeypatch.setattr(threads, "SMALLEST_SHARED", 1)
    threads.set_threads(2)
    try:
        np.testing.assert_array_equal(restored(recipe, observed).images["image"], usual)
    finally:
        threads.set_threads(1)
    monkeypatch.setattr(twins, "compiled_available", lambda: False)
    assert relative_error(restored(recipe, observed).images["image"], usual) < 1e-5
