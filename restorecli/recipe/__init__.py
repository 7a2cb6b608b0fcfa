"""Text → a checked, frozen recipe."""

from restorecli.recipe.editing import pinned
from restorecli.recipe.extremes import blaming_extremes
from restorecli.recipe.loading import load_recipe, recipe_from_mapping
from restorecli.recipe.model import Recipe
from restorecli.recipe.specs import FileRef
from restorecli.recipe.yaml_text import parse_value

__all__ = ["FileRef", "Recipe", "blaming_extremes", "load_recipe", "parse_value", "pinned", "recipe_from_mapping"]
