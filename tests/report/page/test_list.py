"""The list of pictures, and what the page holds or loads."""

import re
import shutil

import numpy as np

from restorecli.report import web, write_reports
from restorecli.report.previews import Shot, Subject, write_preview
from tests.report.page.support import reading
from tests.report.records import failed, solved


def with_preview(folder, name, level, **fields):
    picture = np.full((1, 16, 24), float(level))
    preview = write_preview(folder, name, [Shot(picture, picture, picture)], Subject(limits=(0, 255)))
    return solved(name, preview=preview, **fields)


def names(browser):
    return browser.all("tbody td:first-child")


def test_a_small_report_works_alone_and_keeps_text_as_text(tmp_path, browser):
    text = "</script><b id=\"bold\">R&D</b> 'é' {{ 1 }}"
    out = tmp_path / "out"
    first = with_preview(out, text, 99, warnings=[text], chosen={"potentials.0.weight": 0.5, "sigma": [1, 2]})
    write_reports(out, [first, failed("b", f"{text}; {text}")], recipe={"input": text})
    assert not re.search(r"https?://", (out / "report.html").read_text("utf-8"))
    browser.open(shutil.copy(out / "report.html", tmp_path / "alone.html"), height=1400)
    assert [names(browser)[0], browser.one("#name"), browser.one("#messages .warning")] == [text] * 3
    assert reading(browser, browser.point(".pane", 0.4))["after"] == "99"
    assert browser.one("#curve polyline", "node.points.length") == 3
    browser.one("#particulars", "node.open = true")
    assert browser.one("#more-facts pre") == "--set potentials.0.weight=0.5 --set 'sigma=[1,2]'"
    browser.click("tbody tr.failed")
    assert browser.all("#messages .failed span") == [text] * 2
    assert browser.all("#viewer, #bold") == []


def test_five_thousand_pictures_sort_filter_and_load_on_demand(tmp_path, browser, monkeypatch):
    monkeypatch.setattr(web, "PREVIEW_BYTES", 0)
    monkeypatch.setattr(web, "THUMBNAIL_BYTES", 0)
    records = [with_preview(tmp_path, "first", 80), failed("bad"), *(solved(f"p{n}", psnr=n / 10) for n in range(4997))]
    last = with_preview(tmp_path, "best", 200, psnr=1000.0, warnings=["late; and on a shelf"])
    write_reports(tmp_path, [*records, last], recipe={})
    browser.open(tmp_path / "report.html")
    assert len(names(browser)) == 100
    assert not any(last["preview"].removesuffix(".js") in url for url in browser.requests)
    browser.click("#as-table")
    browser.click("th", "PSNR out")
    assert names(browser)[:2] == ["p0", "p1"]
    browser.click("th", "PSNR out")
    assert names(browser)[:2] == ["best", "p4996"]
    browser.wait("document.querySelector('.thumbnail').width > 1")
    assert browser.canvas(".thumbnail")[5, 5, 0] == 200
    browser.click("tbody tr")
    assert reading(browser, browser.point(".pane", 0.4))["after"] == "200"
    assert browser.one("#messages .cure") == "and on a shelf"
    browser.press("ArrowDown")
    assert browser.one("#name") == "p4996"
    browser.click("#next")
    assert browser.one("#count") == "101–200 of 5000"
    browser.click("#troubled")
    assert names(browser) == ["best", "bad"]
    browser.click("#troubled")
    browser.fill("#filter", "P1234")
    assert names(browser) == ["p1234"]


def test_a_lost_or_damaged_preview_costs_only_its_own_picture(tmp_path, browser):
    records = [with_preview(tmp_path, name, 90) for name in ("lost", "cut", "sound")]
    (tmp_path / records[0]["preview"]).unlink()
    cut = tmp_path / records[1]["preview"]
    cut.write_text(cut.read_text().replace('"data": "', '"data": "AAAA'))
    write_reports(tmp_path, records, recipe={})
    browser.open(tmp_path / "report.html")
    for _ in range(2):
        assert "keep the hidden folder .previews" in browser.one("#no-preview")
        browser.press("n")
    assert reading(browser, browser.point(".pane", 0.4))["after"] == "90"


def test_the_page_stops_growing_but_for_its_rows(tmp_path, monkeypatch):
    for limit in ("PREVIEW_BYTES", "THUMBNAIL_BYTES", "RECORD_BYTES"):
        monkeypatch.setattr(web, limit, 20_000)
    record = with_preview(tmp_path, "a", 1, warnings=["w" * 2000])

    def size(count):
        write_reports(tmp_path, [record] * count, recipe={})
        return (tmp_path / "report.html").stat().st_size

    assert size(400) - size(100) < 300 * 450
