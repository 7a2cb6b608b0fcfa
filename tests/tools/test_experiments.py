"""degrade, compare and sweep."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from restorecli.tools.sweep import parse_grid
from tests.cli.commands import json_lines, restore, save, shapes

RECIPE = """
input: clean
simulate: {seed: 3}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1}, boundary: periodic}]
  noise: {type: gaussian, sigma: 8}
potentials: [{type: tv, weight: 0.1}]
"""


@pytest.fixture(autouse=True)
def in_an_experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path("clean/a.png"), shapes())
    save(Path("clean/sub/b.png"), shapes().T)
    Path("r.yaml").write_text(RECIPE)


def read(path):
    return np.asarray(Image.open(path))


def sweep(*arguments, status=0):
    return restore("sweep", "r.yaml", "-o", "out", "-j", 1, *arguments, status=status)


def test_compare_scores_what_degrade_wrote():
    degraded = json_lines(restore("degrade", "r.yaml", "-o", "noisy", "-j", 1, "--json"))
    compared = json_lines(restore("compare", "noisy", "clean", "--json"))
    assert [line["name"] for line in compared] == ["a", "sub/b"]
    for written, line in zip(degraded, compared, strict=True):
        expected = peak_signal_noise_ratio(read(f"clean/{line['name']}.png"), read(f"noisy/{line['name']}.png"))
        assert line["psnr"] == pytest.approx(expected) == written["metrics"]["degraded"]["psnr"]
        assert 20 < expected < 30
    mean = restore("compare", "noisy", "clean").stdout.splitlines()[-1].split()
    assert (mean[0], mean[2]) == ("mean", f"{np.mean([line['psnr'] for line in compared]):.2f}")


def test_degrade_refuses_to_make_mere_copies():
    assert "no degradation" in restore("degrade", "denoise", "clean", "-o", "noisy", status=2).stderr


def test_compare_takes_a_pipe_and_a_range():
    piped = restore("compare", "-", "clean/a.png", stdin=Path("clean/a.png").read_bytes())
    assert piped.stdout.split()[-4:] == ["inf", "inf", "1.0000", "255"]
    save(Path("brighter.png"), shapes() + 1)
    (line,) = json_lines(restore("compare", "brighter.png", "clean/a.png", "--data-range", 100, "--json"))
    assert line["psnr"] == pytest.approx(40)


def test_compare_goes_on_after_a_bad_pair_and_warns_of_bit_depths():
    save(Path("other/a.png"), shapes(16))
    save(Path("other/sub/b.png"), shapes().T * 257, np.uint16)
    result = restore("compare", "other", "clean", status=1)
    assert "one size" in result.stderr
    assert "bit depths" in result.stderr
    assert "sub/b" in result.stdout
    save(Path("other/c.png"), shapes())
    assert "c.png" in restore("compare", "other", "clean", status=2).stderr


def test_a_sweep_finds_the_weight_and_agrees_with_a_run():
    result = sweep("--vary", "potentials.0.weight=0.003,0.1,3")
    assert "--set potentials.0.weight=0.1\n" in result.stderr
    assert [line.endswith("best") for line in result.stdout.splitlines()[1:]] == [False, True, False]
    restore("run", "r.yaml", "-o", "alone", "-j", 1)
    alone = json.loads(Path("alone/report.json").read_text())["summary"]["mean"]["restored_psnr"]
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert float(rows[1]["psnr"]) == pytest.approx(alone, abs=0.15)
    assert np.abs(read("out/2_weight=0.1/sub/b.png") - read("alone/sub/b.png").astype(int)).max() <= 3
    curve = ElementTree.parse("out/sweep.svg").find("{*}polyline").get("points")
    x, y = np.array([point.split(",") for point in curve.split()], float).T
    assert x[1] == pytest.approx(x.mean(), abs=10)  # a logarithmic axis
    assert y.argmin() == 1


def test_a_sweep_starts_warm_except_between_algorithms():
    grid = ["--vary", "algorithm.type=admm,primal_dual", "--vary", "potentials.0.weight=0.1,0.101"]
    first, second, third, _ = (trial["iterations"] for trial in json_lines(sweep(*grid, "--json")))
    assert second < 0.7 * first
    (cold,) = json_lines(sweep("--vary", "algorithm.type=primal_dual", "--json"))
    assert third == cold["iterations"]


def test_a_sweep_may_change_the_size_of_the_unknown():
    blur = "degradation.operators.0"
    trials = json_lines(sweep("--set", f"{blur}.boundary=unknown", "--vary", f"{blur}.psf.sigma=0.5,2.5", "--json"))
    assert trials[0]["psnr"] > trials[1]["psnr"] > 20


def test_a_sweep_with_no_truth_plots_the_residual_and_survives_a_bad_file():
    options = ["--set", "simulate=false", "--vary", "potentials.0.weight=0.01,1", "--json"]
    weak, strong = json_lines(sweep(*options))
    assert weak["psnr"] is None
    assert weak["residual_rms"] < strong["residual_rms"]
    assert "residual RMS" in Path("out/sweep.svg").read_text()
    Path("clean/broken.png").write_text("no picture")
    assert [trial["failed"] for trial in json_lines(sweep(*options, status=1))] == [1, 1]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("potentials.0.weight=0.1,-1", "at least 0"),
        ("potentials.0.wieght=1", "weight"),
        ("potentials.0.weight", "KEY=a,b,c"),
        ("input=clean,clean/sub", "which pictures"),
        ("simulate.seed=" + ",".join(map(str, range(1001))), "limit of 1,000"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_grid_is_refused_before_any_work(vary, message):
    assert message in sweep("--vary", vary, status=2).stderr
    assert not Path("out").exists()


def test_values_are_cut_at_outer_commas_only():
    assert parse_grid(["a=[1, 2], {b: 1, c: [2]},'x,y', 3,3"]) == {"a": ["[1, 2]", "{b: 1, c: [2]}", "'x,y'", "3"]}
