"""Maximum-likelihood potentials for the coefficients of one subband (Chaux et al. 2007, section 7).

A potential with its weight is read as the density exp(−weight × value) / Z. The negative log-likelihood is
weight × mean(value) + log Z, with Z by quadrature where it has no closed form.
"""

from collections.abc import Callable, Mapping, Sequence
from math import lgamma, log

import numpy as np

from restorecli.errors import ParameterError
from restorecli.parameters import Array

FAMILIES = ("l1", "power", "huber", "max_entropy", "smoothed_laplace")
MAX_ENTROPY_EXPONENTS = (4 / 3, 3 / 2, 3.0, 4.0)  # those whose prox has a closed form
GREATEST_EXPONENT = 4.0
EMPTY = 1e-6  # the magnitude given to a band of zeros

# Nodes and weights for integrals over (0, ∞): the trapezium rule in log t, which converges geometrically.
_NODES = np.exp(np.arange(-20, 14, 0.04))
_WIDTHS = 0.04 * _NODES

Parameters = dict[str, float]


def fit_band(samples: Array, family: str, known: Mapping[str, float] | None = None) -> Parameters:
    """The recipe's parameters for `family`, `weight` included. Those in `known` are held."""
    if family not in FAMILIES:
        raise ParameterError(f"{family} cannot be fitted to pictures; those that can are {', '.join(FAMILIES)}")
    sizes = np.abs(np.asarray(samples, np.float64)).ravel()
    sizes = sizes[np.isfinite(sizes)]
    if not sizes.any():
        sizes = np.array([EMPTY])
    unit = float(sizes.mean())
    held = dict(known or {})
    if family == "l1":
        return {"weight": 1 / unit} | held
    fit = {"power": _power, "huber": _huber, "max_entropy": _max_entropy, "smoothed_laplace": _smoothed_laplace}[family]
    return fit(*_histogram(sizes / unit), unit, held) | held


def _histogram(sizes: Array) -> tuple[Array, Array]:
    """Mean sizes in bins 1% wide, and their shares: the fit's cost then does not grow with the training set."""
    bins = (100 * np.log(np.maximum(sizes, 1e-8) / 1e-8)).astype(int)
    counts = np.bincount(bins)
    return np.bincount(bins, sizes)[counts > 0] / counts[counts > 0], counts[counts > 0] / len(sizes)


def _cost(potential: Callable[[Array], Array], sizes: Array, shares: Array) -> float:
    return float(shares @ potential(sizes) + np.log(_WIDTHS @ np.exp(-potential(_NODES)) + 1e-300))


def _least(cost: Callable[[Array], float], start: Sequence[float], bounds: Sequence[tuple[float, float]]) -> Array:
    from scipy.optimize import minimize

    return minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13, "gtol": 1e-8}).x


def _power(sizes: Array, shares: Array, unit: float, held: Parameters) -> Parameters:
    def weight(p: float) -> float:
        return held["weight"] * unit**p if "weight" in held else 1 / (p * float(shares @ sizes**p))

    def cost(p: float) -> float:
        return weight(p) * float(shares @ sizes**p) + lgamma(1 + 1 / p) - log(weight(p)) / p

    # Below 1 the potential would not be convex.
    p = held["p"] if "p" in held else float(_least(lambda v: cost(v[0]), [1.5], [(1.0, GREATEST_EXPONENT)])[0])
    return {"weight": weight(p) / unit**p, "p": p}


def _shape_and_weight(
    value: Callable[[Array, float], Array], sizes: Array, shares: Array, shape: float | None, weight: float | None
) -> tuple[float, float]:
    """Fit weight × value(t, shape), holding whichever is given."""
    bounds = [(-7.0, 7.0) if given is None else (log(given), log(given)) for given in (shape, weight)]
    start = [sum(bound) / 2 for bound in bounds]

    def cost(logs: Array) -> float:
        return _cost(lambda t: np.exp(logs[1]) * value(t, np.exp(logs[0])), sizes, shares)

    found = np.exp(_least(cost, start, bounds))
    return float(found[0]), float(found[1])


def _huber(sizes: Array, shares: Array, unit: float, held: Parameters) -> Parameters:
    def value(t: Array, delta: float) -> Array:
        return np.where(t < delta, t**2 / 2, delta * (t - delta / 2))

    delta = held["delta"] / unit if "delta" in held else None
    delta, weight = _shape_and_weight(
        value, sizes, shares, delta, held["weight"] * unit**2 if "weight" in held else None
    )
    return {"weight": weight / unit**2, "delta": delta * unit}


def _smoothed_laplace(sizes: Array, shares: Array, unit: float, held: Parameters) -> Parameters:
    def value(t: Array, omega: float) -> Array:
        return omega * t - np.log1p(omega * t)

    omega = held["omega"] * unit if "omega" in held else None
    omega, weight = _shape_and_weight(value, sizes, shares, omega, held.get("weight"))
    return {"weight": weight, "omega": omega / unit}


def _max_entropy(sizes: Array, shares: Array, unit: float, held: Parameters) -> Parameters:
    """For each exponent the cost is convex in the three coefficients. The weight is 1 unless all three are held."""
    names = ("omega", "tau", "kappa")
    weight = held.get("weight", 1.0)

    def fitted(p: float) -> tuple[float, Parameters]:
        powers = np.array([1.0, 2.0, p])
        moments = shares @ sizes[:, None] ** powers
        # In these units each coefficient is its term's share of the mean potential.
        scales = weight * moments * unit**powers
        given = np.array([held.get(name, np.nan) for name in names]) * scales

        def cost(terms: Array) -> float:
            return _cost(lambda t: t[:, None] ** powers @ (terms / moments), sizes, shares)

        if np.isfinite(given).all() and "weight" not in held:
            factor = _least(lambda v: cost(v[0] * given / given.sum()), [1.0], [(1e-3, 10.0)])[0] / given.sum()
            return cost(factor * given), {"weight": float(factor), "p": p}
        bounds = [(1e-6, 10.0) if np.isnan(term) else (term, term) for term in given]
        terms = _least(cost, np.nan_to_num(given, nan=0.3), bounds)
        return cost(terms), {"weight": weight, "p": p} | dict(zip(names, (terms / scales).tolist(), strict=True))

    return min(map(fitted, [held["p"]] if "p" in held else MAX_ENTROPY_EXPONENTS), key=lambda pair: pair[0])[1]
