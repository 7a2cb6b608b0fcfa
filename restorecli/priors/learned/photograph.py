"""Remove a camera's grain and JPEG's artefacts, in one pass of the network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from restorecli.file_facts import JpegCoding
from restorecli.parameters import Array
from restorecli.priors.learned.description import JPEG_FEATURES, jpeg_steps
from restorecli.priors.learned.estimator import NoiseProfile
from restorecli.priors.learned.network import denoise
from restorecli.priors.quantisation import projected
from restorecli.problem.noise import Grain

DEVIATIONS = 3  # the file was made from the noisy picture, so the clean one may lie this far outside its set


def steps_of(coding: JpegCoding | None) -> Array:
    if coding is None:
        return np.zeros(JPEG_FEATURES, np.float32)
    return jpeg_steps(*map(np.array, coding.tables[:2]), subsampled=max(coding.subsampling) > 1)


def without_grain(
    picture: Array, grain: Grain, strength: float, *, colour: bool, views: int, progress: Callable[[float], object]
) -> Array:
    """`strength` multiplies the noise's deviation.

    A second view is the transposed negative. In the mean of the two, any tint that the network adds cancels.
    """
    top, left = grain.jpeg.lead if grain.jpeg else (0, 0)
    # The network has learnt where blocks start.
    padded = np.pad(picture, ((0, 0), (top, 0), (left, 0)), "symmetric") if top or left else picture
    profile = NoiseProfile(grain.brightness, strength * grain.level, grain.spectrum, strength * steps_of(grain.jpeg))

    cleaned = partial(denoise, colour=colour, progress=lambda share: progress(share / views))
    noise = profile.describe(padded)
    clean = cleaned(padded, noise)
    if views > 1:
        clean -= cleaned(np.negative(padded.mT, order="C"), replace(noise, level=noise.level.mT)).mT
        clean /= 2
    clean = clean[:, top:, left:]
    slack = DEVIATIONS * float(grain.level.max() * grain.spectrum.max())
    # Steps that are fine beside the noise bound nothing, and a user who asks for more smoothing is to get it.
    if grain.jpeg and strength <= 1 and slack < np.median(grain.jpeg.tables[0]):
        return projected(clean, picture, grain.jpeg, slack)
    return clean
