"""Image restoration from a recipe. The names in `__all__` are the public API; all else may change."""

from importlib import import_module

from restorecli.errors import PictureError, RecipeError, RestoreError

__version__ = "1.1.0"

__all__ = [
    "AdaptivePrior",
    "Noise",
    "Operator",
    "PictureError",
    "Potential",
    "RecipeError",
    "RestoreError",
    "Result",
    "Space",
    "register_noise",
    "register_operator",
    "register_potential",
    "restore",
]


def __getattr__(name: str) -> object:
    """The engine loads on first use, so that the command starts quickly. __init__.pyi tells type checkers."""
    if name not in __all__:
        raise AttributeError(f"module 'restorecli' has no attribute {name!r}")
    return getattr(import_module("restorecli.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
