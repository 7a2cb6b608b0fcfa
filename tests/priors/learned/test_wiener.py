"""The short loops' data step against the posterior mean from dense matrices."""

import numpy as np
import pytest

from restorecli.build import on_canvas, on_view
from restorecli.kernels.fourier import squared_gradient
from restorecli.priors.learned import wiener
from restorecli.recipe import load_recipe
from tests.engine.running import gaussian, scene_of

BLUR = {"type": "blur", "psf": [[0.1, 0.3, 0], [0, 0.2, 0.1], [0.2, 0, 0.1]]}


@pytest.mark.parametrize("operators", [[BLUR], [BLUR, {"type": "downsample", "factor": 2, "centred": True}]])
def test_the_correction_is_the_posterior_mean(operators, monkeypatch):
    monkeypatch.setattr(wiener, "GAP_STEPS", 40)
    data = np.random.default_rng(0).standard_normal((1, 8, 7))
    data[0, 3, 4] = np.nan
    recipe = load_recipe({"degradation": gaussian(1, *operators), "potentials": ["learned"]})
    observation = on_canvas(on_view(recipe, scene_of(data))).observations["input"]
    lattice, known = wiener.Lattice.of(observation), np.isfinite(data).ravel()
    error, noise = 3 / (squared_gradient(lattice.canvas) + 0.5), 0.2
    impulses = np.eye(np.prod(lattice.canvas), dtype=np.float32).reshape(-1, 1, *lattice.canvas)
    matrix = np.array([observation.linear.outer.forward(one).ravel()[known] for one in impulses]).T
    prior = np.fft.irfft2(np.fft.rfft2(impulses) * error, lattice.canvas).reshape(len(impulses), -1)
    weights = np.linalg.solve(matrix @ prior @ matrix.T + noise * np.eye(len(matrix)), data.ravel()[known])
    found = lattice.correction(data.astype(np.float32), np.stack([error] * 2), np.full((2, 1, 1), noise, np.float32))
    np.testing.assert_allclose(found.ravel(), prior @ matrix.T @ weights, atol=2e-3)
