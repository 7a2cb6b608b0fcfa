"""The PSF, the noise and the warnings; a sweep; and what release 1.0.0 stored."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from restorecli.report import write_reports
from restorecli.report.previews import Shot, Subject, psf_sections, write_preview
from tests.cli.commands import save, shapes
from tests.report.page.support import QUICK, colour_at, numbers, reading, run, zoom
from tests.report.records import solved

BLURRED = QUICK.replace("{noise:", "{operators: [{type: blur}], noise:")


@pytest.mark.parametrize("tiles", [(), ("--tile", 24)])
def test_a_run_shows_its_psf_its_noise_and_a_cure(tmp_path, browser, tiles):
    kernel = np.zeros((5, 5))
    kernel[2, 1:4], kernel[1, 3] = 1, 1
    np.save(tmp_path / "shake.npy", kernel)
    arguments = ("--psf", tmp_path / "shake.npy", "--set", "algorithm.max_iterations=2", *tiles)
    browser.open(run(tmp_path, save(tmp_path / "a.png", shapes(48)), *arguments, recipe=BLURRED))
    assert browser.one(".psf .lead") == "From the file shake.npy."
    assert np.array_equal(browser.canvas(".psf canvas")[..., 0], 255 * kernel)
    assert "90% of the light3 × 2 px" in browser.all(".psf dl div")
    assert "typically off by 3," in browser.one(".noise") and "Stated in the recipe" in browser.one(".noise")
    assert "raise algorithm.max_iterations" in browser.all("#messages .cure")


def test_an_estimated_psf_shows_its_findings_and_a_side_view_in_proportion(tmp_path, browser):
    stack, note = np.ones((1, 4, 8, 8)), "it is <i>already</i> sharp, so no blur was undone"
    psfs = {"input": psf_sections(np.ones((1, 5, 5, 5)))}
    preview = write_preview(tmp_path, "a", [Shot(stack)], Subject(spacing=(0.4, 0.2, 0.2), unit="µm"), psfs)
    found = {"psf": {"input": {"note": note, "blur_length": 4.25}}}
    record = solved("a", preview=preview, chosen={"degradation.operators.0.psf": "k.npy"}, diagnostics=found)
    write_reports(tmp_path, [record], recipe={"degradation": {"operators": [{"psf": {"type": "auto"}}]}})
    browser.open(tmp_path / "report.html")
    assert browser.all(".psf p") == ["Estimated from the picture itself.", note]
    assert {"blur length4.25", "1 × 1 × 2 µm"} <= set(browser.all(".psf dl div"))
    assert browser.all(".psf canvas", "node.clientHeight / node.clientWidth") == [1, 2]


def test_a_sweep_shows_its_trials_side_by_side_under_one_zoom(tmp_path, browser):
    truth = save(tmp_path / "truth.png", shapes())
    noisy = save(tmp_path / "a.png", shapes() + np.random.default_rng(0).normal(0, 8, (32, 32)))
    weights = ["0.001", "1", "30"]
    vary = ("--vary", f"potentials.0.weight={','.join(weights)}", "--set", "algorithm.tolerance=0.001")
    browser.open(run(tmp_path, noisy, "--reference", truth, *vary, command="sweep"))
    tags = browser.all(".tag")
    assert [tag.partition(" · ")[0] for tag in tags] == ["Before", *(f"weight = {weight}" for weight in weights)]
    assert ["best" in tag for tag in tags] == [False, False, True, False]
    browser.wheel(browser.point(".pane", index=2), -300)
    enlarged, places = zoom(browser), set()
    for pane, file in enumerate(sorted(tmp_path.glob("out/[0-9]*/a.png")), 1):
        point = browser.point(".pane", 0.4, 0.6, pane)
        seen = reading(browser, point)
        places.add((seen["y"], seen["x"]))
        assert colour_at(browser, point, pane)[0] == np.asarray(Image.open(file))[seen["y"], seen["x"]]
    assert len(places) == 1
    browser.click(".tag", tags[3])
    assert (browser.one("#name"), zoom(browser)) == ("3_weight=30/a", enlarged)
    browser.click("#modes button", "Residuals")
    spreads = [np.abs((drawn := browser.canvas(index=pane))[drawn[..., 3] > 0, 0] - 128).mean() for pane in range(3)]
    assert spreads[0] < 2 < spreads[1] < spreads[2]


def test_previews_of_release_1_open(tmp_path, browser):
    """Its `write_preview` made them, of a ramp x // 4, of a stack 1000 + 10 x, and of a sine."""
    shutil.copytree(Path(__file__).with_name("previews_1.0.0"), tmp_path / ".previews")
    records = [
        solved(name, shape=shape, preview=f".previews/{hashlib.sha256(name.encode()).hexdigest()[:24]}.js")
        for name, shape in {"wide": (1, 12, 700), "stack": (1, 5, 16, 16), "signal": (1, 30)}.items()
    ]
    write_reports(tmp_path, records, recipe={})
    browser.open(tmp_path / "report.html").wait(
        "[...document.querySelectorAll('.thumbnail')].every((t) => t.width > 1)"
    )
    browser.click("#crops button", "Centre")
    seen = reading(browser, browser.point(".pane", 0.6))
    assert (seen["before"], seen["after"]) == (f"≈ {seen['x'] // 4 + 20}", f"≈ {seen['x'] // 4}")
    browser.press("n")
    seen = reading(browser, browser.point(".pane", 0.6))
    assert numbers(seen["after"])[0] == pytest.approx(1000 + 10 * seen["x"], abs=0.5)
    assert browser.one("#overview-note").startswith("Slice 3 of 5")
    browser.press("n", "a")
    assert (browser.canvas()[..., 2] > 200).sum() > 500
