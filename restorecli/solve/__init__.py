"""Run a plan, and diagnose the result."""

from restorecli.solve.solution import Solution, WarmStart, solve

__all__ = ["Solution", "WarmStart", "solve"]
