"""What everything that fills in a recipe from the picture offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from restorecli.engine.draft import Choices, Draft, Estimate
from restorecli.recipe import Recipe


class Estimator(ABC):
    """Each choice is a value for a dotted key, so that it can be reported, pasted into a recipe, or shared by tiles."""

    needs: ClassVar[tuple[type["Estimator"], ...]] = ()  # it sees their choices, and those of all that they need
    reads_every_window: ClassVar[bool] = True  # of a tiled picture; if not, the middle one speaks for all
    # It looks for a trouble that most pictures do not have, and records only what it finds. So where the choices
    # of an earlier run, or those for all tiles, lack its key, there was nothing to find.
    optional: ClassVar[bool] = False
    leaves_a_start: ClassVar[bool] = False  # so a repeat of the run must search again, though it keeps the values

    @abstractmethod
    def open_keys(self, recipe: Recipe) -> list[str]:
        """The keys that it would fill. With none, it is not run."""

    @abstractmethod
    def estimate(self, draft: Draft) -> Estimate:
        """From a whole picture, or from one window of a tiled one."""

    def stand_in(self, draft: Draft) -> Estimate:
        """Values that cost little and give a problem of the same form, for checking a recipe."""
        return Estimate() if self.optional else self.estimate(draft)

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate | None:
        """From all the windows of a tiled picture at once, where that is better than to `combine` their choices."""
        return None

    def combine(self, windows: Sequence[Choices]) -> Choices:
        """One choice for a tiled picture from those of its windows."""
        combined: Choices = median_choice([choices for choices in windows if choices] or windows)
        return combined


def median_choice(choices: Sequence[Any]) -> Any:
    """One choice from those of several windows of a picture: the median of the numbers in the commonest form."""

    def form(value: Any) -> Any:
        if isinstance(value, Mapping):
            return tuple((key, form(item)) for key, item in value.items())
        if isinstance(value, list):
            return "number" if all(isinstance(item, float) for item in value) else tuple(map(form, value))
        return "number" if isinstance(value, float) else value

    forms = [form(choice) for choice in choices]
    alike = [choice for choice, own in zip(choices, forms, strict=True) if own == max(forms, key=forms.count)]
    first = alike[0]
    if form(first) == "number":
        return np.median(np.broadcast_arrays(*alike), axis=0).tolist()
    if isinstance(first, Mapping):
        return {key: median_choice([choice[key] for choice in alike]) for key in first}
    return [median_choice(items) for items in zip(*alike, strict=True)] if isinstance(first, list) else first
