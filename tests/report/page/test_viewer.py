"""Zoom, levels and values, with real input events in a page that is opened from disk."""

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from restorecli.report import write_reports
from restorecli.report.previews import Shot, Subject, psf_sections, write_preview
from tests.cli.commands import save, shapes
from tests.report.page.browser import SHIFT
from tests.report.page.support import colour_at, numbers, page_of, reading, run, zoom
from tests.report.records import solved


def place(values):
    return values["x"], values["y"]


def test_the_panes_share_zoom_and_pan_and_read_the_files_own_values(tmp_path, browser):
    noisy = shapes(48)[..., None] * [1, 0.8, 0.5] + np.random.default_rng(0).normal(0, 3, (48, 48, 3))
    before = np.asarray(Image.open(save(tmp_path / "a.png", noisy)))
    browser.open(run(tmp_path, tmp_path / "a.png"))
    after = np.asarray(Image.open(tmp_path / "out/a.png"))
    browser.click("#modes button", "Side by side")
    point, fitted = browser.point(".pane", 0.3, 0.45), zoom(browser)
    first = reading(browser, point)
    browser.wheel(point, -300)
    assert zoom(browser) == pytest.approx(2 * fitted, rel=0.01)
    assert reading(browser, point)["x"] == first["x"]
    browser.drag(point, (point[0] - 5 * zoom(browser), point[1]))
    seen = [reading(browser, browser.point(".pane", 0.3, 0.45, index)) for index in range(3)]
    assert seen[0] == seen[1] == seen[2]
    x, y = place(seen[0])
    assert x == first["x"] + 5
    assert (numbers(seen[0]["before"]), numbers(seen[0]["after"])) == (before[y, x].tolist(), after[y, x].tolist())
    assert "≈" not in seen[0]["before"] + seen[0]["after"]
    assert numbers(seen[0]["residual"]) == pytest.approx(before[y, x] - after[y, x].astype(float), abs=1.5)
    assert colour_at(browser, point) == before[y, x].tolist()
    assert colour_at(browser, browser.point(".pane", 0.3, 0.45, 1), 1) == after[y, x].tolist()
    browser.press("0")
    assert zoom(browser) == fitted
    browser.wait("performance.now() > lastTurn + WHEEL_PAUSE")
    browser.wheel(point, 120)
    browser.wait("scrollY > 0")
    assert all(url.startswith(("file:", "data:")) for url in browser.requests)


def test_the_split_follows_mouse_and_keys_and_fingers_pinch(tmp_path, browser):
    browser.open(page_of(tmp_path, np.full((1, 60, 90), 200.0), np.full((1, 60, 90), 90.0), limits=(0, 255)))
    left, middle, far_left = (browser.point(".pane", across, 0.3) for across in (0.42, 0.5, 0.3))
    assert colour_at(browser, left) == [90] * 3
    browser.drag(middle, far_left)
    assert colour_at(browser, left) == [200] * 3
    browser.press(*["ArrowRight"] * 6, modifiers=SHIFT)
    assert colour_at(browser, left) == [90] * 3
    browser.press("a", " ")
    assert browser.all(".tag") == ["Before"]
    fitted, (x, y) = zoom(browser), middle
    browser.touch([(x - 50, y), (x + 50, y)], [(x - 100, y), (x + 100, y)], [(x - 150, y), (x + 150, y)])
    assert zoom(browser) == pytest.approx(3 * fitted, rel=0.01)
    column = reading(browser, middle)["x"]
    browser.touch([(x, y)], [(x + 4 * zoom(browser), y)])
    assert reading(browser, middle)["x"] == pytest.approx(column - 4, abs=1)


def test_a_faint_galaxy_is_visible_at_once_and_the_levels_can_be_set(tmp_path, browser):
    y, x = np.mgrid[:64, :64]
    galaxy, star = 12 * np.exp(-((x - 32) ** 2 + (y - 45) ** 2) / 90), 3e4 * np.exp(-((x - 9) ** 2 + (y - 9) ** 2) / 3)
    frame = (1000 + galaxy + star + np.random.default_rng(0).normal(0, 1, x.shape)).astype(np.float32)
    fits.writeto(tmp_path / "m.fits", frame)
    browser.open(run(tmp_path, tmp_path / "m.fits")).press("a")
    result = fits.getdata(tmp_path / "out/m.fits")
    on_galaxy, on_sky = browser.point(".pane", 0.5, 0.29), browser.point(".pane", 0.6, 0.9)
    seen = reading(browser, on_galaxy)
    assert seen["y"] == 45  # the first row is at the bottom
    assert (np.float32(seen["before"]), np.float32(seen["after"])) == (frame[45, seen["x"]], result[45, seen["x"]])
    sky = colour_at(browser, on_sky)[0]
    assert sky > 8 and colour_at(browser, on_galaxy)[0] > sky + 25
    browser.click("#full-levels")
    assert colour_at(browser, on_galaxy)[0] <= 1
    browser.fill("#white", 1020)
    browser.fill("#black", 1000)
    share = (float(seen["after"]) - 1000) / 20
    assert colour_at(browser, on_galaxy)[0] == pytest.approx(255 * share, abs=1)
    browser.click("#stretch")
    browser.press("End")
    assert colour_at(browser, on_galaxy)[0] == pytest.approx(255 * np.arcsinh(1e4 * share) / np.arcsinh(1e4), abs=1)
    browser.fill("#black", 5000)
    assert browser.one("#black", "node.value") == "1000"
    browser.click("#reset-levels")
    assert colour_at(browser, on_sky)[0] == sky
    share = browser.one("#black-handle", "node.value / node.max")
    browser.drag(browser.point("#black-handle", share + 0.003), browser.point("#black-handle", share + 0.3))
    assert colour_at(browser, on_sky)[0] == 0


