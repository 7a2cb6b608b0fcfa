"""The columns of a record, shared by the CSV, HTML and terminal tables."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from restorecli.report.records import Json


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    value: Callable[[Json], Any]
    style: str = ""  # a format for numbers; text has none

    def text(self, record: Json) -> str:
        return self.show(self.value(record))

    def show(self, value: Any) -> str:
        return "" if value is None else format(value, self.style)


NOISE_NUMBERS = {"level": "camera σ", "gain": "gain", "sigma": "σ", "scale": "scale"}
NOISE_FLAGS = {"impulses": "impulses", "jpeg": "JPEG"}
SCORE_STYLES = {"snr": ".2f", "psnr": ".2f", "ssim": ".4f"}


def score_value(scores: Json, name: str) -> float | None:
    """A score, with the infinity that JSON cannot hold put back."""
    return inf if scores.get("identical") and scores[name] is None else scores.get(name)


def outcome(record: Json) -> str:
    """The status in one word, the worst news first."""
    if record["status"] != "ok":
        return "failed"
    if record.get("converged") is False:
        return "unconverged"
    return "warning" if record.get("warnings") else "ok"


def _field(key: str, style: str = "") -> Column:
    return Column(key, key, lambda record: record.get(key), style)


def _score(stage: str, name: str) -> Column:
    def value(record: Json) -> float | None:
        return score_value(record.get("metrics", {}).get(stage, {}), name)

    title = f"{name.upper()} {'in' if stage == 'degraded' else 'out'}"
    return Column(f"{stage}_{name}", title, value, SCORE_STYLES[name])


def _gain(record: Json) -> float | None:
    before, after = (SCORES[f"{stage}_psnr"].value(record) for stage in ("degraded", "restored"))
    return None if before is None or after is None or before == after == inf else after - before


def _solver_seconds(record: Json) -> float | None:
    return record["seconds"].get("solve") if "algorithm" in record else None


def _noise(record: Json) -> str | None:
    """The first estimated noise model in a few words, with the mean of each number over the channels."""
    found = (value for key, value in record.get("chosen", {}).items() if key.endswith("degradation.noise"))
    if not isinstance(model := next(found, None), dict):
        return None
    parts = [f"{title} {np.mean(model[key]):.3g}" for key, title in NOISE_NUMBERS.items() if key in model]
    return ", ".join(parts + [word for key, word in NOISE_FLAGS.items() if model.get(key)])


SCORES = {
    column.key: column
    for column in (_score(stage, name) for name in SCORE_STYLES for stage in ("degraded", "restored"))
}
GAIN = Column("gain", "gain dB", _gain, "+.2f")
NAME = _field("name")
OUTCOME = Column("outcome", "status", outcome)
ALGORITHM = _field("algorithm")
NOISE = Column("noise", "noise", _noise)
ITERATIONS = _field("iterations", ".0f")
SECONDS = Column("seconds", "seconds", _solver_seconds, ".2f")
CLIPPED = _field("clipped", ".0f")

CSV_COLUMNS = (
    NAME,
    _field("status"),
    ALGORITHM,
    ITERATIONS,
    _field("converged"),
    SECONDS,
    *SCORES.values(),
    Column("data_range", "data range", lambda record: record.get("metrics", {}).get("data_range")),
    CLIPPED,
    Column("outputs", "outputs", lambda record: "; ".join(record.get("outputs", ()))),
    Column("warnings", "warnings", lambda record: "; ".join(record.get("warnings", ()))),
    _field("error"),
    NOISE,
)
