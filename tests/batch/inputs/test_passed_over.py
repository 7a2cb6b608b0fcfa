"""What a search leaves out, and folders that ran before their other formats could be read."""

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.dng import Camera
from restorecli.images.formats import Format
from tests.batch.support import outputs, records, run, save, write_recipe
from tests.cli.commands import restore


def passed_over():
    groups = json.loads(Path("out/report.json").read_text())["run"]["passed_over"]
    return {Path(path).name: group["reason"] for group in groups for path in group["paths"]}


def shoot(path):
    Camera(photons=1000).shoot(np.full((32, 32, 3), 0.2), Path(path))


@pytest.fixture
def no_extras(monkeypatch):
    monkeypatch.setattr(Format, "is_installed", property(lambda format: not format.library))


def test_every_picture_left_out_is_named_with_its_cure(no_extras):
    png = save("in/a.png").read_bytes()
    files = {"b.czi": b"ZISRAWFILE", "c.CZI": b"ZISRAWFILE", "d.nef": b"MM\0*", "e.gif": b"GIF89a", "f.bak": png}
    for name, content in {
        **files,
        "app.js.map": b"{}",
        "sound.raw": bytes(900),
        "notes.txt": b"x",
        "LICENSE": b"x",
    }.items():
        Path("in", name).write_bytes(content)
    write_recipe()
    said = run().stderr
    assert "passed over 2 pictures (b.czi, c.CZI): CZI needs czifile: pip install 'restorecli[microscopy]'" in said
    assert set(passed_over()) == set(files) and "[raw]" in passed_over()["d.nef"] and "magick" in passed_over()["e.gif"]
    assert "2 passed over: CZI needs czifile" in Path("out/report.html").read_text("utf-8")
    assert outputs() == ["a.png"] and "e.gif" in restore("check", "recipe.yaml").stderr


def test_a_folder_that_needs_an_extra_says_so(no_extras):
    Path("in").mkdir()
    Path("in/a.nd2").write_bytes(b"x")
    Path("in/README.txt").write_text("Cells, day two.")
    write_recipe()
    assert "restorecli[microscopy]" in run(status=2).stderr


@pytest.mark.parametrize(
    ("other", "settings", "expected"),
    [
        ("a.jpg", (), ["a.png", "a.tif"]),
        ("a.tif", (), ["a.dng.tif", "a.tif"]),
        ("a.jpg", ("--set", "output.format=png"), ["a.dng.png", "a.png"]),
    ],
)
def test_a_raw_file_gives_way_to_its_namesake(other, settings, expected):
    save(f"in/{other}")
    shoot("in/a.dng")
    write_recipe(potentials=[])
    run(*settings)
    assert outputs() == expected and set(records()) == {"a", "a.dng"}


def test_a_later_format_fails_only_a_folder_of_its_own():
    save("in/b.png")
    Path("in/a.czi").write_bytes(b"ZISRAWFILE" + bytes(200))
    write_recipe()
    assert "passed over a.czi" in run("-q").stderr and set(records()) == {"b"} and "a.czi" in passed_over()
    run("in/a.czi", "in/b.png", status=1)
    Path("in/b.png").unlink()
    run(status=1)


def test_a_later_format_needs_no_partner_and_is_no_rival_to_one():
    for name in ("in/a.jpg", "in/b.jp2", "truth/a.png", "truth/a.jp2"):
        save(name)
    write_recipe(reference="truth")
    run()
    assert records()["a"]["inputs"][1]["path"].endswith("a.png") and "same relative stem" in passed_over()["b.jp2"]
    assert "b.jp2" in restore("compare", "in", "truth").stderr


def test_signals_are_still_taken_beside_a_later_format():
    save("in/plot.jp2")
    np.savetxt("in/a.csv", np.arange(40.0))
    write_recipe()
    run()
    assert outputs() == ["a.csv", "plot.jp2"]


def test_a_table_under_a_shared_suffix_is_still_text():
    np.savetxt("a.map", np.arange(40.0))
    write_recipe()
    run("a.map")
    assert outputs() == ["a.npy"]


def test_dicom_files_are_found_without_a_suffix():
    from tests.images.test_medical import dicom

    Path("in").mkdir()
    for name in ("1.2.840.7", "1.2.840.8", "IM0001"):
        dicom(Path("in", name), np.eye(12, dtype=np.uint8))
    write_recipe()
    run()
    assert outputs() == ["1.2.840.7.dcm", "1.2.840.8.dcm", "IM0001.dcm"]


def test_a_raw_file_goes_through_a_pipe():
    shoot("a.dng")
    write_recipe(potentials=[])
    assert run("-", "-o", "-", stdin=Path("a.dng").read_bytes()).stdout_bytes.startswith(b"II*")
