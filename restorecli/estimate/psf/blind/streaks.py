"""Small lights in a shaken picture are pictures of the kernel. They start a search that edges alone would not find."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from restorecli.estimate.psf.blind.kernels import centred, pruned
from restorecli.estimate.psf.blind.window import Window, response
from restorecli.parameters import Array

THICKEST = 7  # pixels
SHORTEST, LONGEST = 5, 28
PEAKS = 60  # that are looked at
BODY = 0.2  # of its peak, down to which a streak is followed
FEWEST, COMPARED = 3, 8
SAME, MAJORITY = 0.85, 0.6  # the likeness of two pictures of one kernel, and the share of the clarity that must agree
CROOKED = 0.08  # how much less like itself it is when turned round
FAINT = 0.15
LEAST_CLARITY = 6.0  # its brightness over what surrounds it


def likeness(mark: Array, kernel: Array) -> float:
    """The cosine between them at the best shift. A light has a size of its own, so the kernel is softened."""
    kernel = ndimage.gaussian_filter(np.pad(kernel, 2), 0.8)
    shape = tuple(np.add(mark.shape, kernel.shape).tolist())
    match = fft.irfft2(fft.rfft2(mark, shape) * fft.rfft2(kernel, shape).conj(), shape).max()
    return float(match / (np.linalg.norm(mark) * np.linalg.norm(kernel)))


def streaks(window: Window) -> list[tuple[float, Array]]:
    """Each thin, bright mark that stands alone, as its clarity and a kernel."""
    smooth = ndimage.gaussian_filter(window.light, 0.6)
    marks = ndimage.white_tophat(smooth, THICKEST) * window.known
    peaks = np.argwhere((marks == ndimage.maximum_filter(marks, THICKEST)) & (marks > 0))
    found, taken = [], np.zeros(marks.shape, bool)
    for peak in peaks[np.argsort(-marks[tuple(peaks.T)])[:PEAKS]]:
        if taken[tuple(peak)]:
            continue
        corner = np.maximum(peak - LONGEST - 3, 0)
        near = tuple(map(slice, corner, peak + LONGEST + 4))
        islands = ndimage.label(marks[near] > BODY * marks[tuple(peak)], np.ones((3, 3)))[0]
        body = islands == islands[tuple(peak - corner)]
        taken[near] |= body
        inner, outer = (ndimage.binary_dilation(body, np.ones((3, 3)), steps) for steps in (1, 4))
        is_cut = inner[[0, -1]].any() or inner[:, [0, -1]].any()
        if is_cut or not SHORTEST <= np.ptp(np.argwhere(body), axis=0).max() + 1 <= LONGEST:
            continue
        around = float(np.sqrt(np.mean(marks[near][outer & ~inner] ** 2))) + 0.02
        if (clarity := float(marks[near][body].mean()) / around) > LEAST_CLARITY:
            sharp = ndimage.white_tophat(window.light[near], THICKEST)
            found.append((clarity, centred(np.maximum(sharp - around, 1e-9) * inner)))
    return found


def shared_streak(marks: Sequence[tuple[float, Array]]) -> Array | None:
    """The mean of the clearest marks, if most of them have one crooked shape. Lamps may well be round or straight."""
    clarities, shapes = np.array([clarity for clarity, _ in marks[:COMPARED]]), [mark for _, mark in marks[:COMPARED]]
    if len(shapes) < FEWEST:
        return None
    members = np.array([[likeness(one, other) > SAME for one in shapes] for other in shapes])
    leader = int(np.argmax(members @ clarities + clarities / clarities.sum()))
    chosen, first = np.flatnonzero(members[leader]), shapes[leader]
    if len(chosen) < FEWEST or clarities[chosen].sum() < MAJORITY * clarities.sum():
        return None
    shape, total = (2 * max(max(shapes[index].shape) for index in chosen) + 1,) * 2, np.zeros(())
    for index in chosen:
        spectrum = response(shapes[index], shape)
        shift = np.unravel_index(fft.irfft2(response(first, shape) * spectrum.conj(), shape).argmax(), shape)
        total = total + clarities[index] * np.roll(fft.fftshift(fft.irfft2(spectrum, shape)), shift, (0, 1))
    mean = centred(pruned(np.maximum(total, 0), FAINT, 0.05))
    return mean if likeness(mean, mean[::-1, ::-1]) < likeness(mean, mean) - CROOKED else None
