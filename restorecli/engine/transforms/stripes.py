"""`stripes`: the offsets of columns or rows are taken out before anything else is estimated."""

from dataclasses import dataclass, replace
from typing import Self

from restorecli.build import Scene
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.estimate.noise.stripes import column_offsets
from restorecli.recipe import Recipe


@dataclass(frozen=True)
class WithoutStripes(Transform):
    directions: tuple[tuple[str, str], ...]  # by observation

    @classmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        stated = ((name, observation.corrections.stripes) for name, observation in recipe.observations.items())
        directions = tuple((name, direction) for name, direction in stated if direction not in ("auto", "none"))
        return cls(directions) if directions else None

    def encode(self, recipe: Recipe, scene: Scene) -> Encoded:
        observed = dict(scene.observed)
        for name, direction in self.directions:
            raw = observed[name]
            if raw.ndim < 3 or min(raw.shape[-2:]) < 3:
                key = (*recipe.observations[name].key, "degradation", "stripes")
                raise recipe.source.error(key, "needs a picture with rows and columns; remove the key")
            observed[name] = raw.copy()
            for plane in observed[name].reshape(-1, *raw.shape[-2:]):
                if direction != "rows":
                    plane -= column_offsets(plane)
                if direction != "columns":
                    plane -= column_offsets(plane.T)[:, None]
            if name in scene.ceilings:  # what was clipped stays so
                clipped = raw >= scene.ceilings[name]
                observed[name][clipped] = raw[clipped]
        return Encoded(replace(scene, observed=observed))
