"""`monochrome`: grey that is stored as RGB, or toned, has one channel's noise. It is restored once, and toned again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from restorecli.build import Scene
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.encoding import Tint
from restorecli.parameters import Array
from restorecli.recipe import Recipe


@dataclass(frozen=True)
class Monochrome(Transform):
    """A picture or a tile that holds real colour passes unchanged."""

    observations: tuple[str, ...]

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        names = tuple(name for name, stated in recipe.observations.items() if stated.corrections.monochrome is True)
        return cls(names) if names else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed, declared = dict(scene.observed), dict(scene.declared)
        pictures: dict[str, Callable[[Array], Array]] = {}
        residuals: dict[str, Callable[[Array], Array]] = {}
        for name in self.observations:
            if tint := Tint.of(observed[name]):
                own = scene.declared_by(name)
                coding = own.jpeg and own.jpeg.of_luma
                observed[name], declared[name] = Tint.luma(observed[name]), replace(own, jpeg=coding)
                pictures[name], residuals[name] = tint.coloured, partial(np.multiply, tint.gain.astype(np.float32))
        return Encoded(replace(scene, observed=observed, declared=declared), pictures, residuals)
