import errno
import hashlib
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from restorecli.batch import BatchOptions, run_batch
from restorecli.batch.output import reports
from restorecli.recipe import load_recipe
from tests.batch.support import BLUR, TV, outputs, picture, records, redone, run, same_files, save, write_recipe


@pytest.fixture
def batch():
    for seed, stem in enumerate("abc"):
        save(f"in/{stem}.npy", picture(seed=seed))
    save("psf.npy", np.ones((3, 3)))
    write_recipe([{"type": "blur", "psf": "psf.npy"}])


def test_one_bad_file_costs_that_file_alone(batch):
    Path("in/a.npy").write_bytes(Path("in/a.npy").read_bytes()[:200])
    result = run("--quiet", status=1)
    assert "a.npy" in result.stderr and not result.stdout
    assert outputs() == ["b.npy", "c.npy"]
    assert [record["status"] for record in records().values()] == ["failed", "ok", "ok"]
    assert redone(status=1) == ["a"]


def test_a_rerun_redoes_only_what_changed(batch):
    assert redone() == ["a", "b", "c"]
    first = records()
    assert first["a"]["inputs"][0]["sha256"] == hashlib.sha256(Path("in/a.npy").read_bytes()).hexdigest()
    os.utime("in/a.npy", (1, 1))
    assert redone() == []
    assert records() == first

    save("in/a.npy", picture(seed=9))
    os.utime("in/a.npy", (1, 1))  # the same size and date as before
    save("in/d.npy")
    assert redone() == ["a", "d"]

    Path("out/b.npy").unlink()
    Path("out/c.npy").write_bytes(b"damaged")
    assert redone() == ["b", "c"]
    assert redone("in/a.npy") == []

    save("psf.npy", np.eye(3))
    assert len(redone()) == 4
    assert len(redone("--force")) == 4
    assert len(redone("--set", "potentials.0.weight=0.1")) == 4


def test_damaged_state_means_work_done_again(batch):
    run()
    for content, entry in zip((b"", b"[]", b'{"version": 0}'), Path("out/.restore/pictures").iterdir(), strict=True):
        entry.write_bytes(content)
    assert redone() == ["a", "b", "c"]


