"""The components that come with the package, by kind and name."""

from restorecli.components.signatures import Factory
from restorecli.operators import gradient, matrix, pointwise, psf_blur, selection
from restorecli.operators.frames import FRAMES
from restorecli.operators.psf import PSF_MODELS
from restorecli.operators.psf.measured import auto, stars
from restorecli.potentials import asymmetric, even, groups, radial, sets, spectral
from restorecli.priors.guided import guided_l1, guided_tv, light_floor
from restorecli.priors.learned.prior import Learned
from restorecli.priors.non_local.prior import NonLocal
from restorecli.priors.own_denoiser import OwnDenoiser
from restorecli.problem import derivatives, noise
from restorecli.problem.camera_noise import Camera

BUILT_IN: dict[str, dict[str, Factory]] = {
    "operator": {
        "blur": psf_blur.Blur,
        "mask": selection.mask,
        "downsample": selection.downsample,
        "scale": pointwise.Scale,
        "gradient": gradient.Gradient,
        **FRAMES,
        "warp": matrix.warp,
        "matrix": matrix.MatrixProduct,
        "mix_channels": pointwise.ChannelMix,
    },
    "psf": {**PSF_MODELS, "per_channel": psf_blur.per_channel, "grid": psf_blur.grid, "stars": stars, "auto": auto},
    "noise": {
        "auto": noise.Unknown,
        "gaussian": noise.Gaussian,
        "poisson": noise.Poisson,
        "poisson_gaussian": noise.PoissonGaussian,
        "camera": Camera,
        "laplace": noise.Laplace,
        "none": noise.Exact,
    },
    "potential": {
        "learned": Learned,
        "nonlocal": NonLocal,
        "denoiser": OwnDenoiser,
        "tv": derivatives.tv,
        "tgv": derivatives.tgv,
        "hessian": derivatives.hessian,
        "l1": even.L1,
        "guided_l1": guided_l1,
        "guided_tv": guided_tv,
        "power": even.Power,
        "huber": even.Huber,
        "max_entropy": even.MaxEntropy,
        "smoothed_laplace": even.SmoothedLaplace,
        "support": asymmetric.Support,
        "exponential": asymmetric.exponential,
        "gamma": asymmetric.Gamma,
        "burg": asymmetric.burg,
        "chi": asymmetric.Chi,
        "triangular": asymmetric.Triangular,
        "weibull": asymmetric.Weibull,
        "inverse_gaussian": asymmetric.InverseGaussian,
        "pearson": asymmetric.Pearson,
        "norm": radial.norm,
        "group_norm": groups.GroupNorm,
        "distance": radial.distance,
        "fourier_quadratic": spectral.FourierQuadratic,
    },
    "set": {
        "box": sets.Box,
        "floor": light_floor,
        "equal": sets.equal,
        "uniform": sets.uniform,
        "mean": sets.mean,
        "ball": sets.Ball,
        "l1_ball": sets.L1Ball,
        "g_ball": derivatives.g_ball,
        "half_space": sets.HalfSpace,
        "symmetric": sets.Symmetric,
        "fourier_modulus": spectral.FourierModulus,
        "fourier_energy": spectral.FourierEnergy,
        "fourier_phase": spectral.FourierPhase,
        "intersection": sets.Intersection,
    },
}
