"""Find a JPEG compression that a picture's file does not declare, from the lattice of its cosine coefficients."""

import numpy as np

from restorecli.estimate.encoding import value_step
from restorecli.file_facts import JpegCoding
from restorecli.kernels.cosines import BLOCK_DCT, TO_YCC, blocks
from restorecli.parameters import Array, Shape
from restorecli.problem.jpeg_tables import LUMA_TABLE, EarlierJpeg, quality_of

PART, PARTS = 104, 3  # the side of the squares that are searched, and their number along each axis
ORDER = np.add.outer(np.arange(8), np.arange(8)).ravel()
LOW = [0, 0, *np.flatnonzero((ORDER > 0) & (ORDER <= 4))]  # these coefficients are the last to vanish
SCALES = np.geomspace(0.25, 12, 260)  # of the standard table: qualities from 88 to 4
MULTIPLES = 3.5  # of a step; beyond them a small error in the step hides the lattice
ONE_VOICE = 4.0  # the most evidence that one frequency can give, in standard errors; a pattern fills only a few
TIGHT = 0.6  # the mean cosine of the coefficients' phases on a lattice that little has disturbed
EVIDENCE = 12.6  # from `python -m training.fit_compression`
COARSER = 1.5  # than the file's own steps, or else it is the file's own compression


def lattice_evidence(coefficients: Array) -> tuple[float, float]:
    """How clearly (blocks, low frequencies) lie on multiples of a scaled standard table, and the best such scale."""
    steps = np.rint(SCALES[:, None] * LUMA_TABLE.ravel()[LOW]).clip(1, 255).astype(np.float32)
    multiples = np.abs(coefficients.astype(np.float32)) / steps[:, None]
    counted = (multiples > 0.5) & (multiples < MULTIPLES)
    sums, counts = np.sum(counted * np.cos(2 * np.pi * multiples), 1), counted.sum(1) + 2
    # Under later noise a lattice may still show in many blocks, but they are then no longer what ails the picture.
    scores = sums / np.sqrt(counts / 2) * np.minimum(np.abs(sums) / counts / TIGHT, 1) ** 2
    best = int(np.argmax(np.sqrt(scores.clip(0)).sum(1)))
    return float(scores[best].clip(-ONE_VOICE, ONE_VOICE).sum()), float(SCALES[best])


def _parts(picture: Array) -> Array:
    """Of luma, as (parts, rows, columns). Each starts at a multiple of 8."""
    sides = [min(size // 8 * 8, 2 * PART if size < 3 * PART else PART) for size in picture.shape[1:]]
    tops, lefts = (
        np.linspace(0, size - side, min(size // side, PARTS)).astype(int) // 8 * 8
        for size, side in zip(picture.shape[1:], sides, strict=True)
    )
    parts = np.array(
        [picture[:, top : top + sides[0], left : left + sides[1]] for top in tops for left in lefts], float
    )
    return np.tensordot(parts, TO_YCC[0], (1, 0)) if len(picture) == 3 else parts[:, 0]


def _coefficients(parts: Array, origin: Shape) -> Array:
    rows, columns = (slice(first, first + size - 8) for first, size in zip(origin, parts.shape[1:], strict=True))
    pixels = blocks(parts[:, rows, columns], 8).reshape(-1, 64)
    return np.asarray(pixels[np.isfinite(pixels).all(1)] @ BLOCK_DCT.T)


def strongest_lattice(picture: Array) -> tuple[float, EarlierJpeg | None]:
    """The evidence for the likeliest compression of a grey or RGB picture, and that compression."""
    if min(picture.shape[1:]) < 24 or not (unit := value_step(picture)):
        return 0.0, None
    parts = _parts(picture)
    parts = ((parts - np.nanmean(parts)) / unit).astype(np.float32)
    # On the true grid, many coefficients are zero.
    sparsity = {}
    for origin in np.ndindex(8, 8):
        middle = np.abs(_coefficients(parts, origin)[:, (ORDER > 0) & (ORDER <= 7)])
        sparsity[origin] = float(np.sum(np.log(middle + 2))) / max(middle.size, 1)
    origin = min(sparsity, key=sparsity.__getitem__)
    low = _coefficients(parts, origin)[:, LOW]
    # The means lie on a lattice with an unknown offset, so their differences count. A smooth scene has little else.
    low[:, 0], low[:, 1] = (low[:, 0] - np.roll(low[:, 0], lag) for lag in (1, 2))
    distinct = np.unique(low.round(2), axis=0)  # a repeated block is no new evidence
    evidence, scale = lattice_evidence(distinct[:: len(distinct) // 600 + 1])
    return evidence, EarlierJpeg(quality_of(scale), origin, unit)


def compression_of(picture: Array, declared: JpegCoding | None) -> JpegCoding | None:
    """The coarsest compression that the picture has been through."""
    evidence, earlier = strongest_lattice(picture)
    if earlier is None or evidence < EVIDENCE:
        return declared
    coding = earlier.coding if len(picture) == 3 else earlier.coding.of_luma
    return coding if declared is None or coding.summary[1] > COARSER * declared.summary[1] else declared
