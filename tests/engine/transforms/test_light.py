from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks.night import shot_of
from restorecli import restore
from restorecli.problem.tone import ToneCurve
from tests.cli import commands
from tests.pictures import BELL, WITH_BELL, as_bytes, cells, cup, error, restored, saved, softened, with_noise


@pytest.mark.parametrize("transfer", ["linear", "srgb", 1.8, 0.5])
def test_a_curve_inverts_and_has_its_slope(transfer):
    tone, values = ToneCurve(transfer, 255), np.linspace(-20, 900, 400)
    np.testing.assert_allclose(tone.values(tone.light(values)), values, atol=1e-9)
    lit = values[values > 11]
    np.testing.assert_allclose(tone.slope(lit), (tone.light(lit + 1e-4) - tone.light(lit)) / 1e-4, rtol=1e-3)


def test_the_curves_have_their_published_values():
    assert ToneCurve("srgb", 255).light(np.array([10.0, 128, 255])) / 255 == pytest.approx(
        [0.003035, 0.21586, 1], rel=1e-3
    )
    assert ToneCurve(2.2, 1).light(np.array([0.5])) == pytest.approx(0.5**2.2)


def test_a_night_photograph_is_better_in_linear_light_with_its_lamps_as_bounds():
    shot = shot_of(cup(110), np.random.default_rng(1), lamps=2)
    Path("a.jpg").write_bytes(shot.jpeg), np.save("psf.npy", shot.psf)
    result, record = restored("deblur", "a.jpg", "--psf", "psf.npy")
    as_before = ("--set", "transfer=linear", "--set", "degradation.exclude=none", "--set", "degradation.psf_error=0")
    plain, _ = restored("deblur", "a.jpg", "--psf", "psf.npy", *as_before)
    assert (record["chosen"]["degradation.transfer"], record["warnings"]) == ("srgb", [])
    assert error(result, shot.truth) < 0.75 * min(error(plain, shot.truth), error(Image.open("a.jpg"), shot.truth))
    commands.restore("run", "deblur", "a.jpg", "--psf", "psf.npy", "-o", "first", "-j", 1)
    commands.restore("run", "first/report.json", "-o", "again", "-j", 1)
    assert Path("first/a.png").read_bytes() == Path("again/a.png").read_bytes()


@pytest.mark.parametrize("potentials", [None, ["tv"]])
def test_a_stated_gamma_is_obeyed_and_noise_stays_in_the_files_units(potentials):
    truth = 20 + 200 * (cells() > 0.3)
    seen = as_bytes(with_noise(255 * softened((truth / 255) ** 2.2) ** (1 / 2.2), 1))
    results = {
        transfer: restore(
            seen, {"potentials": potentials, "transfer": transfer, "degradation": {"noise": {"sigma": 1}}}, psf=BELL
        )
        for transfer in (2.2, "linear")
    }
    assert error(results[2.2].image, truth) < 0.8 * error(results["linear"].image, truth)


def test_a_recipe_that_does_not_name_it_stays_linear_and_so_does_an_untagged_file():
    Path("old.yaml").write_text("degradation: {operators: [blur]}\npotentials: [{type: tv, weight: 0.05}]")
    results = [
        restored("old.yaml", saved(as_bytes(softened(cup(32))), "a.jpg"), *WITH_BELL, *more)[0]
        for more in ((), ("--set", "transfer=linear"), ("--set", "transfer=auto"))
    ]
    assert np.array_equal(results[0], results[1]) and not np.array_equal(results[0], results[2])
    assert (
        restored("deblur", saved(as_bytes(cup(32)), "a.png"), *WITH_BELL)[1]["chosen"]["degradation.transfer"]
        == "linear"
    )


def test_a_simulation_blurs_in_light_too():
    stripes = np.resize([0.0, 255.0], (16, 16)).astype(np.uint8)
    settings = ("--psf", "{type: uniform, size: 2}", "--set", "transfer=srgb")
    commands.restore("degrade", "deblur", saved(stripes, "a.png"), "-o", "out", *settings)
    assert np.asarray(Image.open("out/a.png"))[8, 8] == 188  # half of white's light
