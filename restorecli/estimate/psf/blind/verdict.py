"""Choose a picture's blur from the candidates, or choose none and say why."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from restorecli.estimate.psf.blind.judge import Judge, rises
from restorecli.estimate.psf.blind.kernels import LEVEL, NO_BLUR, centred, extent, radius, resized, spread
from restorecli.estimate.psf.blind.pyramid import Plane, Pyramid
from restorecli.estimate.psf.blind.search import Candidate, Search
from restorecli.estimate.psf.blind.window import Window
from restorecli.parameters import Array

SMALLEST_PICTURE, AMPLE_SIDE = 48, 200  # pixels a side; below the second, the judge is less sure
WORTHWHILE, DOUBTFUL, CONVINCING = 0.75, 1.2, 3.0  # dB; the judge's own error is about as large as the second
PLAINLY_SHOWN = 0.15  # the misfit of the spectrum that a kernel saves over any bell
LEAST_SPREAD, LEAST_RADIUS = 3.5, 1.1  # pixels; the sharpest photographs are nearly as soft as that
HARM, APART = 4.0, 1.5  # dB; and a ratio of steepness
STEEP, SOFT = 0.42, 0.33  # the steepness of sharp edges and of blurred ones; that of a ramp is 0.25
FAINT_EDGES, ABOVE_NOISE = 0.125, 10.0  # of the strongest cell's rise, and of the noise
CELL = 64  # the side of the parts whose sharpness is compared
SUBJECT, BACKGROUND = 0.08, 0.25  # the shares of those that must be sharp, or soft, for the blur to count as uneven

NOTES = {
    "small": f"it is under {SMALLEST_PICTURE} pixels a side, too small to show its blur",
    "flat": "no edges stand out from its noise or texture",
    "sharp": "it is already sharp",
    "uneven": "its blur differs from place to place, and undoing that of the soft parts would harm the sharp ones",
    "unsure": "no kernel that was tried makes it sharper with confidence",
}


@dataclass(frozen=True, eq=False)
class FoundBlur:
    kernel: Array = field(default_factory=NO_BLUR.copy)
    kind: str = "none"
    gain: float | None = None  # in dB, as the judge expects it
    reason: str | None = None  # for finding none: a key of NOTES

    @property
    def is_doubtful(self) -> bool:
        return self.gain is not None and self.gain < DOUBTFUL

    @property
    def length(self) -> int:
        return extent(self.kernel)


def _by_sharpness(cells: Sequence[Window]) -> list[tuple[float, Window]]:
    """The cells that have edges in every direction, sharpest first. Motion softens one, so the softest speaks."""
    measured = [rises(cell.light, cell.known & ~cell.clipped) for cell in cells]
    faint = FAINT_EDGES * max(long.min() for _, long in measured)
    edged = (
        (float(np.min(short / long)), cell)
        for cell, (short, long) in zip(cells, measured, strict=True)
        if long.min() > max(faint, ABOVE_NOISE * cell.on_canvas((1, 1)).noise)
    )
    return sorted(edged, key=lambda pair: -pair[0])


def _harms_a_sharp_part(cells: Sequence[tuple[float, Window]], best: Candidate) -> bool:
    """The judge is unsure on so few pixels, so either the harm is plain, or the part is far sharper than the rest."""
    sharpest = cells[: ceil(SUBJECT * len(cells))]
    if not sharpest or (steep := np.mean([steep for steep, _ in sharpest])) < STEEP:
        return False
    gain = Judge([cell for _, cell in sharpest]).gain(centred(best.kernel))
    return bool(gain < -HARM or (steep > APART * cells[len(cells) // 2][0] and gain < best.gain))


def _reason_for_none(cells: Sequence[tuple[float, Window]]) -> str:
    steep = np.array([steep for steep, _ in cells])
    if not len(steep):
        return "flat"
    if steep[: ceil(SUBJECT * len(steep))].mean() < (STEEP + SOFT) / 2:
        return "unsure"
    return "uneven" if np.mean(steep < SOFT) > BACKGROUND else "sharp"


def _at_full_size(level: int, best: Candidate) -> FoundBlur:
    return FoundBlur(centred(resized(centred(best.kernel), LEVEL**level)), best.kind, best.gain)


def find_blur(planes: Sequence[Plane], longest: int | None = None) -> FoundBlur:
    """The one that all the planes share. It is no longer than `longest`."""
    pyramid = Pyramid(planes)
    if pyramid.side < SMALLEST_PICTURE:
        return FoundBlur(reason="small")
    if not any(window.on_canvas((1, 1)).gradients.any() for window in pyramid.windows(0)):
        return FoundBlur(reason="flat")
    search = Search(pyramid, longest)
    level, (best, *_) = search.candidates()
    # Clipped lights break the judge's measures, but are the plainest evidence there is.
    if best.gain < CONVINCING and (drawn := search.drawn_by_lights()):
        return replace(_at_full_size(*drawn), gain=None)
    least_gain = WORTHWHILE * max(AMPLE_SIDE / pyramid.side, 1)
    found = _at_full_size(level, best)
    # The zeros of a spectrum are evidence of their own: a scene that is merely soft has none.
    is_shown = best.gain > 0 and search.judge(level).explained(centred(best.kernel)) > PLAINLY_SHOWN
    if (
        not (is_shown or best.gain >= least_gain)
        or spread(found.kernel) < LEAST_SPREAD
        or radius(found.kernel) < LEAST_RADIUS
    ):
        return FoundBlur(reason=_reason_for_none(_by_sharpness(pyramid.cells(0, CELL))))
    cells = _by_sharpness(pyramid.cells(level, CELL))
    # A doubtful kernel is worth the risk on a soft picture only, unless the spectrum shows a disk's own zeros.
    if found.is_doubtful and best.kind != "defocus" and (reason := _reason_for_none(cells)) != "unsure":
        return FoundBlur(reason=reason)
    if _harms_a_sharp_part(cells, best):
        return FoundBlur(reason="uneven")
    return found
