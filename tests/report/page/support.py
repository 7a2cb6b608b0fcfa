"""Make pages, and read them as a user does."""

import re

import numpy as np

from restorecli.report import write_reports
from restorecli.report.previews import Shot, Subject, write_preview
from tests.cli.commands import restore
from tests.report.records import solved

QUICK = "version: 1\ndegradation: {noise: {type: gaussian, sigma: 3}}\npotentials: [{type: tv, weight: 0.2}]\n"
QUICK += "algorithm: {tolerance: 0.05}\n"


def page_of(folder, after, before=None, residual=None, **subject):
    preview = write_preview(folder, "a", [Shot(after, before, residual)], Subject(**subject))
    write_reports(folder, [solved("a", preview=preview, shape=after.shape)], recipe={})
    return folder / "report.html"


def run(folder, *arguments, command="run", recipe=QUICK):
    """The page of a real run."""
    (folder / "recipe.yaml").write_text(recipe)
    restore(command, folder / "recipe.yaml", *arguments, "-o", folder / "out", "-j", 1, "-q")
    return folder / "out" / ("sweep.html" if command == "sweep" else "report.html")


def reading(browser, point):
    """The text of each named value under the pointer, with the positions as numbers."""
    browser.hover(point)
    pairs = browser.all("#readout b", "[node.previousSibling.textContent.trim(), node.textContent]")
    return {name: int(text) if len(name) == 1 else text for name, text in pairs}


def numbers(text):
    return [float(number) for number in re.split(r",\s*", text.removeprefix("≈ "))]


def zoom(browser):
    return float(browser.one("#actual-size").removesuffix("%")) / 100


def colour_at(browser, point, pane=0):
    box = browser.box(".pane", pane)
    return browser.canvas(index=pane)[int(point[1] - box["y"]), int(point[0] - box["x"]), :3].tolist()


def runs_of(line):
    """The lengths of the stretches of a canvas's row or column on which something is drawn."""
    edges = np.flatnonzero(np.diff(np.pad(line[:, 3] > 0, 1)))
    return (edges[1::2] - edges[::2]).tolist()
