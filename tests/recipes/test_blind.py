"""`deblur` with no PSF, and PSF models with open numbers, through the command."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

import restorecli
from restorecli.errors import RecipeError
from tests.blurs import blurred, disk, hook, likeness, scene
from tests.cli.commands import restore
from tests.pictures import as_bytes, cup, error, restored, saved, with_noise

FAST = ("--set", "quality=fast")
QUICK = ("--set", "potentials=[{type: tv, weight: 0.05}]")
KEY = "degradation.operators.0.psf"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_deblurs_writes_the_kernel_and_repeats():
    seen, truth = blurred(scene(), hook())
    result, record = restored("deblur", saved(as_bytes(seen), "a.png"), *FAST)
    shifts = [ndimage.shift(result, np.array(step) / 2 - 1, order=1) for step in np.ndindex(5, 5)]
    assert min(error(one, truth, np.s_[8:-8, 8:-8]) for one in shifts) < 0.6 * error(seen, truth)
    assert record["psf_file"] == "psf/a.tif"
    assert record["chosen"]["degradation.psf_error"] > 0
    assert np.array_equal(tifffile.imread("out/psf/a.tif"), np.load(record["chosen"][KEY]))
    assert likeness(tifffile.imread("out/psf/a.tif"), hook()) > 0.82

    restore("run", "out/report.json", "-o", "again", "-j", 1)
    for name in ("a.png", "psf/a.tif"):
        assert Path("again", name).read_bytes() == Path("out", name).read_bytes()
    restore("run", "deblur", "a.png", "--psf", "out/psf", "-o", "paired", *QUICK)
    assert len(restore("run", "denoise", "out", "-o", "next", "--json", *QUICK).stdout.splitlines()) == 1


@pytest.mark.parametrize("options", [(), ("--tile", 48)], ids=["whole", "tiles"])
def test_a_sharp_picture_is_unchanged_and_has_a_note(options):
    result, record = restored("deblur", saved(as_bytes(cup(96)), "a.png"), *options)
    assert np.array_equal(result, cup(96))
    assert [warning[:18] for warning in record["warnings"]] == ["no blur was undone"]
    assert record["diagnostics"]["psf"]["input"]["blur"] == "none"


def test_tiles_share_the_kernel_of_the_whole():
    file = saved(as_bytes(blurred(scene("ascent", 150), disk(3.2))[0]), "a.png")
    (whole, _), (tiled, record) = (restored("deblur", file, *QUICK, *tiles) for tiles in ((), ("--tile", 64)))
    assert record["tiles"][0]["count"] > 1
    assert likeness(tifffile.imread("out/psf/a.tif"), disk(3.2)) > 0.95
    assert error(tiled, whole) < 1


def test_padding_is_not_taken_for_a_sharp_edge():
    seen = np.pad(as_bytes(blurred(scene("ascent", 150), disk(3.2))[0]), ((20, 0), (0, 25)))
    restored("deblur", saved(seen, "a.png"), *QUICK)
    assert likeness(tifffile.imread("out/psf/a.tif"), disk(3.2)) > 0.95


def test_each_time_point_has_its_kernel_and_a_users_file_is_kept():
    frames = [as_bytes(blurred(scene("ascent", 130), disk(radius))[0]) for radius in (2.5, 4)]
    tifffile.imwrite("a.tif", np.array(frames), imagej=True, metadata={"axes": "TYX"})
    Path("out/psf").mkdir(parents=True)
    Path("out/psf/a.tif").write_text("mine")
    _, record = restored("deblur", "a.tif", *QUICK)
    kernels = tifffile.imread("out/psf/a.tif")
    assert min(likeness(kernels[0], disk(2.5)), likeness(kernels[1], disk(4))) > 0.9
    assert any("was moved" in warning for warning in record["warnings"])
    assert [path.read_text() for path in Path("out/.restore").rglob("psf/a.tif")] == ["mine"]


@pytest.mark.parametrize(
    ("truth", "open_names", "tolerance"),
    [
        ({"type": "disk", "radius": 4.3}, ["radius"], 0.05),
        ({"type": "motion", "length": 12, "angle": -30}, ["length", "angle"], 0.12),
        ({"type": "gaussian", "sigma": 1.8}, ["sigma"], 0.2),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_a_models_numbers_are_fitted(truth, open_names, tolerance):
    restore("psf", truth["type"], *(f"{name}={truth[name]}" for name in open_names), "-o", "true.npy")
    kernel = np.load("true.npy")
    seen = as_bytes(with_noise(ndimage.convolve(scene("ascent", 150), kernel), 1))
    model = json.dumps(truth | dict.fromkeys(open_names, "auto"))
    chosen = restored("deblur", saved(seen, "a.png"), "--psf", model, *QUICK)[1]["chosen"]
    assert [chosen[f"{KEY}.{name}"] for name in open_names] == pytest.approx([truth[n] for n in open_names], tolerance)


def points(shape=(24, 56, 56)):
    rng = np.random.default_rng(0)
    return 20 + 20_000.0 * (rng.random(shape) < 0.002)


def test_a_stacks_widths_are_fitted_along_z_and_across():
    tifffile.imwrite("a.tif", np.float32(with_noise(ndimage.gaussian_filter(points(), (2.2, 1.1, 1.1)), 2)))
    said = restore("psf", "gaussian", "sigma=auto", "a.tif", "-o", "p.tif").stderr
    assert json.loads(said.partition("sigma=")[2].rstrip(".\n")) == pytest.approx([2.2, 1.1, 1.1], 0.1)


def test_an_objectives_aperture_is_fitted():
    lens = ("wavelength=520", "refractive_index=1.515", "spacing=[0.25, 0.1, 0.1]")
    restore("psf", "widefield", "na=1.2", *lens, "-o", "true.npy")
    tifffile.imwrite(
        "a.tif", np.float32(with_noise(signal.fftconvolve(points() - 20, np.load("true.npy"), "same"), 0.5))
    )
    said = restore("psf", "widefield", "na=auto", *lens, "--like", "a.tif", "-o", "p.tif").stderr
    assert float(said.partition("na=")[2].rstrip(".\n")) == pytest.approx(1.2, 0.08)


def test_psf_auto_gives_the_kernel_that_pictures_share():
    names = [saved(as_bytes(blurred(scene(name, 150), hook(9))[0]), f"{name}.png") for name in ("camera", "ascent")]
    assert "shake of length" in restore("psf", "auto", *names, "-o", "p.tif").stderr
    assert likeness(tifffile.imread("p.tif"), hook(9)) > 0.9
    assert "is an input" in restore("psf", "auto", *names, "-o", names[0], "--force", status=2).stderr
    assert "needs a picture" in restore("psf", "auto", "-o", "q.tif", status=2).stderr


def test_a_file_called_auto_comes_first():
    saved(as_bytes(scene(side=32)), "a.png")
    Path("auto").mkdir()
    np.save("auto/a.npy", disk(1.5))
    assert KEY not in restored("deblur", "a.png", "--psf", "auto", *QUICK)[1]["chosen"]


@pytest.mark.parametrize(
    ("picture", "recipe", "options", "message"),
    [
        (np.ones((8, 8, 8)), "deblur", {"axes": "ZYX"}, "sigma: auto"),
        (np.ones((8, 8)), "upscale", {"psf": "auto"}, "run of its own"),
    ],
)
def test_what_cannot_be_found_is_refused_with_a_cure(picture, recipe, options, message):
    with pytest.raises(RecipeError, match=message):
        restorecli.restore(picture, recipe, **options)


def test_a_blur_that_is_left_open_cannot_be_simulated():
    saved(as_bytes(scene(side=32)), "a.png")
    for psf in ("auto", "{type: disk, radius: auto}"):
        assert "to simulate" in restore("degrade", "deblur", "a.png", "--psf", psf, "-o", "o", status=2).stderr


@pytest.mark.parametrize(("exposure", "allowance"), [(0.8, None), (2.0, 0.02)])
def test_a_given_disk_in_a_colour_photograph_is_trusted_unless_it_is_overexposed(exposure, allowance):
    seen = as_bytes(with_noise(ndimage.convolve(exposure * cup(64), disk(4)[..., None]), 1))
    _, record = restored("deblur", saved(seen, "a.png"), "--psf", "{type: disk, radius: 4}", *FAST)
    assert record["chosen"].get("degradation.psf_error") == allowance
