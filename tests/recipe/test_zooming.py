from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from restorecli.recipe import load_recipe
from tests.cli.commands import restore, save


@pytest.mark.parametrize(
    ("zoom", "settings"),
    [
        *((zoom, ["--zoom", zoom]) for zoom in (1, 2, 3, 4, 5)),
        (3, ["--set", "degradation.operators.1.psf.size=3", "--set", "degradation.operators.2.factor=3"]),
    ],
)
def test_the_result_lies_over_the_input_as_in_a_viewer(zoom, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y, x = np.indices((16, 18))
    save(Path("a.png"), 20 + 200 * np.exp(-((y - 7) ** 2 + (x - 9.3) ** 2) / 8))
    restore("run", "upscale", "a.png", "-o", "out", "-j", 1, "--set", "quality=fast", *settings)
    result = np.asarray(Image.open("out/a.png"), float)
    assert result.shape == (16 * zoom, 18 * zoom)
    assert ndimage.center_of_mass((result - 30).clip(0)) == pytest.approx(np.array([7.5, 9.8]) * zoom - 0.5, abs=0.1)


def test_psf_models_keep_their_width_in_the_input_and_set_comes_last():
    operators = [
        {"type": "blur", "psf": {"type": "motion", "length": 5, "angle": 30}},
        {"type": "downsample", "factor": 2},
    ]
    blur, downsample = load_recipe({"degradation": {"operators": operators}}, zoom=6).all_operators
    assert (blur.values["psf"].values, downsample.values["factor"]) == ({"length": 15, "angle": 30}, 6)
    lens = load_recipe("upscale", ["degradation.operators.0.psf.sigma=0.7"], zoom=4).all_operators[0]
    assert lens.values["psf"].values["sigma"] == 0.7


def test_a_recipe_that_does_not_enlarge_refuses_it():
    assert "upscale" in restore("check", "denoise", "--zoom", 2, status=2).stderr


def test_a_star_keeps_its_place_on_the_sky(tmp_path):
    fits, wcs = pytest.importorskip("astropy.io.fits"), pytest.importorskip("astropy.wcs")
    header = fits.Header({"CRPIX1": 3.0, "CRPIX2": 5.0, "CDELT1": 1.0, "CDELT2": 1.0})
    y, x = np.indices((16, 16))
    fits.writeto(tmp_path / "a.fits", np.exp(-((y - 7) ** 2 + (x - 9) ** 2) / 8).astype(np.float32), header)
    restore("run", "upscale", tmp_path / "a.fits", "-o", tmp_path / "out", "--zoom", 3, "--set", "quality=fast")
    result, enlarged = fits.getdata(tmp_path / "out/a.fits", header=True)
    place = wcs.WCS(enlarged).wcs_pix2world([ndimage.center_of_mass((result - 0.1).clip(0))[::-1]], 0)
    np.testing.assert_allclose(place, wcs.WCS(header).wcs_pix2world([[9, 7]], 0), atol=0.03)
