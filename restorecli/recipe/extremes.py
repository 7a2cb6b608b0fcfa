"""Name the number that made the arithmetic fail.

A bound on every parameter would refuse good recipes, since values are in the picture's own units. So an extreme
number is tried, and blamed only if the work then breaks down.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import log10
from typing import Any

import numpy as np

from restorecli.errors import PictureError, RecipeError, RestoreError
from restorecli.recipe.model import Recipe
from restorecli.recipe.source import Key

SUSPECT_DIGITS = 9  # powers of ten from 1, either way
FACTOR = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")  # in an expression
NEVER_TO_BLAME = ("seed", "max_iterations", "tolerance")


@contextmanager
def blaming_extremes(recipe: Recipe) -> Iterator[None]:
    """NumPy's own warnings are silenced too: the solver checks its result, and says so if it is not finite."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (RestoreError, OSError, MemoryError):
        raise
    except Exception as error:
        key, number = max(_numbers(recipe.document(), ()), key=lambda found: _digits(*found), default=((), 1))
        if _digits(key, number) >= SUSPECT_DIGITS:
            raise _too_extreme(recipe, key, number) from error
        if isinstance(error, OverflowError):
            raise PictureError(
                "the arithmetic overflowed; rescale the picture's values, or use less extreme numbers in the recipe"
            ) from error
        raise


def _too_extreme(recipe: Recipe, key: Key, number: float) -> RecipeError:
    size = "large" if abs(number) > 1 else "small"
    return recipe.source.error(key, f"{number:g} is too {size} to compute with; check the value and its unit")


def _digits(key: Key, number: float) -> float:
    is_decibels = bool(key) and str(key[-1]).endswith("snr")
    return abs(number) / 10 if is_decibels else abs(log10(abs(number)))


def _numbers(value: Any, key: Key) -> Iterator[tuple[Key, float]]:
    if isinstance(value, Mapping | list | tuple):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if name not in NEVER_TO_BLAME:
                yield from _numbers(item, (*key, name))
    elif isinstance(value, int | float) and value:
        yield key, value
    elif isinstance(value, str) and ("of" in key or "images" in key or key == ("image",)):
        yield from ((key, float(factor)) for factor in FACTOR.findall(value) if float(factor))
