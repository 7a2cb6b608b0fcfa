"""The problem graph: variables, linear expressions and terms."""

from restorecli.problem.graph import FreeWeight, Observation, Problem, Term
from restorecli.problem.linear import Linear, Point

__all__ = ["FreeWeight", "Linear", "Observation", "Point", "Problem", "Term"]
