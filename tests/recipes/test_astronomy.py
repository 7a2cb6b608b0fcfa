from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy.ndimage import gaussian_filter

from benchmarks.star_fields import Night, draw, figures, true_psf
from tests.cli.commands import json_lines, restore

PLAIN = Night(side=96, stars=12, galaxy=0, fwhm=2.6)
SMALL = Night(side=64, stars=8, galaxy=0, fwhm=2.6, brightest=1e5)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sharpen(frame, *options, cards=None, extensions=None, out="out"):
    """The result and its record."""
    planes = [fits.ImageHDU(values, name=name) for name, values in (extensions or {}).items()]
    units = fits.HDUList([fits.PrimaryHDU(frame, fits.Header(list((cards or {}).items()))), *planes])
    units.writeto("a.fits", overwrite=True)
    (record,) = json_lines(restore("run", "astronomy", "a.fits", "-o", out, "-j", 1, "--json", *options))
    return fits.getdata(f"{out}/a.fits"), record


def setting(*lines):
    return [word for line in lines for word in ("--set", line)]


@pytest.mark.parametrize(
    "night",
    [
        Night(side=112, stars=14, gradient=0.3),
        Night(side=96, stars=14, galaxy=0, fwhm=1.7, gain=0.01, bias=-2),
        Night(side=96, stars=12, galaxy=0, brightest=1.5e6, saturation=60000),
        Night(side=96, stars=12, galaxy=0, cosmic_rays=20),
    ],
    ids=["galaxy", "undersampled about zero", "saturated", "cosmic rays"],
)
def test_stars_are_gathered_with_no_ring(night):
    field = draw(night)
    result, record = sharpen(field.frame)
    found = figures(field, result)
    assert found["ring"] < 1.5
    assert found["rough"] < 0.5
    assert found["flux"] < 2
    assert found["core"] > 90
    assert found["faint"] > 55
    assert found.get("galaxy", np.inf) > 4
    assert record["warnings"] == []


def test_a_psf_that_is_too_wide_digs_no_ring():
    field = draw(PLAIN)
    result, _ = sharpen(field.frame, "--psf", "{type: moffat, fwhm: 3.2}")
    assert figures(field, result)["ring"] < 1.5


def test_no_ring_is_dug_on_a_slope():
    field = draw(SMALL)
    slope = 3.0 * np.arange(64)
    result, _ = sharpen(field.frame + slope, "--psf", "{type: moffat, fwhm: 3.2}")
    y, x = field.stars[-1, :2].round().astype(int)
    assert (result - slope - field.sky)[y - 3 : y + 4, x - 3 : x + 4].min() > -1.5 * field.sigma


def test_a_crowd_of_sharp_stars_does_not_melt():
    field = draw(Night(side=80, stars=0, crowd=900, galaxy=0, fwhm=1.3))
    result, _ = sharpen(field.frame)
    assert result.std() > field.frame.std()
    assert np.corrcoef(result.ravel(), field.frame.ravel())[0, 1] > 0.9


def test_each_colour_of_a_tiff_gets_its_own_psf():
    field = draw(Night(side=80, stars=9, galaxy=0, fwhm=2.6))
    wide = gaussian_filter(field.frame, 0.8) + np.random.default_rng(0).normal(0, field.sigma, (80, 80))
    tifffile.imwrite("a.tif", np.stack([field.frame, 0.3 * field.frame, wide], -1).astype("u2"))
    (record,) = json_lines(restore("run", "astronomy", "a.tif", "-o", "out", "-j", 1, "--json"))
    psf = np.load(record["chosen"]["degradation.operators.0.psf"])
    assert psf[..., 2].max() < 0.85 * psf[..., 0].max()
    assert figures(field, tifffile.imread("out/a.tif")[..., 0])["core"] > 90


def test_the_measured_psf_is_recorded_and_the_run_repeats():
    _, record = sharpen(draw(SMALL).frame)
    psf, truth = np.load(record["chosen"]["degradation.operators.0.psf"]), true_psf(SMALL)
    assert psf.max() == pytest.approx(truth.max(), rel=0.04)
    assert "own stars" in str(fits.getheader("out/a.fits")["HISTORY"])
    restore("run", "out/report.json", "-o", "again", "-j", 1)
    assert Path("again/a.fits").read_bytes() == Path("out/a.fits").read_bytes()


def test_tiles_share_one_psf():
    field = draw(Night(side=128, stars=24, galaxy=0, fwhm=2.2))
    result, _ = sharpen(field.frame, "--tile", 64, *setting("algorithm.tolerance=0.03", "potentials.0.at_noise=15"))
    assert len(list(Path("out/.chosen").iterdir())) == 1
    found = figures(field, result)
    assert (found["ring"] < 1.5, found["core"] > 90) == (True, True)


@pytest.mark.parametrize("galaxy", [0, 700])
def test_a_frame_with_no_star_is_refused(galaxy):
    fits.writeto("a.fits", draw(Night(side=96, stars=0, galaxy=galaxy)).frame)
    assert "pass --psf" in restore("run", "astronomy", "a.fits", "-o", "out", "-j", 1, status=1).output


