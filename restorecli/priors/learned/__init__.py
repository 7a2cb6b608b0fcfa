"""A small trained denoiser, and an estimator of the noise. Pictures are (channels, height, width)."""

from restorecli.priors.learned.description import NoiseDescription, jpeg_noise, jpeg_steps, white_noise
from restorecli.priors.learned.estimator import NoiseProfile, estimate_noise
from restorecli.priors.learned.network import ALIGNMENT, BYTES_PER_COLUMN, BYTES_PER_PIXEL, REACH, denoise

__all__ = [
    "ALIGNMENT",
    "BYTES_PER_COLUMN",
    "BYTES_PER_PIXEL",
    "REACH",
    "NoiseDescription",
    "NoiseProfile",
    "denoise",
    "estimate_noise",
    "jpeg_noise",
    "jpeg_steps",
    "white_noise",
]
