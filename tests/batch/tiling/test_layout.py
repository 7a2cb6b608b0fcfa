"""Pictures solved in tiles, against the same pictures solved whole."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from restorecli.batch import BatchOptions, run_batch
from restorecli.batch.context import PLAIN_PROCESS_BYTES
from restorecli.batch.execution import stages
from restorecli.batch.tiling import layout
from restorecli.recipe import load_recipe
from restorecli.tools.check import explain_batch
from tests.batch.support import BLUR, COMMAND, NOISE, TV, outputs, picture, records, run, same_files, save, write_recipe

PERIODIC = {
    "operators": [{**BLUR, "boundary": "periodic"}],
}
WAVELET = {"type": "wavelet", "wavelet": "db2", "levels": 2}
GRID = {"type": "grid", "shape": [2, 2], "psfs": [{"type": "gaussian", "sigma": s} for s in (0.4, 0.6, 0.8, 1.0)]}
TWO_VIEWS = {
    "a_sharp": {"input": "in", "degradation": {"noise": NOISE}},
    "b_coarse": {
        "input": "half.npy",
        "degradation": {"operators": [{"type": "downsample", "factor": 2}], "noise": NOISE},
    },
}
CASES = {
    "varying blur": ((110, 120), {"operators": [{"type": "blur", "psf": GRID}], "simulate": {"seed": 1}}),
    "two sizes": ((120, 130), {"input": None, "degradation": None, "observations": TWO_VIEWS}),
    "denoise": ((150, 170), {}),
    "deblur": ((150, 170), {"operators": [BLUR]}),
    "periodic": ((150, 170), PERIODIC),
    "inpaint": ((150, 170), {"operators": [{"type": "mask", "file": "mask.npy"}]}),
    "upscale": ((100, 90), {"operators": [BLUR, {"type": "downsample", "factor": 2}]}),
    "simulated": ((150, 170), {"operators": [BLUR], "simulate": {"seed": 1}}),
    "simulated upscale": (
        (181, 170),
        {"operators": [BLUR, {"type": "downsample", "factor": 2}], "simulate": {"seed": 1}},
    ),
    "estimated": ((150, 170), {"degradation": {"noise": "gaussian"}, "potentials": ["tv"]}),
    "colour": ((130, 140, 3), {}),
    "stack": ((70, 20, 90), {"axes": "ZYX"}),
    "signal": ((700,), {}),
}


def agreement(found, expected):
    """In dB of SNR."""
    error = np.asarray(found, float) - expected
    return 20 * np.log10(np.linalg.norm(expected) / max(np.linalg.norm(error), 1e-30))


def small_memory(megabytes):
    return "--memory", PLAIN_PROCESS_BYTES + int(megabytes * 1e6)


@pytest.mark.parametrize("case", [*CASES, "wavelets"])
def test_tiles_agree_with_the_whole(case):
    shape, keys = CASES.get(case, ((152, 176), {"potentials": [{"type": "l1", "of": "W(x)", "weight": 0.1}]}))
    save("in/a.npy", picture(shape))
    save("half.npy", picture(shape)[(slice(None, None, 2),) * len(shape)])
    save("mask.npy", np.random.default_rng(1).random(shape) > 0.3)
    write_recipe(**keys)
    named = ("--set", f"operators={{W: {WAVELET}}}") if case == "wavelets" else ()
    run(*named, "-o", "whole")
    run(*named, "--tile", 64)
    assert records()["a"]["tiles"][0]["count"] > 1 and "tiles" not in records("whole")["a"]
    tiled, whole = np.load("out/a.npy"), np.load("whole/a.npy")
    assert agreement(tiled, whole) > 50
    for axis in range(min(tiled.ndim, 2)):
        seam = [side * tiled.shape[axis] // shape[axis] for side in (63, 64) if side < shape[axis]]
        assert not seam or agreement(tiled.take(seam, axis), whole.take(seam, axis)) > 45
    if "simulate" in keys:
        tiled, whole = (records(folder)["a"]["metrics"]["restored"] for folder in ("out", "whole"))
        assert tiled == pytest.approx(whole, abs=0.2)
    assert not any(Path("out/.restore/partial").iterdir())


@pytest.mark.parametrize("hidden_by", ["NaN", "mask"])
def test_tiles_with_no_observed_pixel_do_not_cost_the_picture(hidden_by):
    values, mask = picture((200, 200)), np.ones((200, 200))
    values[:130, :130], mask[:130, :130] = np.nan if hidden_by == "NaN" else 1e6, 0
    save("in/a.npy", values)
    save("mask.npy", mask)
    write_recipe([{"type": "mask", "file": "mask.npy"}] * (hidden_by == "mask"), algorithm={"max_iterations": 30})
    assert "no observed pixel" in run("--tile", 100).stderr
    assert 60 < np.load("out/a.npy")[:100, :100].mean() < 190


def test_a_small_memory_makes_tiles_that_a_report_repeats():
    save("in/a.npy", picture((400, 420)))
    write_recipe(degradation={"noise": "gaussian"}, potentials=["tv"])
    run("-o", "whole")
    run(*small_memory(5))
    (tiling,) = records()["a"]["tiles"]
    assert tiling["count"] > 1 and tiling["sampled"]
    assert agreement(np.load("out/a.npy"), np.load("whole/a.npy")) > 50
    run("-o", "again", "--memory", "8GB", recipe="out/report.json")
    assert same_files("out", "again")


def test_workers_change_no_pixel_of_a_tiled_picture():
    save("in/a.npy", picture((90, 100)))
    write_recipe([BLUR], simulate={"seed": 0}, potentials=["tv"])
    run("--tile", 48)
    run("--tile", 48, "-j", 2, "-o", "pool")
    assert same_files("out", "pool")


def test_a_large_simulation_goes_in_blocks_whatever_the_tiles(monkeypatch):
    monkeypatch.setattr(layout, "ONE_PIECE_SAMPLES", 1000)
    monkeypatch.setattr(layout, "GOOD_TILE_SAMPLES", 50**2)
    save("in/a.npy", np.full((100, 150), 100, np.float32))
    write_recipe([BLUR], simulate={"seed": 0})
    run_batch(load_recipe("recipe.yaml", output="noisy"), BatchOptions(degrade=True, workers=1))
    noise = np.load("noisy/a.npy") - 100
    assert noise.std() == pytest.approx(5, rel=0.05)
    assert abs(np.corrcoef(noise[:50, :50].ravel(), noise[50:, 100:].ravel())[0, 1]) < 0.1
    for arguments in ((), ("--tile", 64)):
        run(*arguments)
        assert records()["a"]["metrics"]["degraded"] == records("noisy")["a"]["metrics"]["degraded"]


def test_finished_tiles_survive_an_interruption(monkeypatch):
    save("in/a.npy", picture((90, 90)))
    write_recipe()
    run("--tile", 30, "-o", "straight")
    solve, calls = stages.restore_scene, []

    def interrupted_at_the_fifth(*arguments, **keys):
        calls.append(1)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return solve(*arguments, **keys)

    monkeypatch.setattr(stages, "restore_scene", interrupted_at_the_fifth)
    run("--tile", 30, status=130)
    assert outputs() == []
    next(Path("out/.restore").rglob("*.piece")).write_bytes(b"")  # as a power cut may leave it
    run("--tile", 30)
    assert len(calls) == 9 + 2
    assert same_files("out", "straight")

    calls.clear()
    run("--tile", 30, "--force", status=130)
    save("in/a.npy", picture((90, 90), seed=1))
    run("--tile", 30)
    assert len(calls) == 5 + 9, "tiles of the old input were used"


@pytest.mark.parametrize("arguments", [("--tile", 64), small_memory(2)])
@pytest.mark.parametrize(
    "term", [{"type": "mean", "value": 100}, {"type": "fourier_modulus", "band": "b.npy", "max": 0}]
)
def test_a_global_term_is_refused_with_the_memory_it_needs(term, arguments):
    save("b.npy", np.zeros((300, 300)))
    save("in/a.npy", picture((300, 300)))
    write_recipe(potentials=[TV, term])
    message = run(*arguments, status=2).stderr
    assert ("potentials.1" in message or term["type"] in message) and "MB" in message and not Path("out").exists()


def test_too_little_memory_is_refused_with_an_amount_that_works():
    save("in/a.npy", picture((100, 100)))
    write_recipe()
    message = run("--memory", "1MB", status=2).stderr
    run("--memory", message.split("at least ")[1].split(" of ")[0])


def test_explain_shows_the_tiles_and_the_memory():
    save("in/a.npy", picture((100, 150)))
    write_recipe([BLUR])
    text = explain_batch(load_recipe("recipe.yaml"), BatchOptions(tile=50, memory=10**9))
    assert "6 (2 × 3) of 50 × 50" in text and "MB" in text


def test_ome_zarr_keeps_its_axes_and_scale_through_tiles():
    zarr = pytest.importorskip("zarr")
    stack = picture((12, 50, 60)).astype(np.uint16)
    group = zarr.open_group("in/a.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=stack, chunks=(4, 32, 32))
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    datasets = [{"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2.0, 0.5, 0.5]}]}]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    write_recipe()
    run("--tile", 32)
    run("-o", "whole")
    tiled, whole = (zarr.open_group(f"{folder}/a.zarr", mode="r") for folder in ("out", "whole"))
    (scales,) = tiled.attrs.get("ome", tiled.attrs)["multiscales"]
    assert scales["axes"] == axes and scales["datasets"][0] == datasets[0]
    assert agreement(tiled["0"][:], whole["0"][:]) > 50


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak in Linux's units")
@pytest.mark.parametrize("limit", [200_000_000, 500_000_000])
def test_the_measured_peak_stays_under_the_limit(limit):
    tifffile.imwrite("a.tif", np.tile(picture((300, 300)).astype(np.uint16), (10, 10)))
    write_recipe(input="a.tif", reference="a.tif", algorithm={"max_iterations": 3})
    # A child starts with its parent's peak, so a small process stands between the tests and the command.
    measure = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    command = [sys.executable, "-c", measure, *COMMAND, "run", "recipe.yaml", "--quiet", "--memory", str(limit)]
    peak = 1024 * int(subprocess.run(command, capture_output=True, check=True).stdout)
    assert records()["a"]["tiles"][0]["count"] > 1
    assert peak <= limit
