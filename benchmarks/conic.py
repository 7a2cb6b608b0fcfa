"""Seeded random problems on drawn pictures, each stated twice: as a recipe, and for a conic solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pywt
from scipy import ndimage, sparse

from restorecli.parameters import Array, Shape

SHAPES = [(16,), (32,), (64,), (8, 8), (8, 12), (16, 16), (16, 24), (32, 32)]
UNITS = [1e-3, 1.0, 255.0, 6e4]  # the brightest value; the conic solver works with 1


@dataclass(frozen=True)
class Case:
    recipe: dict[str, Any]
    observed: Array
    minimiser: Array


def _matrix(apply: Callable[[Array], Array], shape: Shape) -> sparse.csr_array:
    impulses = np.eye(int(np.prod(shape))).reshape(-1, *shape)
    return sparse.csr_array(np.stack([apply(impulse).ravel() for impulse in impulses], axis=1))


def drawn(shape: Shape, rng: np.random.Generator) -> Array:
    """Smooth hills cut by sharp edges, between 0.05 and 1."""
    hills, patches = (ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(1, 3)) for _ in range(2))
    picture = hills / hills.std() + 3 * (patches > np.median(patches))
    return np.asarray(0.05 + 0.95 * (picture - picture.min()) / np.ptp(picture))


class _Statement:
    """Each method draws one part of a problem, adds it to `cost` and `constraints`, and returns it for the recipe."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.shape, self.unit = SHAPES[rng.integers(len(SHAPES))], float(rng.choice(UNITS))
        self.truth, self.sigma = drawn(self.shape, rng), float(np.exp(rng.uniform(np.log(0.01), np.log(0.12))))
        self.x = cp.Variable(self.truth.size)
        self.cost: Any = 0
        self.constraints: list[Any] = []
        self.degradation = sparse.eye_array(self.truth.size, format="csr")
        self.seen = np.ones(self.shape, bool)

    def operators(self) -> list[dict[str, Any]]:
        rng, nodes = self.rng, list[dict[str, Any]]()
        if rng.random() < 0.65:
            psf, boundary = rng.random((3,) * len(self.shape)) ** 2, str(rng.choice(["periodic", "reflect"]))
            psf.flat[psf.size // 2] += rng.choice([0.1, 1, 3])
            mode = "wrap" if boundary == "periodic" else boundary
            self.degradation = _matrix(lambda x: ndimage.convolve(x, psf / psf.sum(), mode=mode), self.shape)
            nodes.append({"type": "blur", "psf": psf.tolist(), "boundary": boundary})
        if rng.random() < 0.25:
            self.seen = rng.random(self.shape) < 0.7
            nodes.append({"type": "mask", "file": self.seen.astype(int).tolist()})
        return nodes

    def noise(self) -> tuple[dict[str, Any], Array]:
        """The noise model, and an observation drawn from it."""
        rng, sigma, seen = self.rng, self.sigma, self.seen.ravel()
        clean, u = self.degradation @ self.truth.ravel(), self.degradation[seen] @ self.x
        kind = rng.choice(["gaussian", "poisson", "laplace", "constrained"], p=[0.5, 0.25, 0.15, 0.1])
        if kind == "poisson":
            gain = 2 * sigma**2
            z = gain * rng.poisson(clean / gain)
            self.cost += cp.sum(cp.kl_div(z[seen], u)) / gain
            return {"type": "poisson", "gain": gain * self.unit}, z
        if kind == "laplace":
            z = clean + sigma * rng.laplace(size=clean.size)
            self.cost += cp.norm1(u - z[seen]) / sigma
            return {"type": "laplace", "scale": sigma * self.unit}, z
        z = clean + sigma * rng.normal(size=clean.size)
        if kind == "constrained":
            self.constraints.append(cp.norm(u - z[seen]) <= sigma * np.sqrt(seen.sum()))
        else:
            self.cost += cp.sum_squares(u - z[seen]) / (2 * sigma**2)
        return {"type": "gaussian", "sigma": sigma * self.unit, "constrained": bool(kind == "constrained")}, z

    def prior(self) -> dict[str, Any]:
        rng, shape, unit = self.rng, self.shape, self.unit
        weight = float(np.exp(rng.uniform(np.log(0.05), np.log(1.5)))) / self.sigma
        kind = rng.choice(["tv", "tv", "huber", "wavelet", "power"])
        if kind in ("wavelet", "power"):
            analysis = _matrix(lambda x: pywt.coeffs_to_array(pywt.wavedecn(x, "db2", "periodization", 1))[0], shape)
            p = 1.0 if kind == "wavelet" else 1.5
            self.cost += weight * cp.sum(cp.abs(analysis @ self.x) ** p)
            return {"type": "power", "p": p, "of": "W(x)", "bands": "all", "weight": weight / unit**p}
        steps = [
            _matrix(lambda x, axis=axis: np.diff(x, axis=axis, append=x.take([-1], axis)), shape) @ self.x
            for axis in range(len(shape))
        ]
        if kind == "huber":
            delta = 0.05
            self.cost += weight / delta * cp.sum(cp.huber(cp.hstack(steps), delta)) / 2
            return {"type": "huber", "of": "D(x)", "delta": delta * unit, "weight": weight / delta / unit**2}
        self.cost += weight * cp.sum(cp.norm(cp.vstack(steps), axis=0))
        return {"type": "tv", "weight": weight / unit}

    def box(self) -> dict[str, Any]:
        self.constraints += [self.x >= 0.05, self.x <= 1]
        return {"type": "box", "min": 0.05 * self.unit, "max": self.unit}

    def solved(self, tilt: Any = 0) -> Array | None:
        problem = cp.Problem(cp.Minimize(self.cost + tilt), self.constraints)
        try:
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, max_threads=1)
        except cp.SolverError:
            return None
        return None if self.x.value is None else np.array(self.x.value)


def random_case(seed: int) -> Case | None:
    """None where there is no one minimiser to measure from: a slight tilt of the objective moves it."""
    stated = _Statement(seed)
    operators, (noise, observed) = stated.operators(), stated.noise()
    potentials = [stated.prior() for _ in range(stated.rng.choice([1, 1, 2]))]
    if stated.rng.random() < 0.3:
        potentials.append(stated.box())
    tilt = 1e-5 * stated.rng.normal(size=stated.truth.size) @ stated.x
    best, tilted = stated.solved(), stated.solved(tilt)
    if best is None or tilted is None or np.linalg.norm(best - tilted) > 2e-5 * np.linalg.norm(best):
        return None
    recipe = {
        "axes": "YX"[-len(stated.shape) :],
        "operators": {"W": {"type": "wavelet", "wavelet": "db2", "levels": 1}, "D": "gradient"},
        "degradation": {"operators": operators, "noise": noise},
        "potentials": potentials,
    }
    return Case(recipe, stated.unit * observed.reshape(stated.shape), stated.unit * best.reshape(stated.shape))
