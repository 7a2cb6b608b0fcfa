"""Pictures that are several files or folders, through the command."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits

from tests.batch.support import outputs, picture, records, redone, run, same_files, save, write_recipe
from tests.images.ngff_stores import FIELDS, PIXELS, write_plate
from tests.images.ome_sets import COMPANION, MOVIE, NAMES, document, write_set


@pytest.fixture(autouse=True)
def recipe_that_changes_nothing(in_empty_folder):
    write_recipe(potentials=[])


@pytest.mark.parametrize("form", ["embedded", "master", "companion", "bare"])
def test_a_set_in_a_folder_is_one_picture(form):
    files = sorted(path.name for path in write_set(Path("in/day"), form).iterdir())
    run()
    (record,) = records().values()
    assert record["name"] == "day/c0"
    assert sorted(Path(file["path"]).name for file in record["inputs"] if file["sha256"]) == files
    assert sorted(record["outputs"]) == outputs() == [f"day/{name}" for name in files]
    for channel, name in enumerate(NAMES):
        np.testing.assert_array_equal(tifffile.imread(f"out/day/{name}", is_ome=False), MOVIE[:, channel])


def test_every_file_of_a_set_counts_for_resuming():
    write_set(Path("in"), "companion")
    assert (redone(), redone()) == (["c0"], [])
    with Path("in", NAMES[1]).open("ab") as file:
        file.write(b"\0")
    assert redone() == ["c0"]
    Path("out", NAMES[1]).unlink()
    assert redone() == ["c0"]
    run(f"in/{COMPANION}", "-o", "again")
    assert same_files("out", "again")


def test_a_format_or_a_pipe_gives_one_file():
    write_set(Path("in"))
    run("--set", "output.format=tiff")
    assert outputs() == [NAMES[0]]
    for file in (f"out/{NAMES[0]}", io.BytesIO(run(f"in/{NAMES[1]}", "-o", "-").stdout_bytes)):
        np.testing.assert_array_equal(tifffile.imread(file), MOVIE)


def test_no_member_is_overwritten():
    write_set(Path("in"))
    Path("out").mkdir()
    Path("out", NAMES[1]).hardlink_to(Path("in", NAMES[1]))
    assert "would overwrite the input" in run(f"in/{NAMES[0]}", status=2).stderr


@pytest.mark.parametrize(("lost", "left"), [(COMPANION, ["c0", "c1"]), (NAMES[0], ["c1"])])
def test_the_files_of_a_broken_set_are_restored_one_by_one(lost, left):
    Path(write_set(Path("in"), "companion"), lost).unlink()
    run()
    assert list(records()) == left
    assert all(f"lacks {lost}" in " ".join(record["warnings"]) for record in records().values())


def test_a_companion_that_lists_no_file_is_passed_over():
    save("in/a.png").with_name(COMPANION).write_text(document(""))
    assert redone() == ["a"]


def test_a_plate_and_a_pattern_of_its_wells():
    write_plate(Path("in/plate.zarr"), 2)
    run()
    assert [frame["label"] for frame in records()["plate"]["frames"]] == list(FIELDS)
    np.testing.assert_array_equal(zarr.open_array("out/plate.zarr/B/2/0/0", mode="r"), PIXELS[2])
    run("in/plate.zarr/B/*", "-o", "wells")
    np.testing.assert_array_equal(zarr.open_array("wells/2.zarr/0/0", mode="r"), PIXELS[2])


def test_a_turned_output_is_scored_in_the_order_of_its_source():
    Path("in").mkdir()
    fits.writeto("in/a.fits", picture().astype(np.uint8), fits.Header({"ROWORDER": "BOTTOM-UP"}))
    write_recipe(potentials=[], reference="in/a.fits")
    run("--set", "output.format=jpeg")
    assert records()["a"]["metrics"]["restored"]["psnr"] > 35
