"""What a change of the observations before the solve offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self

from restorecli.build import Scene
from restorecli.parameters import Array
from restorecli.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Encoded:
    """A scene as it is to be solved, and the way back."""

    scene: Scene
    # By observation: the way back for the picture that it sees, and for its residual.
    pictures: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    residuals: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    left_out: Mapping[str, Array] = field(default_factory=dict)  # by cause, the first observation's pixels
    warnings: tuple[str, ...] = ()


class Transform(ABC):
    """A frozen dataclass of the recipe's values that it depends on, so that an equal one need not be applied again."""

    @classmethod
    @abstractmethod
    def asked_by(cls, recipe: Recipe) -> Self | None:
        """None if the recipe does not ask for it, or still leaves that to an estimator."""

    @abstractmethod
    def encode(self, recipe: Recipe, scene: Scene) -> Encoded: ...
