"""Totals over a batch, gathered in flat memory, and the short table that a run prints."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import isfinite

from restorecli.report.columns import (
    GAIN,
    ITERATIONS,
    NAME,
    NOISE,
    OUTCOME,
    SCORE_STYLES,
    SCORES,
    SECONDS,
    Column,
    score_value,
)
from restorecli.report.records import Json
from restorecli.report.text import aligned, counted

TABLE_ROWS = 12
TABLE_COLUMNS = (NAME, OUTCOME, NOISE, ITERATIONS, SECONDS, *SCORES.values())
AVERAGED = (ITERATIONS, SECONDS, GAIN, *SCORES.values())


@dataclass
class Summary:
    total: int = 0
    failed: int = 0
    unconverged: int = 0
    warned: int = 0
    clipped: int = 0
    first_records: list[Json] = field(default_factory=list)
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, record: Json) -> None:
        self.total += 1
        self.failed += record["status"] != "ok"
        self.unconverged += record.get("converged") is False
        self.warned += bool(record.get("warnings"))
        self.clipped += record.get("clipped", 0)
        if len(self.first_records) < TABLE_ROWS:
            self.first_records.append(record)
        for column in AVERAGED:
            value = column.value(record)
            if value is not None and isfinite(value):
                self.sums[column.key] += value
                self.counts[column.key] += 1

    def mean(self, column: Column) -> float | None:
        """Over the pictures that have a finite value."""
        count = self.counts[column.key]
        return self.sums[column.key] / count if count else None

    def filled(self, columns: Iterable[Column]) -> list[Column]:
        """Those of the columns that have something to show."""
        return [
            column
            for column in columns
            if self.counts[column.key] or any(column.value(record) is not None for record in self.first_records)
        ]

    def as_json(self) -> Json:
        return {
            "pictures": self.total,
            "failed": self.failed,
            "unconverged": self.unconverged,
            "warned": self.warned,
            "clipped": self.clipped,
            "mean": {column.key: self.mean(column) for column in AVERAGED if self.counts[column.key]},
        }

    def table(self) -> str:
        columns = self.filled(TABLE_COLUMNS)
        rows = [[column.title for column in columns]]
        rows += [[column.text(record) for column in columns] for record in self.first_records]
        if self.total > TABLE_ROWS:
            rows.append([f"({self.total - TABLE_ROWS:,} more)", *[""] * (len(columns) - 1)])
        if self.total > 1 and self.counts:
            rows.append(["mean", *(column.show(self.mean(column)) for column in columns[1:])])
        left = [index for index, column in enumerate(columns) if not column.style]
        return f"{aligned(rows, left)}\n{self.headline()}".lstrip()

    def headline(self) -> str:
        troubles = {"failed": self.failed, "not converged": self.unconverged, "with warnings": self.warned}
        parts = [f"{count:,} {what}" for what, count in troubles.items() if count]
        clipped = [f"{counted(self.clipped, 'sample')} clipped to the output's range"] * bool(self.clipped)
        return ", ".join([counted(self.total, "picture"), *parts, *clipped])


def summarise(records: Iterable[Json]) -> Summary:
    summary = Summary()
    for record in records:
        summary.add(record)
    return summary


def comparison_table(results: Sequence[Json]) -> str:
    """Every picture's scores and data range, and the mean of each score."""

    def cell(name: str, values: list[float | None]) -> str:
        known = [value for value in values if value is not None]
        return format(sum(known) / len(known), SCORE_STYLES[name]) if known else "-"

    def scores(group: Sequence[Json]) -> list[str]:
        return [cell(name, [score_value(result, name) for result in group]) for name in SCORE_STYLES]

    rows = [["name", *map(str.upper, SCORE_STYLES), "data range"]]
    rows += [[result["name"], *scores([result]), f"{result['data_range']:g}"] for result in results]
    if len(results) > 1:
        rows.append(["mean", *scores(results), ""])
    return aligned(rows)
