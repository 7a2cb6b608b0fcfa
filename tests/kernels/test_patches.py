from itertools import product

import numpy as np
import pytest

from restorecli.kernels import patches, threads
from restorecli.kernels.twins import compiled_available, twin_of
from restorecli.priors.non_local.groups import search_window

CASES = [((1, 23, 31), (4, 5), 10), ((3, 14, 17), (3, 3), 11), ((2, 90), (7,), 8), ((1, 7, 9, 10), (2, 3, 3), 13)]


@pytest.fixture(params=["numpy", "compiled"])
def form(request):
    if request.param == "compiled" and not compiled_available():
        pytest.skip("Numba is not in use")
    return lambda kernel: kernel.__wrapped__ if request.param == "numpy" else twin_of(kernel.__wrapped__)


def setting(shape, sides):
    rng = np.random.default_rng(0)
    places = tuple(size - side + 1 for size, side in zip(shape[1:], sides, strict=True))
    anchors = np.ravel_multi_index(np.indices(places).reshape(len(places), -1), shape[1:])
    deviations = rng.uniform(0.5, 2, (len(anchors), shape[0])).astype(np.float32)
    noisy, pilot = 3 * rng.standard_normal((2, *shape), np.float32)
    return noisy, pilot, anchors, deviations, search_window(places)


def box(picture, index, sides):
    corner = np.unravel_index(index, picture.shape[1:])
    return picture[:, *(slice(at, at + side) for at, side in zip(corner, sides, strict=True))]


@pytest.mark.parametrize(("shape", "sides", "count"), CASES)
def test_matching_equals_an_exhaustive_search(form, shape, sides, count):
    guide, _, anchors, deviations, window = setting(shape, sides)
    groups = form(patches.nearest_patches)(guide, sides, anchors, deviations, window, count)
    corners = np.transpose(np.unravel_index(anchors, shape[1:]))
    every = np.array([box(guide, anchor, sides).reshape(shape[0], -1) for anchor in anchors], float)
    for own in [*range(0, len(anchors), 13), -1]:
        places = corners - corners[own] + np.array(window.shape) // 2
        inside = ((places >= 0) & (places < window.shape)).all(1)
        distances = (((every[inside] - every[own]) / deviations[own, :, None]) ** 2).sum((1, 2))
        distances += window[*places[inside].T]
        assert groups[own].tolist() == sorted(anchors[inside][np.argsort(distances)[:count]])


def test_tied_distances_still_give_distinct_patches_with_the_anchor(form):
    guide, _, anchors, deviations, window = setting((1, 20, 20), (3, 3))
    window = np.where(np.isfinite(window), np.sign(window), window)
    groups = form(patches.nearest_patches)(0 * guide, (3, 3), anchors, deviations, window, 9)
    assert (np.diff(groups) > 0).all() and np.isin(groups, anchors).all()
    assert (groups == anchors[:, None]).any(1).all()


@pytest.mark.parametrize(("case", "correlation"), list(product(CASES, [0, 0.5])))
def test_filter_equals_wieners_formula(form, case, correlation):
    shape, sides, count = case
    noisy, pilot, anchors, deviations, window = setting(shape, sides)
    groups = patches.nearest_patches(pilot, sides, anchors, deviations, window, count)
    size = shape[0] * np.prod(sides)
    colour = float(correlation) ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    sums, weights = np.zeros(shape), np.zeros(shape)
    for group, deviation in zip(groups, np.repeat(deviations, np.prod(sides), 1), strict=True):
        y, x = (
            np.array([box(p, member, sides).ravel() for member in group], float) / deviation for p in (noisy, pilot)
        )
        covariance = np.cov(x.T, bias=True)
        covariance += patches.DAMPING * np.diag(np.diag(covariance))
        wiener = covariance @ np.linalg.inv(covariance + colour)
        weight = 1 / (patches.LEAST_SPREAD + (wiener**2).sum(1))
        for member, patch in zip(group, y - y.mean(0), strict=True):
            box(sums, member, sides)[:] += (weight * deviation * (patch - wiener @ patch)).reshape(-1, *sides)
            box(weights, member, sides)[:] += weight.reshape(-1, *sides)
    found = form(patches.group_noise)(noisy, pilot, sides, groups, deviations, colour.astype(np.float32))
    np.testing.assert_allclose(found, sums / weights, atol=2e-4)


def test_pixels_do_not_depend_on_the_threads(form):
    noisy, pilot, anchors, deviations, window = setting((1, 260, 20), (3, 3))
    results = []
    try:
        for count in (1, 3):
            threads.set_threads(count)
            groups = form(patches.nearest_patches)(pilot, (3, 3), anchors, deviations, window, 12)
            colour = np.eye(9, dtype=np.float32)
            results.append(form(patches.group_noise)(noisy, pilot, (3, 3), groups, deviations, colour))
    finally:
        threads.set_threads(1)
    np.testing.assert_array_equal(*results)
