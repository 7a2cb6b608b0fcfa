"""From the problem graph to the splitting that an algorithm needs, with reasons."""

from restorecli.planner.choice import ALGORITHMS, Plan, SettingError, Settings, plan

__all__ = ["ALGORITHMS", "Plan", "SettingError", "Settings", "plan"]
