"""A plug-in with one component of each kind, which the tests install."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

import restorecli


@dataclass(frozen=True)
class Mirror(restorecli.Operator):
    """Swaps left and right."""

    domain: restorecli.Space
    norm = 1.0

    def forward(self, x):
        return x[..., ::-1]

    def adjoint(self, y):
        return y[..., ::-1]


@dataclass(frozen=True)
class Pull(restorecli.Potential):
    """Σ (t − to)² / 2."""

    to: float

    def value(self, x):
        return float(np.sum((x - self.to) ** 2) / 2)

    def prox(self, x, step):
        return (x + step * self.to) / (1 + step)


@dataclass(frozen=True)
class Unit(restorecli.Noise):
    """Gaussian noise of variance 1."""

    def fidelity(self, data):
        return Pull(data)

    def variance(self, mean):
        return 1.0

    def sample(self, clean, rng):
        return rng.normal(clean)


class BoxFilter(restorecli.AdaptivePrior):
    """The mean of 3 × 3 pixels."""

    def denoise(self, picture, variance):
        return uniform_filter(picture, (1, 3, 3))


def register():
    restorecli.register_operator("mirror", Mirror)
    restorecli.register_potential("pull", Pull)
    restorecli.register_noise("unit", Unit)
