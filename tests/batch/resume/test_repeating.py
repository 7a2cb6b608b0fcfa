"""`restore run report.json` takes the estimates from the report."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from restorecli.engine.auto.noise import general as noise
from restorecli.engine.auto.prior import default as prior
from restorecli.estimate import disparity
from restorecli.estimate.noise import measure
from tests.batch.support import picture, records, run, same_files, save, write_recipe

AUTOMATIC = {"degradation": {"noise": "auto"}, "potentials": ["tv"]}


def repeat(*arguments):
    return run("-o", "again", *arguments, recipe="out/report.json")


def forbid(monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *arguments, **keys: pytest.fail(f"{name} was called"))


@pytest.mark.parametrize("layout", ["whole", "tiles", "frames"])
def test_the_pixels_repeat_without_the_noise_estimator(layout, monkeypatch):
    save("in/a.npy", np.stack([picture(), picture(noise=15)]) if layout == "frames" else picture((40, 60)))
    write_recipe(**AUTOMATIC, axes="TYX" if layout == "frames" else None)
    run(*(["--tile", 30] if layout == "tiles" else []))
    forbid(monkeypatch, noise, "fit_law")
    assert "Warning" not in repeat().stderr
    assert same_files("out", "again")


def test_reported_values_outrank_todays_estimators_and_another_version_is_named():
    save("in/a.npy")
    write_recipe(**AUTOMATIC)
    run()
    report = json.loads(Path("out/report.json").read_text())
    chosen = {"degradation.noise": {"type": "gaussian", "sigma": 9.0}, "potentials.0.weight": 0.3}
    report["images"][0]["chosen"], report["libraries"]["restorecli"] = chosen, "0.9"
    Path("out/report.json").write_text(json.dumps(report))
    assert "restorecli 0.9" in repeat().stderr
    assert records("again")["a"]["chosen"] == chosen
    run("-o", "stated", *(f"--set={key}={json.dumps(value)}" for key, value in chosen.items()))
    np.testing.assert_allclose(np.load("again/a.npy"), np.load("stated/a.npy"), atol=1)


@pytest.mark.parametrize("change", ["input", "recipe"])
def test_estimates_are_made_afresh_for_another_picture_or_recipe(change):
    save("in/a.npy", picture((48, 48)))
    write_recipe(**AUTOMATIC)
    run()
    if change == "input":
        save("in/a.npy", picture((48, 48), noise=15))
    repeat(*(["--set", "potentials=[hessian]"] if change == "recipe" else []))
    weights = [records(folder)["a"]["chosen"]["potentials.0.weight"] for folder in ("out", "again")]
    assert weights[0] != weights[1]


def test_an_estimated_disparity_is_recorded_and_travels_with_the_report(monkeypatch):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 200, (48, 70)), 1.5).astype(np.float32)
    save("l.npy", texture[:, :66]), save("r.npy", texture[:, 4:])
    views = {name: {"input": f"{name}.npy", "of": name, "degradation": {"noise": {"sigma": 5}}} for name in "lr"}
    write_recipe(
        input=None,
        degradation=None,
        observations=views,
        variables={"l": "image", "r": "image"},
        image="l",
        potentials=[{"type": "power", "of": "l - D(r)", "weight": 0.05}],
    )
    run("--set", "operators.D={type: warp, disparity: auto}", "-o", "first")
    assert np.nanmedian(np.load(records("first")["l"]["chosen"]["operators.D.disparity"])) == pytest.approx(4, abs=0.2)
    shutil.move("first", "out")
    forbid(monkeypatch, disparity, "estimate_disparity")
    repeat()
    assert same_files("out", "again")


def test_a_report_names_its_weights_and_a_repeat_says_when_they_are_gone():
    save("in/a.png")
    run("in", "-o", "out", recipe="denoise")
    (used,) = records("out")["a"]["diagnostics"]["priors"].values()
    assert used["weights"].startswith("denoiser-") and used["schedule"]
    assert "no longer shipped" not in repeat().stderr
    Path("out/report.json").write_text(Path("out/report.json").read_text().replace(used["weights"], "denoiser-0"))
    assert f"no longer shipped, so the weights {used['weights']} took" in repeat("--force").stderr


def test_a_plain_run_estimates_the_noise_once(monkeypatch):
    save("in/a.png")
    calls, estimate = [], noise.fit_law
    for module in (noise, prior, measure):
        monkeypatch.setattr(module, "fit_law", lambda *given, **keys: calls.append(1) or estimate(*given, **keys))
    run("in", "-o", "out", recipe="denoise")
    assert len(calls) == 1
