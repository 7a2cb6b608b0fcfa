"""What fills in the keys that a recipe leaves to the picture. One estimator a file."""

from restorecli.engine.auto.balance import BalanceEstimator
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blind_psf import BlindPsfEstimator
from restorecli.engine.auto.disparity import DisparityEstimator
from restorecli.engine.auto.light import PsfErrorEstimator, TransferEstimator
from restorecli.engine.auto.mask_slips import MaskSlipEstimator
from restorecli.engine.auto.mosaic import MosaicEstimator
from restorecli.engine.auto.noise import NoiseEstimator
from restorecli.engine.auto.not_data import NotDataEstimator
from restorecli.engine.auto.per_sigma import PerSigmaEstimator
from restorecli.engine.auto.prior import PriorEstimator
from restorecli.engine.auto.psf_numbers import PsfNumbersEstimator
from restorecli.engine.auto.psf_slips import NudgeEstimator, PsfSlipEstimator
from restorecli.engine.auto.sensor_noise import SensorNoiseEstimator
from restorecli.engine.auto.sky_noise import SkyNoiseEstimator
from restorecli.engine.auto.spots import SpotEstimator
from restorecli.engine.auto.star_psf import StarPsfEstimator
from restorecli.engine.auto.stripes import StripeEstimator
from restorecli.engine.auto.subbands import SubbandEstimator
from restorecli.engine.auto.weights import WeightEstimator

# In the order in which they run. Each sees the choices of those before it.
ESTIMATORS: tuple[Estimator, ...] = (
    MaskSlipEstimator(),
    PsfSlipEstimator(),
    NudgeEstimator(),
    StarPsfEstimator(),
    BlindPsfEstimator(),
    PsfNumbersEstimator(),
    NotDataEstimator(),
    MosaicEstimator(),
    StripeEstimator(),
    DisparityEstimator(),
    SensorNoiseEstimator(),
    SkyNoiseEstimator(),
    NoiseEstimator(),
    TransferEstimator(),
    PsfErrorEstimator(),
    BalanceEstimator(),
    SpotEstimator(),
    PriorEstimator(),
    SubbandEstimator(),
    PerSigmaEstimator(),
    WeightEstimator(),
)
