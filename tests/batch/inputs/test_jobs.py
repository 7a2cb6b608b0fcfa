from pathlib import Path

import numpy as np
import pytest

from restorecli.batch import find_pictures, list_jobs
from restorecli.errors import RecipeError
from restorecli.recipe import load_recipe
from tests.batch.support import NOISE, outputs, picture, records, run, save, write_recipe


def stems(*sources):
    return [stem for stem, _ in find_pictures(sources)]


def test_folders_are_mirrored_and_strays_passed_over():
    for name in ("A.PNG", "sub/é 漢.b.tif", "photo.JPG", ".hidden.png", ".cache/c.png", "._A.PNG"):
        save(f"in/{name}")
    Path("in/notes.txt").write_text("not a signal")
    Path("in/Thumbs.db").write_bytes(b"\0")
    Path("in/sub/loop").symlink_to(Path("in").absolute())
    write_recipe()
    run()
    assert outputs() == ["A.png", "photo.png", "sub/é 漢.b.tif"]


def test_globs_lists_and_names_that_look_like_globs():
    for name in ("a.png", "b.tif", "day 1/c.png", "day 1/deep/d.png", "x[1].png"):
        save(f"set [2]/{name}")
    assert stems("set [2]/*.png") == ["a", "x[1]"]
    assert stems("set [2]/**/*.png") == ["a", "day 1/c", "day 1/deep/d", "x[1]"]
    assert stems("set [2]/day*") == ["day 1/c", "day 1/deep/d"]
    assert stems("set [2]/x[1].png", "set [2]/*.png") == ["x[1]", "a"]


def test_a_folder_of_text_signals():
    Path("in").mkdir()
    np.savetxt("in/a.csv", picture((40,)))
    assert stems("in") == ["a"]


@pytest.mark.parametrize(
    ("source", "message"), [("nowhere", "no such file"), (".", "no pictures"), ("*.png", "no pic")]
)
def test_nothing_to_do_is_an_error(source, message):
    with pytest.raises(RecipeError, match=message):
        find_pictures([source])


@pytest.mark.parametrize("source", ["in", "in/**/*.png"])
def test_outputs_and_the_psf_inside_the_input_are_not_read(source):
    save("in/a.png")
    save("in/psf.png", np.full((3, 3), 9))
    write_recipe([{"type": "blur", "psf": "in/psf.png"}], input=source, output="in/out")
    run()
    run()
    assert list(records("in/out")) == ["a"]
    run("-o", "elsewhere", recipe="in/out/report.json")
    assert outputs("elsewhere") == ["a.png"]


def test_partners_pair_by_relative_stem_whatever_their_format():
    for stem in ("a", "sub/a", "caf\u00e9"):
        save(f"in/{stem}.png")
        save(f"truth/{stem.replace(chr(0xE9), 'e' + chr(0x301))}.tif")
        save(f"psf/{stem}.npy", np.ones((3, 3)))
    write_recipe([{"type": "blur", "psf": "psf"}], reference="truth")
    job = list_jobs(load_recipe("recipe.yaml"))[-1]
    assert job.references == {"input": Path("truth/sub/a.tif").absolute()}
    assert list(job.files.values()) == [Path("psf/sub/a.npy").absolute()]


@pytest.mark.parametrize("single", ["a_first", "z_last"])
def test_observations_pair_by_stem_and_single_files_always(single):
    for name in ("left/a.png", "left/b.png", "right/a.png", "right/b.png", "flat.png"):
        save(name)
    sources = {"l": "left", "r": "right", single: "flat.png"}
    observations = {name: {"input": source, "degradation": {"noise": NOISE}} for name, source in sources.items()}
    write_recipe(input=None, degradation=None, observations=observations)
    job = list_jobs(load_recipe("recipe.yaml"))[1]
    assert job.name == "b" and [job.inputs[name].name for name in sources] == ["b.png", "b.png", "flat.png"]
    save("right/c.png")
    assert "right/c.png" in run(status=2).stderr


def refused(*arguments):
    before = {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}
    message = run(*arguments, status=2).stderr
    assert {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")} == before
    return message


def test_a_missing_partner_stops_the_run_before_any_work():
    for name in ("in/a.png", "in/b.png", "truth/a.png"):
        save(name)
    write_recipe(reference="truth")
    assert "in/b.png" in refused()


def test_two_inputs_cannot_share_an_output():
    for name in ("in/a.png", "in/a.jpg"):
        save(name)
    write_recipe()
    message = refused()
    assert "a.jpg" in message and "a.png" in message


def test_one_stem_in_two_formats_gives_two_outputs():
    save("in/a.png")
    save("in/a.tif")
    write_recipe()
    run()
    assert outputs() == ["a.png", "a.tif"]


@pytest.mark.parametrize("arguments", [("-o", "in"), ("in/a.png", "-o", "link"), ("-o", "truth"), ("-o", "in/a.png")])
def test_an_input_is_never_overwritten(arguments):
    save("in/a.png")
    save("truth/a.png")
    Path("link").symlink_to("in")
    write_recipe(reference="truth")
    assert "-o" in refused(*arguments)


@pytest.mark.parametrize("content", [None, b"not a picture"])
def test_a_useless_psf_for_all_pictures_is_the_recipes_fault(content):
    save("in/a.png")
    save("psf.npy", np.zeros((3, 3)))
    if content:
        Path("psf.npy").write_bytes(content)
    write_recipe([{"type": "blur", "psf": "psf.npy"}])
    assert "psf" in refused().lower()


def test_a_useless_psf_for_one_picture_costs_that_picture():
    for stem, value in (("a", 0.0), ("b", 1.0)):
        save(f"in/{stem}.png")
        save(f"psf/{stem}.npy", np.full((3, 3), value))
    write_recipe([{"type": "blur", "psf": "psf"}])
    run(status=1)
    run(status=1)
    assert outputs() == ["b.png"]


def test_a_folder_of_the_users_is_still_read_after_serving_as_an_output():
    save("in/day/a.jpg")
    write_recipe()
    run("in/day/a.jpg", "-o", "in/day")
    assert "day/a" in stems("in")
