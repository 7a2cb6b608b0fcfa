import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from restorecli.batch.tiling.grid import TileGrid, rounded_up, spread_windows

GRIDS = [((37,), (8,)), ((33, 50), (16, 16)), ((17, 41), (17, 10)), ((9, 21, 13), (4, 8, 6)), ((5, 5), (2, 2))]


def stitched(values, grid, process):
    pieces = []
    for tile in grid:
        window = tile.read(lambda region: values[:, *region], values.shape[1:])
        pieces.append(tile.crop(process(window)))
    result = np.full((len(values), *(cut.stop for cut in pieces[-1][0])), np.nan)
    for region, core in pieces:
        assert np.isnan(result[:, *region]).all(), "cores overlap"
        result[:, *region] = core
    return result


@pytest.mark.parametrize(("mode", "periodic"), [("wrap", True), ("reflect", True), ("reflect", False)])
@pytest.mark.parametrize(("shape", "size"), GRIDS)
def test_a_local_filter_in_tiles_equals_the_whole(shape, size, mode, periodic):
    values = np.random.default_rng(0).normal(size=(2, *shape))

    def smooth(array):
        return ndimage.uniform_filter(array, (1, *[7] * len(shape)), mode=mode)

    grid = TileGrid(shape, size, (3,) * len(shape), (1,) * len(shape), periodic)
    np.testing.assert_allclose(stitched(values, grid, smooth), smooth(values), atol=1e-12)


@pytest.mark.parametrize("periodic", [False, True])
def test_results_may_be_larger_than_the_observation(periodic):
    values = np.random.default_rng(0).normal(size=(1, 21, 30))

    def enlarge(array):
        return array.repeat(3, 1).repeat(2, 2)

    np.testing.assert_array_equal(
        stitched(values, TileGrid((21, 30), (8, 8), (2, 2), (2, 2), periodic), enlarge), enlarge(values)
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_a_truth_that_the_factor_does_not_divide_is_subsampled_in_step(periodic):
    truth = np.random.default_rng(0).normal(size=(1, 61, 62))
    small = truth[:, ::3, ::3]
    grid = TileGrid(small.shape[1:], (8, 8), (2, 2), (1, 1), periodic)
    np.testing.assert_array_equal(stitched(truth, grid, lambda array: array[:, ::3, ::3]), small)


def test_sample_windows_are_aligned_apart_and_spread():
    covered = np.zeros((2000, 3000), int)
    windows = spread_windows(covered.shape, (200, 200), (16, 16), 9)
    for tile in windows:
        covered[tile.core] += 1
        assert all(cut.start % 16 == 0 for cut in tile.core)
    assert 5 <= len(windows) <= 9 and covered.max() == 1
    assert all(quarter.any() for half in np.split(covered, 2) for quarter in np.split(half, 2, axis=1))


axes = st.tuples(st.integers(1, 40), st.integers(1, 12), st.integers(1, 4), st.sampled_from([1, 2, 4]))


@given(st.lists(axes, min_size=1, max_size=2), st.booleans())
def test_any_grid_covers_the_picture_once_and_holds_its_margin(lengths, periodic):
    shape, sizes, margins, steps = zip(*lengths, strict=True)
    grid = TileGrid(shape, rounded_up(sizes, steps), rounded_up(margins, steps), steps, periodic)
    values = np.random.default_rng(0).normal(size=(1, *shape))

    def smooth(array):
        return ndimage.uniform_filter(array, (1, *(2 * m + 1 for m in margins)), mode="wrap" if periodic else "reflect")

    np.testing.assert_allclose(stitched(values, grid, smooth), smooth(values), atol=1e-12)
    assert all(
        cut.start % step == 0 for tile in grid for cuts, step in zip(tile.window, steps, strict=True) for cut in cuts
    )
