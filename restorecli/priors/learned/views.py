"""The network's result for a noise profile, as a mean over views of the picture in which its own errors cancel."""

from dataclasses import replace

import numpy as np

from restorecli.file_facts import jpeg_summary
from restorecli.parameters import Array
from restorecli.priors.base import Shares
from restorecli.priors.learned.description import NoiseDescription
from restorecli.priors.learned.network import ALIGNMENT, denoise
from restorecli.priors.planes import by_planes
from restorecli.problem.profile import NoiseProfile


def in_views(
    picture: Array, levels: Array, profile: NoiseProfile, strength: float, colour: bool, views: int, progress: Shares
) -> Array:
    """`strength` multiplies the noise's deviation.

    The second view is the transposed negative, which cancels any tint. The third and fourth are those turned by 180°.
    """
    direction = np.array([profile.direction, 0 * profile.direction], np.float32)
    told = NoiseDescription(levels, profile.spectrum, jpeg_summary(profile.jpeg), direction)
    lead = profile.jpeg.lead if profile.jpeg else (0, 0)  # the network has learnt where blocks start

    def mean_of_views(planes: Array, level: Array) -> Array:
        def advance(share: float) -> None:
            progress(share * planes.size / picture.size / views)

        spans = list(zip(lead, planes.shape[1:], strict=True))
        padding = [(0, 0), *((first, -(first + size) % ALIGNMENT) for first, size in spans)]
        padded = np.pad(planes, padding, "symmetric") if np.any(padding) else planes
        if level.size > len(level):
            level = np.pad(np.broadcast_to(level, (len(level), *planes.shape[1:])), padding, "symmetric")
        total = np.zeros_like(padded)
        for view in range(views):
            turn = np.s_[:, ::-1, ::-1] if view >= 2 else np.s_[:]
            noise = replace(told, level=level[turn]).scaled(strength)
            if view % 2:
                total[turn] -= denoise(np.negative(padded[turn].mT, order="C"), noise.transposed, progress=advance).mT
            else:
                total[turn] += denoise(padded[turn], noise, progress=advance)
        total /= views
        return total[:, *(slice(first, first + size) for first, size in spans)]

    return by_planes(mean_of_views, picture, levels, colour)
