"""A scene and its recipe, while the estimators fill in what the recipe leaves open."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from restorecli.build import ProblemBuilder, Scene, on_canvas, on_view
from restorecli.engine.transforms import TRANSFORMS
from restorecli.engine.transforms.base import Encoded, Transform
from restorecli.errors import ParameterError
from restorecli.parameters import Array
from restorecli.planner import SettingError
from restorecli.recipe import Recipe, pinned
from restorecli.solve import WarmStart

Choices: TypeAlias = Mapping[str, Any]  # values by dotted key
Encodings: TypeAlias = tuple[tuple[Transform, Encoded], ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator found. The findings go into the report's diagnostics, and later estimators may read them."""

    choices: Choices = field(default_factory=dict)
    findings: Mapping[str, Any] = field(default_factory=dict)
    start: WarmStart | None = None  # where a search ended, for the final solve to begin
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Draft:
    """It never changes: `taking` an estimate gives the next draft. What follows from it is worked out on demand."""

    recipe: Recipe
    original: Scene
    chosen: Choices = field(default_factory=dict)
    findings: Mapping[str, Any] = field(default_factory=dict)
    start: WarmStart | None = None
    warnings: tuple[str, ...] = ()
    inherited: Encodings = ()  # from an earlier draft, and still valid as far as the transforms are equal

    def taking(self, estimate: Estimate) -> "Draft":
        if not (estimate.choices or estimate.findings or estimate.start or estimate.warnings):
            return self
        return replace(
            self,
            recipe=pinned(self.recipe, estimate.choices),
            chosen={**self.chosen, **estimate.choices},
            findings={**self.findings, **estimate.findings},
            start=estimate.start or self.start,
            warnings=self.warnings + estimate.warnings,
            inherited=vars(self).get("encodings", self.inherited),
        )

    @cached_property
    def encodings(self) -> Encodings:
        """Each transform that the recipe asks for, with what it makes of the scene so far."""
        done: list[tuple[Transform, Encoded]] = []
        reusable = list(self.inherited)
        for transform in filter(None, (kind.asked_by(self.recipe) for kind in TRANSFORMS)):
            if reusable and reusable[0][0] == transform:
                done.append(reusable.pop(0))
            else:
                reusable = []
                done.append((transform, transform.encode(self.recipe, done[-1][1].scene if done else self.original)))
        return tuple(done)

    @property
    def scene(self) -> Scene:
        """The scene as it is solved."""
        return self.encodings[-1][1].scene if self.encodings else self.original

    def decoded(self, observation: str, picture: Array) -> Array:
        """The restored picture that an observation sees, in the terms of its file."""
        for _, encoded in reversed(self.encodings):
            picture = encoded.pictures[observation](picture) if observation in encoded.pictures else picture
        return picture

    def decoded_residual(self, observation: str, residual: Array) -> Array:
        for _, encoded in reversed(self.encodings):
            residual = encoded.residuals[observation](residual) if observation in encoded.residuals else residual
        return residual

    @cached_property
    def on_view(self) -> ProblemBuilder:
        """Enough for looking at the observations."""
        return on_view(self.recipe, self.scene)

    @cached_property
    def on_canvas(self) -> ProblemBuilder:
        """For the problem itself."""
        return on_canvas(on_view(self.recipe, self.scene))


@contextmanager
def faults_of(recipe: Recipe) -> Iterator[None]:
    """Turns the complaints of the planner and of components into the recipe's, with its file and line."""
    try:
        yield
    except SettingError as error:
        raise recipe.source.error(("algorithm", error.key), str(error)) from None
    except ParameterError as error:
        raise recipe.source.error((), str(error)) from None
