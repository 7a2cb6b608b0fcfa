import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage

from tests.pictures import WITH_BELL, as_bytes, cells, error, portrait, restored, saved, softened, with_noise

TRUTH = portrait()
ROWS, COLUMNS = np.indices(TRUTH.shape)
INSIDE = (COLUMNS > 6 + 0.1 * ROWS) & (ROWS < 58)


def left_out(record):
    return {
        cause: record["diagnostics"]["pixels"].get(cause, 0)
        for cause in record["chosen"].get("degradation.exclude", ())
    }


@pytest.mark.parametrize(("value", "tiles"), [(0, ()), (1000, ()), (0, ("--tile", 32))])
def test_padding_is_counted_left_out_and_returned(value, tiles):
    seen = np.where(INSIDE, with_noise(softened(TRUTH), 2), value).astype(np.float32)
    result, record = restored("deblur", saved(seen), *WITH_BELL, *tiles)
    assert left_out(record) == {"padding": (~INSIDE).sum()} and not record["warnings"]
    assert (result[~INSIDE] == value).all()
    assert error(result, TRUTH, INSIDE) < 0.75 * error(seen, TRUTH, INSIDE)


def test_the_fringe_of_a_rotation_is_padding_too():
    def turned(picture):
        return ndimage.rotate(picture, 12, reshape=False, order=1, mode="grid-constant")

    seen = as_bytes(turned(with_noise(softened(portrait(96)), 2)))
    result, _ = restored("deblur", saved(seen), *WITH_BELL)
    assert error(result, turned(portrait(96))) < 0.75 * error(seen, turned(portrait(96)))


def test_the_search_can_be_turned_off():
    seen = (with_noise(softened(TRUTH), 2) * INSIDE).astype(np.float32)
    _, record = restored("deblur", saved(seen), *WITH_BELL, "--set", "degradation.exclude=none")
    assert "padding" not in record["diagnostics"]["pixels"]


@pytest.mark.parametrize("blurred", [False, True])
def test_a_black_background_of_the_scene_stays_data(blurred):
    moon = TRUTH * (np.hypot(ROWS - 32, COLUMNS - 32) < 22)
    seen = np.random.default_rng(0).poisson(softened(moon) if blurred else moon).astype(np.uint16)
    _, record = restored("deblur" if blurred else "denoise", saved(seen), *(WITH_BELL if blurred else ()))
    assert left_out(record) == {}


@pytest.mark.parametrize("opaque", [INSIDE, np.zeros_like(INSIDE)], ids=["part", "nothing"])
def test_what_lies_under_transparent_pixels_changes_nothing_and_stays(opaque):
    results = []
    for seed in (1, 2):
        grey = np.where(opaque, as_bytes(with_noise(TRUTH, 8)), as_bytes(with_noise(0 * TRUTH, 200, seed)))
        _, record = restored("denoise", saved(np.dstack([grey, 255 * opaque.astype(np.uint8)]), "a.png"))
        result = np.asarray(Image.open("out/a.png"))[..., 0]
        assert left_out(record) == {"transparent": (~opaque).sum()}
        assert np.array_equal(result[~opaque], grey[~opaque])
        results.append(result[opaque])
    assert np.array_equal(*results)


@pytest.mark.parametrize(("dtype", "text"), [("f4", "-9999"), ("f4", "-3.4028235e+38"), ("f4", "nan"), ("i2", "-1")])
def test_declared_voids_stay_voids(dtype, text):
    valid = INSIDE & (np.random.default_rng(0).random(TRUTH.shape) > 0.02)
    seen = np.where(valid, with_noise(TRUTH + 50, 8), np.float32(text)).astype(dtype)
    _, record = restored("denoise", saved(seen, extratags=[(42113, "s", 0, text, True)]))
    result = tifffile.imread("out/a.tif")
    np.testing.assert_array_equal(result[~valid], seen[~valid])
    assert error(result, TRUTH + 50, valid) < 6
    assert left_out(record) == {"no_data": (~valid).sum()} and not record["warnings"]


def test_blank_pixels_of_a_fits_file_stay_blank():
    unit = fits.PrimaryHDU(np.where(INSIDE, with_noise(TRUTH, 8), -32768).astype(np.int16))
    unit.header["BLANK"] = -32768
    unit.writeto("a.fits")
    result, _ = restored("denoise", "a.fits")
    assert np.array_equal(np.isnan(result), ~INSIDE)


@pytest.mark.parametrize("value", [1e10, -3.4e38, -9999])
def test_absurd_values_are_filled_with_a_warning(value):
    seen = with_noise(TRUTH + 50, 8).astype(np.float32)
    seen[5, 7:9] = value
    result, record = restored("denoise", saved(seen))
    assert left_out(record) == {"absurd": 2} and "absurd" in record["warnings"][0]
    assert error(result, TRUTH + 50) < 6


def test_hot_pixels_under_a_blur_are_filled_and_stars_are_not():
    truth = 200 + TRUTH
    truth[40, 20] += 1e5
    seen = np.random.default_rng(0).poisson(softened(truth))
    for row, column, excess in ((10, 10, 400), (50, 50, 5000), (50, 51, 4000), (20, 45, -200)):
        seen[row, column] += excess
    result, record = restored("deblur", saved(seen.astype(np.uint16)), *WITH_BELL)
    assert left_out(record) == {"hot": 4}
    assert np.abs(result - truth)[46:55, 46:56].max() < 100


def test_a_sensors_own_ceiling_makes_lower_bounds():
    truth = 200 + 9000 * cells()
    seen = np.minimum(np.random.default_rng(0).poisson(softened(truth)), 4095)
    result, record = restored("deblur", saved(seen.astype(np.uint16)), *WITH_BELL)
    assert left_out(record) == {"clipped": (seen == 4095).sum()} and not record["warnings"]
    assert error(result, truth, truth < 4095) < 0.5 * error(seen, truth, truth < 4095)
    assert result.max() > 5000


def test_an_area_that_rounding_makes_constant_is_no_padding():
    picture = softened(portrait(), 3)
    picture[:, :20] = np.linspace(13, 12, 20) + np.random.default_rng(0).normal(0, 0.25, (64, 20))
    picture[10:40, :3] = 13
    _, record = restored("deblur", saved(as_bytes(picture)), *WITH_BELL, "--set", "quality=fast")
    assert "degradation.exclude" not in record["chosen"]
