"""Gaussian noise with a variance for each pixel."""

from dataclasses import dataclass

import numpy as np

from restorecli.parameters import Array
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.fidelity import SquaredError
from restorecli.problem.noise import Noise


@dataclass(frozen=True, eq=False)
class MappedNoise(Noise):
    variances: Array

    def variance(self, mean: Array) -> Step:
        return self.variances

    def profile(self, data: Array) -> None:
        return None

    def fidelity(self, data: Array) -> Potential:
        return SquaredError(data, 1 / self.variances)

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean + np.sqrt(self.variances) * rng.standard_normal(clean.shape)
