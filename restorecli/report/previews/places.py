"""Where a large picture has something to judge, going by its overview."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from restorecli.parameters import Array, Shape
from restorecli.report.previews.sampling import binned

GRID_SIDE = 128
DARK_SHARE = 0.3
BRIGHTEST = "Brightest"


@dataclass(frozen=True)
class Place:
    label: str
    centre: tuple[float, ...]  # as shares of the depth, height and width


@np.errstate(over="ignore", invalid="ignore")  # absurd values only make a place less apt
def places_to_judge(picture: Array, residual: Array | None, size: tuple[float, ...], most: int) -> list[Place]:
    """Centres for crops that do not overlap. `size` is that of a crop, as shares of the picture's sides."""
    grey = _grey(picture)
    bins = tuple(ceil(side / GRID_SIDE) for side in grey.shape[1:])
    cells = [ceil(side / step) for side, step in zip(grey.shape[1:], bins, strict=True)]
    window = [max(1, round(share * count)) for share, count in zip(size[1:], cells, strict=True)]
    places: list[Place] = []
    free = np.ones(cells, bool)
    candidates = list(_candidates(grey, residual, bins, window))[:most]
    order = [label for label, _, _ in candidates]
    # There is one brightest place, but much detail, so the brightest chooses first.
    for label, evidence, scores in sorted(candidates, key=lambda candidate: candidate[0] != BRIGHTEST):
        if not free.any():
            break
        cell = np.unravel_index(np.where(free, scores, -np.inf).argmax(), free.shape)
        around = [slice(max(at - side // 2, 0), at + side // 2 + 1) for at, side in zip(cell, window, strict=True)]
        z = evidence[:, *around].mean((1, 2)).argmax()
        shares = [(at + 0.5) / count for at, count in zip((z, *cell), evidence.shape, strict=True)]
        places.append(Place(label, tuple(map(float, shares))))
        # A crop near an edge is moved inside, so it is those positions that must lie apart.
        rows, columns = (
            np.abs(np.arange(count).clip(side / 2, count - side / 2) - np.clip(at, side / 2, count - side / 2)) < side
            for at, side, count in zip(cell, window, cells, strict=True)
        )
        free[np.ix_(rows, columns)] = False
    return sorted(places, key=lambda place: order.index(place.label))


def _candidates(
    grey: Array, residual: Array | None, bins: Shape, window: list[int]
) -> Iterator[tuple[str, Array, Array]]:
    """Each kind of place, with its evidence in each cell of each slice, and the score of a crop around each cell."""
    light, detail = binned(grey, bins), binned(_edges(grey), bins)
    details = _window_means(detail.max(0), window)
    yield "Most detail", detail, details
    yield BRIGHTEST, light, light.max(0) + _window_means(light.max(0), window)
    levels = _window_means(light.max(0), window)
    is_dark = levels <= np.sort(levels, None)[int(DARK_SHARE * (levels.size - 1))]
    yield "Faint detail", detail, details + is_dark * details.max()
    if residual is not None and residual.shape[1:] == grey.shape:
        misfit = binned(np.abs(np.nan_to_num(residual, posinf=0, neginf=0)).mean(0), bins)
        yield "Largest residual", misfit, _window_means(misfit.max(0), window)


def _grey(picture: Array) -> Array:
    """Each channel is on its own scale, so that a faint dye counts too."""
    grey = np.zeros(picture.shape[1:], np.float32)
    for channel in picture:
        sample = channel.ravel()[:: channel.size // 5000 | 1]
        if (sample := np.sort(sample[np.isfinite(sample)])).size:
            low, middle, high = (float(sample[int(share * (sample.size - 1))]) for share in (0.01, 0.5, 0.99))
            shades = np.nan_to_num(channel, nan=middle, posinf=middle, neginf=middle)
            shades -= low
            shades /= high - low or 1.0
            grey += np.arcsinh(np.nan_to_num(shades, copy=False), out=shades)  # one star must not decide all
    return grey


def _edges(grey: Array) -> Array:
    edges = np.zeros_like(grey)
    edges[:, 1:] += np.abs(np.diff(grey, axis=1))
    edges[:, :, 1:] += np.abs(np.diff(grey, axis=2))
    return edges


def _window_means(cells: Array, window: list[int]) -> Array:
    """Around each cell. A window that would cross the edge is moved inside, as its crop will be."""
    for side in window:
        totals = np.cumsum(np.pad(cells, [(1, 0), (0, 0)]), 0, float)
        side = min(side, len(cells))
        starts = (np.arange(len(cells)) - side // 2).clip(0, len(cells) - side)
        cells = ((totals[starts + side] - totals[starts]) / side).T
    return cells
