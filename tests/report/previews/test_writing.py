"""What a preview holds. The tests of the page show that a browser reads the same."""

import base64
import json
import tracemalloc
import zlib
from math import prod

import numpy as np
import pytest

from restorecli.images import is_picture
from restorecli.report.previews import Shot, Subject, psf_sections, sampling, shown_frames, write_preview

pytestmark = pytest.mark.filterwarnings("error")


def preview(folder, *shots, comparable=False, **subject):
    script = (folder / write_preview(folder, "sub/a", shots, Subject(**subject), comparable=comparable)).read_text()
    return json.loads(script[script.index("{") : script.rindex(")")], parse_constant=pytest.fail)


def blocks(found, layer):
    return [block for block in found["blocks"] if block["layer"] == layer]


def values(block):
    data, size = np.frombuffer(zlib.decompress(base64.b64decode(block["data"])), np.uint8), block["bytes"]
    chunk = block["rows"] * block["shape"][-1] * size
    samples = np.concatenate([data[at : at + chunk].reshape(size, -1).T for at in range(0, len(data), chunk)])
    codes = np.ascontiguousarray(samples).view("<f4" if block.get("floats") else f"<u{size}").reshape(block["shape"])
    if not block.get("floats"):
        codes = np.cumsum(codes - codes.dtype.type(128), -1, codes.dtype)
    return np.where(codes == block.get("void"), np.nan, block["offset"] + block["step"] * codes.astype(float))


def region(block):
    return slice(None), *(slice(int(start), int(stop)) for start, stop in block["box"])


@pytest.fixture
def small_budget(monkeypatch):
    for name, samples in {"FULL_SIZE_SAMPLES": 2**12, "CROP_SAMPLES": 2**12, "OVERVIEW_SAMPLES": 2**13}.items():
        monkeypatch.setattr(sampling, name, samples)
    monkeypatch.setattr("restorecli.report.pixels.BLOCK_SAMPLES", 2**12)


def test_small_pictures_are_exact_and_never_look_like_outputs(tmp_path):
    rng = np.random.default_rng(0)
    before, (after, residual) = (
        rng.integers(-9, 60000, (2, 3, 150, 170)),
        rng.standard_normal((2, 2, 3, 150, 170), "f4"),
    )
    after[0, 0, 0, :2] = np.nan, np.inf
    found = preview(tmp_path, Shot(after, before, residual))
    assert [block.get("exact") for block in found["blocks"]] == [True, True, None]
    assert np.array_equal(values(*blocks(found, "before")), before)
    assert np.array_equal(values(*blocks(found, "after")), after, equal_nan=True)
    assert np.abs(values(*blocks(found, "residual")) - residual).max() < 0.2
    assert not any(is_picture(path) for path in tmp_path.rglob("*"))


def test_a_lossy_output_is_not_called_exact(tmp_path):
    found = preview(tmp_path, Shot(np.ones((1, 4, 4)), np.ones((1, 4, 4))), lossy=True)
    assert [block["exact"] for block in found["blocks"]] == [True, False]


def test_an_overview_holds_the_means_of_the_known_pixels(small_budget):
    picture = np.random.default_rng(0).random((2, 5, 103, 151))
    picture[0, 2, 50, 50] = np.nan
    padded = np.pad(picture[:, ::2], [(0, 0), (0, 0), (0, 2), (0, 3)], constant_values=np.nan)
    expected = np.nanmean(padded.reshape(2, 3, 15, 7, 22, 7), (3, 5))
    assert np.allclose(sampling.overview(picture, [0, 1], (2, 7, 7)), expected)


def test_crops_go_where_there_is_something_to_judge(tmp_path, small_budget):
    y, x = np.mgrid[:300, :400]
    before = np.where(x < 130, 100.0, 500.0)
    pattern = np.sin(x / 3) * np.sin(y / 3)
    before[200:230, 300:330] += 300 * pattern[:30, :30]
    before[60:90, 30:60] += 60 * pattern[:30, :30]
    before[40:43, 250:253] = 9000
    residual = 1.0 * (np.hypot(y - 150, x - 200) < 12)
    shot = Shot((before + 0.25).astype("f4")[None], before[None], residual[None])
    crops = {block["crop"]: block for block in blocks(preview(tmp_path, shot), "after")[1:]}
    wanted = {
        "Most detail": (215, 315),
        "Brightest": (41, 251),
        "Faint detail": (75, 45),
        "Largest residual": (150, 200),
    }
    for label, centre in wanted.items():
        assert np.mean(crops[label]["box"][1:], 1) == pytest.approx(centre, abs=8), label
        assert np.array_equal(values(crops[label]), shot.after[:, None][region(crops[label])])
    other = Shot(shot.after[:, ::-1], shot.before, shot.residual[:, ::-1])
    first, second = (preview(tmp_path, one, comparable=True)["blocks"] for one in (shot, other))
    assert [block["box"] for block in first] == [block["box"] for block in second]


def test_a_large_stack_is_cropped_around_its_object_in_every_frame(tmp_path, small_budget):
    stack = np.zeros((1, 40, 60, 60))
    stack[0, 28:36, 40:48, 10:18] = 500
    found = preview(tmp_path, Shot(stack, stack), Shot(stack / 2, stack, index=7), frames=8)
    crops = [block for block in blocks(found, "after") if "crop" in block]
    assert [values(crop).max() for crop in crops] == [500, 250]
    assert crops[0]["box"] == crops[1]["box"]


@pytest.mark.parametrize("value", [0, -5, np.nan, np.inf, 3e38])
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 1), (2, 4, 4), (40, 3, 900), (1, 9000), (1, 9000, 1), (3, 300, 2, 5)])
def test_flat_and_missing_pictures_of_any_shape(tmp_path, small_budget, shape, value):
    picture = np.full(shape, value, np.float32)
    found = preview(tmp_path, Shot(picture, picture, picture))
    assert np.array_equal(np.unique(values(blocks(found, "after")[-1])), [np.float32(value)], equal_nan=True)
    assert sum(prod(block["shape"]) for block in found["blocks"]) <= 3 * (2**13 + 2**12)


def test_a_long_series_shows_its_first_and_last_frames():
    assert shown_frames(50, (1, 64, 64)) == list(range(50))
    shown = shown_frames(1000, (2, 30, 512, 512))
    assert (len(shown), shown[0], shown[-1]) == (8, 0, 999)


def test_memory_and_size_do_not_grow_with_the_picture(tmp_path):
    rows = np.random.default_rng(0).random(6000, np.float32)
    picture = np.broadcast_to(rows, (1, 6000, 6000))
    tracemalloc.start()
    path = write_preview(tmp_path, "a", [Shot(picture)], Subject())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert (tmp_path / path).stat().st_size < 6e6


def test_the_width_of_a_psf_is_that_of_its_gaussian():
    z, y, x = np.mgrid[-20:21, -60:61, -60:61]
    found = psf_sections(np.exp(-((z / 4) ** 2 + (y / 3) ** 2 + (x / 2) ** 2) / 2)[None])
    assert found["fwhm"] == [pytest.approx(2.355 * np.array([4, 3, 2]), rel=0.02)]
    above, side = (values(section)[0, 0] for section in found["sections"])
    assert above.shape[0] < side.shape[0] < 41
    assert side[side.shape[0] // 2 + 4, side.shape[1] // 2] == pytest.approx(np.exp(-0.5), abs=1e-3)
