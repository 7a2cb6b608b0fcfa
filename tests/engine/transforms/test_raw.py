"""Raw files through the command, from a simulated camera."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from benchmarks.dng import BAYER, X_TRANS, Camera, light_of
from restorecli.estimate.noise.sensor import sensor_noise
from restorecli.images import open_picture
from tests.cli.commands import restore

TRUTH = np.asarray(Image.open(Path(__file__).parents[3] / "sample_data/colour/astronaut.png"))[60:156, 70:178] / 255
TRUE_NOISE = "degradation.noise={type: poisson_gaussian, gain: 70, sigma: 210, offset: 0}"  # of 200 photons


def developed(path, *settings, recipe="denoise", flags=()):
    """The result from 0 to 1, and its record."""
    sets = [word for setting in ("quality=fast", *settings) for word in ("--set", setting)]
    done = restore("run", recipe, path, "-o", path.parent / "out", "-j", 1, "--json", "--force", *sets, *flags)
    return tifffile.imread(path.parent / "out" / f"{path.stem}.tif") / 65535, json.loads(done.stdout)


def error(picture, truth=TRUTH):
    return np.sqrt(np.mean((picture - truth)[4:-4, 4:-4] ** 2))


def plain(path):
    return developed(path, "potentials=[]", "degradation.noise=none")[0]


@pytest.mark.parametrize(("pattern", "truth"), [(BAYER, TRUTH), (X_TRANS, TRUTH), (None, TRUTH), (None, TRUTH[..., 1])])
def test_the_sensors_noise_is_removed(tmp_path, pattern, truth):
    path = Camera(pattern, photons=200).shoot(light_of(truth), tmp_path / "a.dng")
    result, record = developed(path)
    assert record["chosen"]["degradation.mosaic"] == "sensor" and not record["warnings"]
    assert error(result, truth) < 0.7 * error(plain(path), truth) and abs(np.mean(result - truth)) < 0.004


@pytest.mark.parametrize("pattern", [BAYER, X_TRANS])
def test_the_sensors_gain_and_read_noise_are_found(tmp_path, pattern):
    ramp = np.linspace(0, 1.1, 300)[:, None, None] ** 2 * np.ones((300, 3))
    with open_picture(Camera(pattern, photons=1000).shoot(ramp, tmp_path / "a.dng")) as picture:
        assert sensor_noise(picture.frames[0].sensor, {}) == pytest.approx({"gain": 14, "sigma": 42}, rel=0.15)


def test_the_mosaic_beats_developing_first(tmp_path):
    path = Camera(photons=200).shoot(light_of(TRUTH), tmp_path / "a.dng")
    assert error(developed(path, TRUE_NOISE)[0]) < 0.97 * error(developed(path, "degradation.mosaic=none")[0])


def test_blur_is_undone_and_highlights_stay_white(tmp_path):
    light = light_of(TRUTH)
    light[:30, :30] = 1.7
    path = Camera(photons=5000).shoot(ndimage.gaussian_filter(light, (1.5, 1.5, 0)), tmp_path / "a.dng")
    result, _ = developed(path, recipe="deblur", flags=("--psf", "{type: gaussian, sigma: 1.5}"))
    assert error(result[34:], TRUTH[34:]) < 0.8 * error(plain(path)[34:], TRUTH[34:]) and result[:24, :24].min() > 0.99


def test_tiles_agree_with_the_whole(tmp_path):
    light = light_of(np.tile(TRUTH[:41], (1, 4, 1)))
    path = Camera(X_TRANS, photons=500, orientation=3).shoot(light, tmp_path / "a.dng")
    (whole, _), (tiled, record) = developed(path), developed(path, flags=("--tile", 130))
    assert record["tiles"][0]["count"] > 1 and np.abs(whole - tiled).max() < 0.01


def test_a_hot_pixel_leaves_no_dot(tmp_path):
    light = np.full((64, 64, 3), 0.05)
    light[20, 20] = 0.9
    path = Camera(photons=2000).shoot(light, tmp_path / "a.dng")
    assert (
        np.ptp(developed(path)[0][16:24, 16:24])
        < 0.02
        < np.ptp(developed(path, "degradation.exclude=none")[0][16:24, 16:24]) / 5
    )


def test_stated_noise_is_in_the_sensors_counts_and_a_run_repeats(tmp_path):
    path = Camera(photons=200).shoot(light_of(TRUTH), tmp_path / "a.dng")
    stated, _ = developed(path, TRUE_NOISE)
    assert error(stated) == pytest.approx(error(developed(path)[0]), rel=0.1)
    restore("run", tmp_path / "out/report.json", "-o", tmp_path / "again", "-j", 1)
    assert (tmp_path / "again/a.tif").read_bytes() == (tmp_path / "out/a.tif").read_bytes()


def test_only_a_raw_file_has_a_sensor(tmp_path):
    Image.fromarray(np.uint8(255 * TRUTH)).save(tmp_path / "a.png")
    done = restore(
        "run", "denoise", tmp_path / "a.png", "-o", tmp_path / "out", "--set", "degradation.mosaic=sensor", status=2
    )
    assert "needs a camera's raw file" in done.stderr