def test_a_full_disk_loses_nothing(batch, monkeypatch):
    rename = Path.replace

    def no_room_after_the_first(path, target):
        if Path("out/.restore/pictures").exists() and any(Path("out/.restore/pictures").glob("[!.]*")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", no_room_after_the_first)
        assert "Failed: b" in run(status=1).stderr
    assert outputs() == ["a.npy"] and not list(Path("out").rglob("*.part"))
    assert redone() == ["b", "c"]
    assert len(records()) == 3


def test_a_report_repeats_the_run_from_any_folder(batch, monkeypatch):
    write_recipe([BLUR], simulate={"seed": 3}, potentials=[{"type": "tv"}])
    run("--set", "degradation.noise.sigma=9")
    monkeypatch.chdir("in")
    run("-o", "../again", recipe="../out/report.json")
    assert same_files("../out", "../again")


def test_scores_are_those_of_the_file_as_written():
    truth = picture(noise=0)
    save("truth/a.png", truth)
    save("in/a.png")
    for format, name in (("png", "a.png"), ("jpeg", "a.jpg")):
        write_recipe(reference="truth", output={"dir": format, "format": format})
        run()
        error = np.mean((np.asarray(Image.open(f"{format}/{name}"), float) - truth) ** 2)
        assert records(format)["a"]["metrics"]["restored"]["psnr"] == pytest.approx(
            10 * np.log10(255**2 / error), abs=0.02
        )


def test_a_reference_of_another_size_costs_only_the_scores():
    save("in/a.png")
    save("truth/a.png", picture((10, 10)))
    write_recipe(reference="truth")
    assert "no scores" in run().stderr
    assert outputs() == ["a.png"]


def test_time_points_are_restored_one_by_one():
    series = np.stack([picture(seed=seed) for seed in range(3)])
    tifffile.imwrite("series.tif", series, imagej=True, metadata={"axes": "TYX"})
    save("in/last.npy", series[2])
    write_recipe()
    run("series.tif", "in")
    np.testing.assert_array_equal(tifffile.imread("out/series.tif")[2], np.load("out/last.npy"))
    assert len(records()["series"]["frames"]) == 3


def test_named_images_and_a_recipe_with_no_observation():
    potentials = [{"type": "power", "p": 2, "weight": 1}, {"type": "box", "min": 2}]
    output = {"dir": "out", "images": {"one": "x", "two": "2 * x"}}
    write_recipe(input=None, degradation=None, variables={"x": {"shape": [5]}}, potentials=potentials, output=output)
    run()
    assert outputs() == ["one/recipe.npy", "two/recipe.npy"]
    np.testing.assert_allclose(np.load("out/two/recipe.npy"), [4] * 5, rtol=1e-2)


def test_degrading_writes_what_a_simulation_restores(batch):
    write_recipe([BLUR], simulate={"seed": 1})
    run()
    run_batch(load_recipe("recipe.yaml", output="noisy"), BatchOptions(degrade=True, workers=1))
    write_recipe([BLUR])
    run("noisy", "-o", "by_hand")
    assert same_files("out", "by_hand")
    assert records("noisy")["a"]["metrics"]["degraded"] == records()["a"]["metrics"]["degraded"]


@pytest.mark.parametrize(("name", "format"), [("a.png", "PNG"), ("a.jpg", "PNG"), ("a.tif", "TIFF")])
def test_a_pipe_carries_only_the_picture(name, format):
    data = save(f"in/{name}").read_bytes()
    write_recipe()
    piped = Image.open(io.BytesIO(run("-", "-o", "-", stdin=data).stdout_bytes))
    assert not Path("out").exists() and not Path("-").exists()
    run()
    assert piped.format == format
    np.testing.assert_array_equal(piped, Image.open(f"out/{outputs()[0]}"))


def test_a_piped_picture_may_go_to_a_folder():
    write_recipe()
    run("-", stdin=save("a.png").read_bytes())
    assert outputs() == ["stdin.png"] and records()["stdin"]["inputs"][0]["path"] == "-"


@pytest.mark.parametrize("data", [b"", b"\x89PNG\r\n\x1a\n broken"])
def test_a_bad_pipe_gives_a_message_and_no_data(data):
    write_recipe()
    result = run("-", "-o", "-", stdin=data, status=1)
    assert "standard input" in result.stderr and not result.stdout_bytes


@pytest.mark.parametrize("arguments", [("-o", "-"), ("in/a.npy", "-o", "-", "--json"), ("-", "-")])
def test_a_pipe_takes_one_thing(batch, arguments):
    assert not run(*arguments, status=2).stdout_bytes


def test_shards_share_the_work_and_their_reports_merge(batch):
    run("-o", "plain")
    assert redone("--shard", "2/2") == ["b"]
    assert list(records()) == ["b"]
    assert redone("--shard", "1/2") == ["a", "c"]
    assert list(records()) == ["a", "b", "c"]
    assert same_files("out", "plain")
    assert redone("--shard", "5/5") == []


def test_a_shard_that_ends_while_another_reports_is_not_lost(batch, monkeypatch):
    write = reports.write_reports

    def overtaken(folder, records, **options):
        records = list(records)
        monkeypatch.setattr(reports, "write_reports", write)
        run_batch(load_recipe("recipe.yaml"), BatchOptions(workers=1, shard=(2, 2)))
        return write(folder, records, **options)

    monkeypatch.setattr(reports, "write_reports", overtaken)
    run("--shard", "1/2")
    assert list(records()) == ["a", "b", "c"]


def test_a_shard_does_not_report_another_recipes_pictures(batch):
    run()
    write_recipe(potentials=[{**TV, "weight": 1}])
    run("--shard", "2/2")
    assert [record["name"] for record in json.loads(Path("out/report.json").read_text())["images"]] == ["b"]
