"""Constant padding from registration, rotation or deskewing.

It is a region of exactly one value that reaches the border and meets noisy data at a step. A background that belongs to
the scene fades into its objects, or has a ragged or curved outline, or lies beside other areas that are as even.
"""

import numpy as np

from restorecli.parameters import Array

SHORTEST_RUN = 16  # samples of one value on a face of the picture
MOST_TIES = 0.6  # the share of equal neighbours above which a picture is drawn, not measured
SOME_TIES = 0.15  # and above which its noise is less than one level
MOST_OUTLINE = 1.5  # of the picture's own
RINGS, WIDEST_FRINGE = 5, 2  # the samples next to the padding that are examined, and those that interpolation may mix
WEDGE_TIP = 10
FULL_LEVEL = 0.85  # of the outermost ring's distance from the padding's value
STEP = 3.0  # in deviations of the noise
STRAIGHT = 0.75  # the share of the outline that runs in three directions


def padding_of(picture: Array, blurred: bool, may_be_white: bool = True) -> Array | None:
    """(1, *spatial). Under a blur no scene has a sharp step, so any outline counts, such as a field stop's."""
    if picture.ndim < 3 or min(picture.shape[-2:]) < SHORTEST_RUN:
        return None
    values = (value for value in _border_values(picture) if may_be_white or value.max() < np.nanmax(picture))
    found = (_padding_with(picture, value, blurred) for value in values)
    return next((mask[None] for mask in found if mask is not None), None)


def _faces(picture: Array) -> list[Array]:
    long_axes = (axis for axis in range(1, picture.ndim) if picture.shape[axis] > 1)
    return [picture.take(end, axis).reshape(len(picture), -1) for axis in long_axes for end in (0, -1)]


def _border_values(picture: Array) -> list[Array]:
    """The two colours, if any, that most often fill a long run on a face."""
    runs = []
    for face in _faces(picture):
        changes = np.cumsum(np.append(False, (face[:, 1:] != face[:, :-1]).any(0)))
        runs.append(face[:, np.bincount(changes)[changes] >= SHORTEST_RUN])
    values, counts = np.unique(np.concatenate(runs, axis=1), axis=1, return_counts=True)
    return [values[:, index].reshape(-1, *[1] * (picture.ndim - 1)) for index in np.argsort(-counts)[:2]]


def _padding_with(picture: Array, value: Array, blurred: bool) -> Array | None:
    from scipy import ndimage

    equal = (picture == value).all(0)
    labels, _ = ndimage.label(equal)
    # A region may be a sliver, but it has a run on a face; a chance pixel of the same value has not.
    sizes = np.bincount(np.concatenate([face[0] for face in _faces(labels[None])]), minlength=labels.max() + 1)
    sizes[0] = 0
    region = (sizes >= SHORTEST_RUN)[labels]
    if not region.any() or region.all():
        return None
    grey, level = picture.mean(0), float(value.mean())
    pairs = ~(region[..., 1:] | region[..., :-1])
    steps = np.abs(np.diff(grey))[pairs]
    if not steps.size or np.mean(steps == 0) > MOST_TIES:
        return None
    rings, grown = [], region
    for _ in range(RINGS):
        wider = ndimage.binary_dilation(grown)
        rings.append(wider & ~grown)
        grown = wider
    faces = sum(face.size for face in _faces(region[None]))
    if not rings[-1].any() or rings[0].sum() > MOST_OUTLINE * faces or np.isnan(grey[grown & ~region]).mean() > 0.5:
        return None
    distances = [float(np.nanmedian(np.abs(grey[ring] - level))) for ring in rings]
    if np.mean(steps == 0) > SOME_TIES and distances[-1] <= STEP * np.nanmin(steps[steps > 0], initial=np.inf):
        return None  # rounding makes a smooth area constant where the noise is below one level
    fringe = next(index for index, distance in enumerate(distances) if distance >= FULL_LEVEL * distances[-1])
    # Clipping can make a background constant only at an end of the range.
    at_an_end = min(np.mean(grey[~region] < level), np.mean(grey[~region] > level)) < 0.01
    if at_an_end and (fringe > WIDEST_FRINGE or distances[-1] < STEP * 1.05 * np.nanmedian(steps)):
        return None
    if not ((blurred and not fringe) or _is_straight(region)):
        return None
    if not (fringe and at_an_end):
        return np.asarray(region)
    # A few samples of the next ring are mixed too, and at the border a wedge goes on as fringe alone.
    rim = np.ones(region.shape, bool)
    rim[..., WIDEST_FRINGE:-WIDEST_FRINGE, WIDEST_FRINGE:-WIDEST_FRINGE] = False
    return np.asarray(
        ndimage.binary_dilation(np.logical_or.reduce([region, *rings[: fringe + 1]]), None, WEDGE_TIP, rim)
    )


def _is_straight(region: Array) -> bool:
    """Whether the outline, in a few planes, runs mostly in three directions."""
    from scipy import ndimage

    planes = region.reshape(-1, *region.shape[-2:])
    planes = planes[:: len(planes) // 4 + 1].astype(np.float32)
    down, across = np.gradient(ndimage.gaussian_filter(planes, (0, 3, 3), mode="nearest"), axis=(1, 2))
    outline = (strength := np.hypot(down, across)) > 0.05
    bins = (np.arctan2(down[outline], across[outline]) % np.pi * (36 / np.pi)).astype(int) % 36
    shares = np.bincount(bins, strength[outline], 36)
    total, explained = shares.sum(), 0.0
    for _ in range(3):
        near = (np.argmax(shares + np.roll(shares, 1) + np.roll(shares, -1)) + np.arange(-1, 2)) % 36
        explained += shares[near].sum()
        shares[near] = 0
    return bool(explained >= STRAIGHT * total)
