"""Slices, side views, frames and channels."""

import numpy as np
import pytest
import tifffile

from tests.report.page.browser import SHIFT
from tests.report.page.support import colour_at, numbers, page_of, reading, run, runs_of


def test_side_views_are_in_proportion_and_cut_where_one_clicks(tmp_path, browser):
    z, y, x = np.mgrid[:10, :40, :50]
    stack = (10000 * z + 100 * y + x)[None].astype(np.float32)
    browser.open(page_of(tmp_path, stack, spacing=(0.3, 0.1, 0.1), unit="µm"))
    drawn, box = browser.canvas(), browser.box(".pane")
    left = np.flatnonzero(drawn[100, :, 3])[0]
    (wide, beside), (high, below) = runs_of(drawn[100]), runs_of(drawn[:, left + 100])
    assert [beside, high, below] == pytest.approx(np.array([30, 40, 30]) * wide / 50, abs=2.5)
    on_main = box["x"] + left + 0.25 * wide, box["y"] + 0.51 * high
    on_below, on_beside = (
        (on_main[0] + 40, on_main[1] + 0.49 * high + 6 + 0.75 * below),
        (on_main[0] + wide, on_main[1] - 50),
    )
    browser.drag(on_main, on_main)
    assert (reading(browser, on_below)["y"], reading(browser, on_beside)["x"]) == (20, 12)
    browser.drag(on_below, on_below)
    assert reading(browser, on_main)["z"] == 7
    browser.press("[", "[")
    browser.wheel(on_main, 100, SHIFT)
    assert browser.one("#depth-value") == "6 / 9 · 1.8 µm"
    for seen in (reading(browser, point) for point in (on_main, on_below, on_beside)):
        assert numbers(seen["after"]) == [stack[0, seen["z"], seen["y"], seen["x"]]]
    browser.press("m")
    assert numbers(reading(browser, on_main)["after"]) == [stack[0, :, 20, 12].max()]
    browser.press("v")
    assert len(runs_of(browser.canvas()[100])) == 1


def test_every_frame_and_channel_of_a_series_can_be_read(tmp_path, browser):
    name = "</script><b id=bold>"
    series = np.random.default_rng(0).integers(1000, 1040, (4, 2, 16, 16)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "s.ome.tif", series, metadata={"axes": "TCYX", "Channel": {"Name": ["GFP", "dye"]}})
    tifffile.tiffcomment(
        tmp_path / "s.ome.tif", tifffile.tiffcomment(tmp_path / "s.ome.tif").replace("dye", name.replace("<", "&lt;"))
    )
    browser.open(run(tmp_path, tmp_path / "s.ome.tif"))
    result, point = tifffile.imread(tmp_path / "out/s.ome.tif"), browser.point(".pane", 0.55, 0.3)
    assert browser.all("#channels button") == ["All", "GFP", name]
    browser.press(".", ".")
    seen = reading(browser, point)
    before, after = (values[2, :, seen["y"], seen["x"]].astype(float) for values in (series, result))
    assert browser.one("#time-value") == "t=2"
    assert (numbers(seen["before"]), numbers(seen["after"])) == (before.tolist(), after.tolist())
    assert numbers(seen["residual"]) == pytest.approx(before - after, abs=1)
    _, green, magenta = colour_at(browser, point)
    browser.press("c")
    assert colour_at(browser, point) == [green] * 3
    browser.fill("#white", 9000)
    browser.click("#channels button", name)
    assert colour_at(browser, point) == [magenta] * 3
    assert numbers(reading(browser, point)["after"]) == [after[1]]
    browser.click("#play")
    browser.wait("document.getElementById('time-value').textContent == 't=0'")
