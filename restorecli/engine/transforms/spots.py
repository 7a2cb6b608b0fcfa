"""A blur's `spot`: the solve finds the strengths of small Gaussian spots, and the picture is their sum.

This is the sieve of Snyder and Miller (1985). It keeps the result from blocks and spikes that the optics cannot show.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.operators.psf.resampling import softened
from restorecli.recipe import Recipe


@dataclass(frozen=True)
class Spots(Transform):
    widths: tuple[tuple[str, float | tuple[float, ...]], ...]  # by observation

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        stated = (
            (name, spec.repair("spot"))
            for name, observation in recipe.observations.items()
            for spec in observation.operators
        )
        widths = tuple((name, width) for name, width in stated if np.any(width))
        return cls(widths) if widths else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        return Encoded(scene, {name: partial(softened, width) for name, width in self.widths})
