"""Arrays in, arrays out: transform, estimate, build and solve one scene."""

from restorecli.build import Scene
from restorecli.engine.checking import check_scene
from restorecli.engine.choosing import estimate_windows, has_estimates
from restorecli.engine.explanation import explain_scene
from restorecli.engine.footprint import Footprint, footprint, unobserved_bytes
from restorecli.engine.restoration import Restoration
from restorecli.engine.restoring import restore_scene
from restorecli.engine.simulation import degrade_scene

__all__ = [
    "Footprint",
    "Restoration",
    "Scene",
    "check_scene",
    "degrade_scene",
    "estimate_windows",
    "explain_scene",
    "footprint",
    "has_estimates",
    "restore_scene",
    "unobserved_bytes",
]
