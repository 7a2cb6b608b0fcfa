"""A recipe and its arrays → a problem."""

from restorecli.build.builder import ProblemBuilder, on_canvas, on_view
from restorecli.build.scene import Scene

__all__ = ["ProblemBuilder", "Scene", "on_canvas", "on_view"]
