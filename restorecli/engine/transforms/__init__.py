"""Changes to the observations before a solve, and to its result after it. One transform a file."""

from restorecli.engine.transforms.base import Transform
from restorecli.engine.transforms.impulses import WithoutImpulses

# In the order in which they encode.
TRANSFORMS: tuple[type[Transform], ...] = (WithoutImpulses,)
