"""Noise that no law explains, through the command."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from restorecli import RecipeError, restore
from restorecli.cli.progress import Progress
from restorecli.engine import restore_scene
from restorecli.problem.camera_noise import Camera
from restorecli.recipe import load_recipe
from tests.cli.commands import json_lines, save
from tests.cli.commands import restore as command
from tests.engine.running import scene_of
from tests.priors.non_local.test_prior import SAMPLES, noisy, psnr
from training.camera import camera_noise
from training.examples import with_spectrum_of

PHOTO = Image.open(SAMPLES / "colour/astronaut.png").crop((70, 20, 166, 116)).resize((128, 128), Image.LANCZOS)
TRUTH = np.asarray(PHOTO, float)
GRAINY = TRUTH + 7 * np.moveaxis(camera_noise(np.moveaxis(TRUTH, -1, 0), np.random.default_rng(1)), 0, -1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pixels(path):
    return np.asarray(Image.open(path), float)


def denoised(name, *arguments, folder="out"):
    (record,) = json_lines(command("run", "denoise", name, "-o", folder, "-j", 1, "--json", *arguments))
    return pixels(f"{folder}/{Path(name).stem}.png"), record["chosen"].get("degradation.noise")


def test_grain_is_removed_with_no_setting_and_its_description_pins_and_repeats():
    save(Path("a.png"), GRAINY)
    result, noise = denoised("a.png")
    assert (noise["type"], noise["jpeg"]) == ("camera", False)
    white = denoised("a.png", "--set", "degradation.noise=gaussian", folder="white")[0]
    assert psnr(result, TRUTH) > max(psnr(GRAINY, TRUTH) + 2, psnr(white, TRUTH) + 0.3)
    pinned, estimated = denoised("a.png", "--set", f"degradation.noise={json.dumps(noise)}", folder="pinned")
    assert estimated is None and np.array_equal(pinned, result)
    assert "camera σ" in command("run", "out/report.json", "-o", "again", "-j", 1).stdout
    assert np.array_equal(pixels("again/a.png"), result)


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_jpeg_is_undone_unless_the_recipe_says_otherwise(mode):
    truth = np.asarray(PHOTO.convert(mode), float)
    PHOTO.convert(mode).save("a.jpg", quality=20)
    result, noise = denoised("a.jpg")
    assert noise["jpeg"] and psnr(result, truth) > psnr(pixels("a.jpg"), truth) + 1
    for index, stated in enumerate(["{type: gaussian, sigma: 0.1}", "{type: camera, level: 0.1, jpeg: false}"]):
        kept = denoised("a.jpg", "--set", f"degradation.noise={stated}", folder=f"kept{index}")[0]
        assert psnr(kept, pixels("a.jpg")) > 55


def test_a_turned_jpeg_gains_as_much_and_its_tiles_agree():
    exif, photo = Image.Exif(), PHOTO.crop((0, 0, 125, 123))
    exif[274] = 7
    photo.save("plain.jpg", quality=20)
    photo.save("turned.jpg", quality=20, exif=exif)
    truth, plain, turned = np.asarray(photo), denoised("plain.jpg")[0], denoised("turned.jpg", folder="turned")[0]
    assert psnr(turned[::-1, ::-1].swapaxes(0, 1), truth) > psnr(plain, truth) - 0.1
    assert psnr(denoised("turned.jpg", "--tile", 64, folder="tiled")[0], turned) > 55


def test_a_large_photograph_is_tiled_by_default(monkeypatch):
    monkeypatch.setattr("restorecli.batch.tiling.layout.GOOD_TILE_SAMPLES", 2**14)
    monkeypatch.setattr("restorecli.batch.tiling.layout.GOOD_EFFORT", 4)
    monkeypatch.setattr("restorecli.batch.tiling.layout.LARGEST_WHOLE", 2**16)
    monkeypatch.setattr("restorecli.batch.tiling.layout.ONE_PIECE_SAMPLES", 2**16)
    save(Path("a.png"), np.tile(GRAINY, (1, 4, 1)))
    result, noise = denoised("a.png", "--set", "quality=fast")
    (tiling,) = json.loads(Path("out/report.json").read_text())["images"][0]["tiles"]
    assert tiling["count"] > 1 and tiling["sampled"] and noise["type"] == "camera"
    assert psnr(result, np.tile(TRUTH, (1, 4, 1))) > psnr(GRAINY, TRUTH) + 2


def test_white_noise_and_impulses_stay_with_the_statistical_fit():
    assert restore(noisy(TRUTH, 10), {"quality": "fast"}).chosen["degradation.noise"]["type"] == "gaussian"
    chance = np.random.default_rng(0).random((128, 128, 1))
    speckled = np.where(chance < 0.05, 255.0 * (chance < 0.025), TRUTH)
    assert restore(speckled, {"quality": "fast"}).chosen["degradation.noise"]["impulses"]


@pytest.mark.parametrize(("side", "threshold"), [(2, 0), (2, 0.5), (3, 0), (4, 0)])
def test_a_matrix_code_is_left_alone(side, threshold):
    marks = 40 + 180 * np.kron(np.random.default_rng(0).normal(size=(64, 64)) > threshold, np.ones((side, side)))
    save(Path("code.png"), marks)
    assert np.std(denoised("code.png")[0] - marks) < 0.02 * marks.std()


def test_a_picture_of_scattered_black_and_white_is_not_all_impulses():
    save(Path("dither.png"), marks := 255.0 * (np.random.default_rng(0).random((128, 128)) < 0.5))
    assert denoised("dither.png")[0].mean() == pytest.approx(marks.mean(), abs=3)


def test_a_convex_prior_keeps_to_the_laws_and_any_other_gets_the_profile():
    kinds = [restore(GRAINY, {"potentials": [name]}).chosen["degradation.noise"]["type"] for name in ("tv", "nonlocal")]
    assert kinds[0] != "camera" == kinds[1]


def test_a_jpeg_that_was_saved_as_png_is_mended_and_its_description_pins():
    PHOTO.save("first.jpg", quality=20)
    save(Path("a.png"), pixels("first.jpg")[3:, 5:])
    result, noise = denoised("a.png")
    assert noise["earlier_jpeg"] == {"quality": pytest.approx(20, abs=2), "origin": [5, 3], "unit": 1}
    assert psnr(result, TRUTH[3:, 5:]) > psnr(pixels("a.png"), TRUTH[3:, 5:]) + 0.8
    stated = "--set", f"degradation.noise={json.dumps(noise)}"
    assert psnr(denoised("a.png", *stated, "--tile", 64, folder="tiled")[0], result) > 52


def test_uneven_noise_is_removed_everywhere_and_in_tiles_too():
    truth, level = np.tile(TRUTH[..., 1], (1, 2)), np.linspace(5, 20, 256)
    np.save("a.npy", noisy(truth, level))
    for folder, flags in (("whole", ()), ("tiled", ("--tile", 64))):
        command("run", "denoise", "a.npy", "-o", folder, "-j", 1, "--set", "quality=fast", *flags)
    whole, tiled = np.load("whole/a.npy"), np.load("tiled/a.npy")
    assert np.std(((whole - truth) / level)[:, -50:]) < 0.5 and np.std(((whole - truth) / level)[:, :50]) < 0.6
    assert psnr(tiled, whole) > 55


def test_a_shadow_whose_noise_was_clipped_is_not_lifted():
    truth = np.where(np.arange(128)[:, None] < 60, 4, TRUTH[..., 1])
    save(Path("a.png"), noisy(truth, 15))
    assert pixels("a.png")[:50].mean() > 8 and denoised("a.png")[0][:50].mean() == pytest.approx(4, abs=1.5)


def test_a_lamp_keeps_its_light_and_spares_its_surroundings():
    distance = np.hypot(*(np.indices((128, 128)) - 50))
    truth = 0.05 + (TRUTH[..., 1] / 255) ** 2 + 3000 * (distance < 9)
    observed = truth * np.random.default_rng(0).gamma(64, 1 / 64, truth.shape)
    result, near = restore(observed, {"quality": "fast"}).image, (distance > 11) & (distance < 16)
    assert result[distance < 9].mean() == pytest.approx(3000, rel=0.04)
    assert np.std((result / truth)[near]) < np.std((observed / truth)[near])


def test_channels_that_are_not_colours_are_measured_apart():
    truth, grain = (
        np.moveaxis(TRUTH, -1, 0)[:2],
        ndimage.gaussian_filter(noisy(np.zeros((2, 128, 128)), 1), (0, 0.7, 0.7)),
    )
    observed, scales = truth + 12 * grain / grain.std(), np.array([1, 100])[:, None, None]
    result = restore(observed * scales, {"quality": "fast"}, axes="CYX").image / scales
    for before, after, clean in zip(observed, result, truth, strict=True):
        assert psnr(after, clean) > psnr(before, clean) + 3


def test_a_sample_has_about_the_stated_spectrum():
    noise = Camera(level=3.0, luma=(0.5, 1, 2, 2), chroma=(0.2, 0.2, 0.2, 0.2))
    sample = noise.sample(np.zeros((3, 256, 256)), np.random.default_rng(0))
    luma, chroma = with_spectrum_of(sample / 3, noise.profile(sample)).spectrum
    np.testing.assert_allclose(luma, noise.luma, rtol=0.4)
    np.testing.assert_allclose(chroma, 0.2, rtol=0.15)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"level": [1, 2]}, "one for each `brightness`"),
        ({"level": 1, "luma": [1, 2]}, "give 4"),
        ({"level": [1, 2], "brightness": [9, 3]}, "must rise"),
        ({"brightness": [1, 2]}, "state both"),
        ({"level": 0}, "noise: none"),
        ({"level": [[1, 2], [1]], "brightness": [1, 2]}, "all of one length"),
        ({"level": [[1], [2]]}, "2 lists for 3"),
        ({"level": 1, "clipped": [[0]]}, "pairs of a limit"),
        ({"level": 1, "place": [[1, 2], [1]]}, "all of one length"),
        ({"level": 1, "earlier_jpeg": {"quality": 20, "origin": [1]}}, "a row and a column"),
    ],
)
def test_a_wrong_description_is_refused(keys, words):
    with pytest.raises(RecipeError, match=words):
        restore(GRAINY, {"degradation": {"noise": {"type": "camera", **keys}}})


def test_the_bar_moves_within_one_picture(monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    recipe, shown = load_recipe("denoise", ["quality=fast"]), []
    with Progress(quiet=False, as_json=False) as progress:
        progress.started(1)

        def watch(*state):
            progress.iterated(*state)
            shown.append(progress._bar.n)

        restore_scene(recipe, scene_of(np.moveaxis(GRAINY, -1, 0)), progress=watch)
    assert shown[:4] == pytest.approx([0.25, 0.5, 0.75, 1])
