"""The results of a sweep: a table, a plot, and a page of every picture."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from pathlib import Path

from restorecli.report.columns import ITERATIONS, SCORES, SECONDS, Column
from restorecli.report.files import REPORT_VERSION, library_versions, write_text
from restorecli.report.plot import line_plot
from restorecli.report.records import Json, plain
from restorecli.report.summary import Summary, summarise
from restorecli.report.text import aligned, csv_line
from restorecli.report.web import Entry, html_pieces

SWEEP_FILES = ("sweep.json", "sweep.csv", "sweep.svg", "sweep.html")
RESIDUAL = Column("residual_rms", "residual RMS", lambda record: record.get("residual_rms"), ".4g")
SCORED = tuple(
    Column(name, name.upper(), SCORES[f"restored_{name}"].value, SCORES[f"restored_{name}"].style)
    for name in ("snr", "psnr", "ssim")
)
COLUMNS = (*SCORED, RESIDUAL, ITERATIONS, SECONDS)


@dataclass(frozen=True)
class Trial:
    """One point of the grid, on every picture."""

    values: Mapping[str, str]  # by key, as they were typed
    folder: str
    records: Sequence[Json]
    recipe: Json

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.records)

    @cached_property
    def means(self) -> dict[str, float | None]:
        """None unless every picture has a value, so that all trials average the same pictures."""
        columns = {column.key: [column.value(record) for record in self.records] for column in COLUMNS}
        return {key: None if None in values else sum(values) / len(values) for key, values in columns.items()}

    def as_json(self) -> Json:
        counts = {"failed": self.summary.failed, "unconverged": self.summary.unconverged}
        return {"values": self.values, **self.means, **counts, "folder": self.folder}


def best_trial(trials: Sequence[Trial], score: str) -> Trial | None:
    scored = [(mean, trial) for trial in trials if (mean := trial.means[score]) is not None and mean > -inf]
    return max(scored, key=lambda pair: pair[0])[1] if scored else None


def sweep_table(trials: Sequence[Trial], score: str) -> str:
    keys, best = list(trials[0].values), best_trial(trials, score)
    columns = [column for column in COLUMNS if any(trial.means[column.key] is not None for trial in trials)]
    rows = [[*keys, *(column.title for column in columns), ""]]
    for trial in trials:
        troubles = {"failed": trial.summary.failed, "not converged": trial.summary.unconverged}
        notes = ["best"] * (trial is best) + [f"{count} {what}" for what, count in troubles.items() if count]
        rows.append([*trial.values.values(), *(c.show(trial.means[c.key]) for c in columns), ", ".join(notes)])
    return aligned(rows, [*range(len(keys)), len(rows[0]) - 1])


def write_sweep(folder: Path, trials: Sequence[Trial], score: str) -> None:
    """The files state the first trial's recipe."""
    records = [record | {"name": f"{t.folder}/{record['name']}"} for t in trials for record in t.records]
    libraries, rows, recipe = library_versions(), [trial.as_json() for trial in trials], plain(trials[0].recipe)
    document = {"version": REPORT_VERSION, "recipe": recipe, "libraries": libraries, "trials": rows, "images": records}
    measures = list(rows[0])[1:]
    table: list[list[object]] = [[*trials[0].values, *measures]]
    table += [[*map(_number_or_text, row["values"].values()), *(row[key] for key in measures)] for row in rows]
    plot = _plot(trials, score if best_trial(trials, score) else RESIDUAL.key)
    contents = (
        [json.dumps(plain(document), indent=1), "\n"],
        map(csv_line, table),
        [plot],
        html_pieces(folder / "sweep.html", recipe, libraries, summarise(records), _entries(trials, score), plot),
    )
    for name, pieces in zip(SWEEP_FILES, contents, strict=True):
        write_text(folder / name, pieces)


def _entries(trials: Sequence[Trial], score: str) -> Iterator[Entry]:
    """A picture's results follow one another. Each is labelled with its values and its own score."""
    best, recipes = best_trial(trials, score), [plain(trial.recipe) for trial in trials]
    column = next(column for column in COLUMNS if column.key == (score if best else RESIDUAL.key))
    ends = [key.rpartition(".")[2] for key in trials[0].values]
    names = [end if ends.count(end) == 1 else key for key, end in zip(trials[0].values, ends, strict=True)]
    for picture, records in enumerate(zip(*(trial.records for trial in trials), strict=True)):
        for trial, recipe, record in zip(trials, recipes, records, strict=True):
            label = ", ".join(f"{name} = {value}" for name, value in zip(names, trial.values.values(), strict=True))
            figure = f"{column.title} {text}" if (text := column.text(record)) else ""
            tag = {"picture": picture, "label": label, "score": figure, "best": trial is best}
            yield Entry(record | {"name": f"{trial.folder}/{record['name']}"}, recipe, tag)


def _number_or_text(text: str) -> float | str:
    """A negative number is no formula."""
    try:
        return float(text) if text.startswith(("-", "+")) else text
    except ValueError:
        return text


def _plot(trials: Sequence[Trial], measure: str) -> str:
    """Against the key with the most values, with one curve for each setting of the others."""
    values = {key: list(dict.fromkeys(trial.values[key] for trial in trials)) for key in trials[0].values}
    across = max(values, key=lambda key: len(values[key]))
    curves: dict[str, list[float | None]] = {}
    for trial in trials:
        name = ", ".join(f"{key} = {value}" for key, value in trial.values.items() if key != across)
        curves.setdefault(name, []).append(trial.means[measure])
    title = next(column.title for column in COLUMNS if column.key == measure)
    return line_plot(values[across], curves, across, f"mean {title}{', dB' * title.endswith('SNR')}")
