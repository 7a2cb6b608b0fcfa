"""Changes to the observations before a solve, and to its result after it. One transform a file."""

from restorecli.engine.transforms.balance import BalancedChannels
from restorecli.engine.transforms.base import Transform
from restorecli.engine.transforms.impulses import WithoutImpulses
from restorecli.engine.transforms.light import LinearLight
from restorecli.engine.transforms.monochrome import Monochrome
from restorecli.engine.transforms.mosaic import SplitMosaic
from restorecli.engine.transforms.not_data import WithoutNonData
from restorecli.engine.transforms.sensor import FromSensor
from restorecli.engine.transforms.spots import Spots
from restorecli.engine.transforms.stripes import WithoutStripes
from restorecli.engine.transforms.variance import FileVariance

# In the order in which they encode.
TRANSFORMS: tuple[type[Transform], ...] = (
    WithoutNonData,
    Monochrome,
    SplitMosaic,
    WithoutStripes,
    WithoutImpulses,
    FromSensor,
    LinearLight,
    BalancedChannels,
    FileVariance,
    Spots,
)