def test_a_large_picture_has_true_pixels_in_its_crops_and_says_where_it_has_not(tmp_path, browser):
    picture = np.random.default_rng(0).integers(30000, 30100, (1, 1100, 1300)).astype(np.float32)
    picture[0, 800:803, 1000:1003] = 60000
    browser.open(page_of(tmp_path, picture, picture, limits=(0, 65535)))
    browser.click("#crops button", "Brightest")
    assert zoom(browser) >= 1
    split = int(browser.canvas()[:50, :, :3].sum((0, 2)).argmax())
    seen = reading(browser, (browser.box(".pane")["x"] + split + 20, browser.point(".pane")[1]))
    assert abs(seen["x"] - 1000) < 60 and abs(seen["y"] - 800) < 90
    assert seen["after"] == f"{picture[0, seen['y'], seen['x']]:.0f}"
    browser.press("0")
    points = (browser.point(".pane", across, down) for across in (0.3, 0.5, 0.7) for down in (0.02, 0.45, 0.98))
    seen = next(seen for point in points if (seen := reading(browser, point))["after"].startswith("≈"))
    x, y = (at // 2 * 2 for at in place(seen))
    assert numbers(seen["after"])[0] == pytest.approx(picture[0, y : y + 2, x : x + 2].mean(), abs=5)
    assert "mean of 2 × 2 pixels" in browser.one("#readout")


@pytest.mark.parametrize(
    ("value", "dtype", "text"),
    [
        (-7, "i2", "-7"),
        (2**31 + 5, "f8", "2147483653"),
        (np.nan, "f4", "NaN"),
        (np.pi * 1e200, "f8", "≈ 3.141593e+200"),
    ],
)
def test_unusual_values_are_read_back(tmp_path, browser, value, dtype, text):
    picture = np.arange(9.0).reshape(1, 3, 3).astype(dtype)
    picture[0, 1, 1] = value
    browser.open(page_of(tmp_path, picture))
    assert reading(browser, browser.point(".pane"))["after"] == text


def test_an_enlarged_result_lies_over_its_input(tmp_path, browser):
    before = np.arange(20.0).reshape(1, 4, 5)
    browser.open(page_of(tmp_path, np.kron(before, np.ones((3, 3))), before))
    for across, down in ((0.35, 0.2), (0.66, 0.9)):
        seen = reading(browser, browser.point(".pane", across, down))
        assert seen["before"] == seen["after"] == f"{before[0, seen['y'] // 3, seen['x'] // 3]:.0f}"


def test_before_can_be_matched_to_a_brighter_result(tmp_path, browser):
    before = np.broadcast_to(np.arange(50.0), (1, 30, 50))
    preview = write_preview(tmp_path, "a", [Shot(4 * before, before)], Subject(), {"input": psf_sections(before)})
    write_reports(tmp_path, [solved("a", preview=preview)], recipe={})
    browser.open(tmp_path / "report.html").press("a")
    point = browser.point(".pane", 0.6)
    after = colour_at(browser, point)[0]
    browser.press("b")
    assert colour_at(browser, point)[0] == pytest.approx(after / 4, abs=1)
    browser.click("#match")
    assert colour_at(browser, point)[0] == pytest.approx(after, abs=1)
    assert reading(browser, point)["before"] == str(reading(browser, point)["x"])


def test_a_signal_is_a_curve_that_keeps_a_spike(tmp_path, browser):
    signal = np.zeros((1, 200_000), np.float32)
    signal[0, 150_001], signal[0, 7] = 5, np.nan
    browser.open(page_of(tmp_path, signal, signal + 1))
    drawn = browser.canvas()
    rows, columns = np.nonzero((drawn[..., 2] - drawn[..., 0] > 100) & (drawn[..., 3] > 100))
    assert np.ptp(rows) > 0.6 * len(drawn)
    box = browser.box(".pane")
    seen = reading(browser, (box["x"] + int(columns[rows.argmin()]), box["y"] + 200))
    assert seen["x"] == pytest.approx(150_000, abs=400)
    assert (seen["before"], seen["after"]) == ("1", "0")
