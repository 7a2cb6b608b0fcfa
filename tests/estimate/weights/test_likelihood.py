import numpy as np
import pytest
from scipy import stats

from restorecli.errors import ParameterError
from restorecli.estimate.weights.likelihood import FAMILIES, fit_band

VALUES = {
    "l1": lambda t: t,
    "power": lambda t, p: t**p,
    "huber": lambda t, delta: np.where(t < delta, t**2 / 2, delta * (t - delta / 2)),
    "smoothed_laplace": lambda t, omega: omega * t - np.log1p(omega * t),
    "max_entropy": lambda t, omega, tau, kappa, p: omega * t + tau * t**2 + kappa * t**p,
}
TRUTHS = {
    "l1": {"weight": 0.2},
    "power": {"weight": 0.05, "p": 1.4},
    "huber": {"weight": 0.1, "delta": 3.0},
    "smoothed_laplace": {"weight": 1.5, "omega": 0.3},
    "max_entropy": {"weight": 1.0, "omega": 0.1, "tau": 0.002, "kappa": 1e-5, "p": 4.0},
}


def potential(family, t, weight, **parameters):
    return weight * VALUES[family](t, **parameters)


def draw(family, count=400_000):
    grid = np.linspace(0, 200, 200_001)
    distribution = np.cumsum(np.exp(-potential(family, grid, **TRUTHS[family])))
    rng = np.random.default_rng(0)
    return np.interp(rng.random(count), distribution / distribution[-1], grid) * rng.choice([-1, 1], count)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_potential_that_drew_the_samples_is_found(family):
    t = np.array([3.0, 8, 15])
    fitted = fit_band(draw(family), family)
    assert fitted.keys() == TRUTHS[family].keys()
    assert potential(family, t, **fitted) == pytest.approx(potential(family, t, **TRUTHS[family]), rel=0.04)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_known_parameters_are_held(family):
    samples, truth = draw(family), TRUTHS[family]
    for free in truth.keys() - {"tau"}:
        known = {name: value for name, value in truth.items() if name != free}
        assert fit_band(samples, family, known) == pytest.approx(truth, rel=0.04)


def test_power_agrees_with_scipy():
    samples = draw("power", 3000)
    p, _, scale = stats.gennorm.fit(samples, floc=0)
    assert fit_band(samples, "power") == pytest.approx({"p": p, "weight": scale**-p}, rel=2e-3)


def test_heavy_tails_stop_at_the_last_convex_exponent():
    assert fit_band(np.random.default_rng(0).standard_t(2, 5000), "power")["p"] == 1


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_follows_the_scale_of_the_samples(family):
    samples, t = draw(family, 5000), np.array([3.0, 15])
    scaled = potential(family, 1e4 * t, **fit_band(1e4 * samples, family))
    assert scaled == pytest.approx(potential(family, t, **fit_band(samples, family)), rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("samples", [[], [0.0, 0.0], [5.0], [0, 0, 0, np.nan, 1e6]])
def test_degenerate_bands_give_positive_numbers(family, samples):
    assert all(0 < value < np.inf for value in fit_band(np.array(samples), family).values())


def test_other_families_are_refused_by_name():
    with pytest.raises(ParameterError, match=r"gamma cannot be fitted.*l1, power"):
        fit_band(np.ones(3), "gamma")