def test_a_folder_of_psfs_may_be_named_stars():
    Path("stars").mkdir()
    np.save("stars/a.npy", true_psf(SMALL))
    _, record = sharpen(draw(SMALL).frame, "--psf", "stars")
    assert "degradation.operators.0.psf" not in record["chosen"]


def test_set_lines_of_release_1_0_keep_their_meaning():
    field = draw(SMALL)
    np.save("psf.npy", true_psf(SMALL))

    def run(*lines):
        return sharpen(field.frame, "--psf", "psf.npy", "--force", *setting(*lines))

    usual, record = run()
    assert figures(field, run("potentials.0.weight=0.15/sigma")[0])["rough"] > 1.5 * figures(field, usual)["rough"]
    assert figures(field, run("potentials.1.weight=0.004")[0])["rough"] > 1.5 * figures(field, usual)["rough"]
    wide = run("operators.G.psf.sigma=1.2")[0]
    assert wide.max() < 0.6 * usual.max()
    assert wide.sum() == pytest.approx(usual.sum(), rel=1e-3)
    assert run("algorithm.tolerance=0.1")[1]["iterations"] < record["iterations"]
    capped = run("potentials.3={type: box, max: 5000}", "potentials.2.min=0", "algorithm.max_iterations=60")[0]
    assert capped.max() <= 5000
    assert run("algorithm={type: ppxa, weights: [4, 1, 1, 1], max_iterations: 3}")[1]["algorithm"] == "ppxa"
    stated = run("degradation.noise={type: gaussian, sigma: 15}", "potentials.0.weight=0.4/sigma")[1]
    assert stated["chosen"]["potentials.0.weight"] == pytest.approx(0.4 / 15)


CAMERA = Night(side=96, stars=12, galaxy=1500, gain=0.5, read_noise=8)
QUICK = setting("algorithm.tolerance=0.3")


@pytest.mark.parametrize(
    ("cards", "options", "used"),
    [
        ({"GAIN": 2.0, "RDNOISE": 8.0, "SATURATE": 9000}, [], ["gain", "read_noise", "saturation"]),
        ({"GAIN": 120, "EGAIN": 2.0, "RDNOISE": 80.0}, [], ["gain"]),
        ({"GAIN": 120, "RDNOISE": 1.5, "SATURATE": 1}, [], None),
        ({"GAIN": 0.2, "SATURATE": "n/a"}, [], None),
        ({"GAIN": 2.0}, setting("degradation.header=none"), None),
    ],
    ids=["true", "a setting beside the gain", "settings", "stacked", "turned off"],
)
def test_cards_are_used_where_the_pixels_bear_them_out(cards, options, used):
    chosen = sharpen(draw(CAMERA).frame, *options, *QUICK, cards=cards)[1]["chosen"]
    noise = chosen["degradation.noise"]
    assert chosen.get("degradation.header") == used
    assert (noise["gain"] == 0.5) == bool(used)
    assert noise["gain"] == pytest.approx(0.5, rel=0.5)
    if "saturation" in (used or ()):
        assert (noise["sigma"], noise["saturation"]) == (4, 9000)
        assert abs(noise["offset"]) < 20


def test_a_listed_card_is_obeyed():
    record = sharpen(draw(CAMERA).frame, *setting("degradation.header=[gain]"), *QUICK, cards={"GAIN": 0.2})[1]
    assert record["chosen"]["degradation.noise"]["gain"] == 5


@pytest.mark.parametrize(("name", "power", "factor"), [("ERR", 0.5, 1), ("WHT", -1, 50)])
def test_a_variance_extension_quietens_the_noisy_part(name, power, factor):
    field = draw(PLAIN)
    extra = np.where(np.arange(96) < 30, 60.0, 0) * np.ones((96, 1))
    frame = field.frame + np.random.default_rng(0).normal(0, extra)
    planes = {name: ((field.sigma**2 + extra**2) / factor) ** power}
    result, record = sharpen(frame, extensions=planes)
    ignored, _ = sharpen(frame, *setting("degradation.variance=none"), extensions=planes, out="other")
    assert record["chosen"]["degradation.variance"] == pytest.approx(factor, rel=0.25)
    assert figures(field, result)["rough"] < 0.8 * figures(field, ignored)["rough"]


def test_flagged_pixels_are_left_out():
    field, flags = draw(SMALL), np.zeros((64, 64), "i2")
    rows, columns = np.indices(flags.shape)
    gaps = np.min([np.hypot(rows - y, columns - x) for y, x, _ in field.stars], axis=0)[4:-4, 4:-4]
    y, x = np.add(np.unravel_index(gaps.argmax(), gaps.shape), 4)
    flags[y - 2 : y + 2, x - 2 : x + 2] = 16
    result, record = sharpen(field.frame + 20 * flags, extensions={"DQ": flags})
    assert record["diagnostics"]["pixels"]["flagged"] == 16
    assert abs(result[y, x] - 200) < field.sigma
    assert record["chosen"]["degradation.exclude"] == ["flagged"]
