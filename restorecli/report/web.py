"""report.html: one page that needs no network. Its markup, style and script are in page/."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from restorecli.report.columns import GAIN, ITERATIONS, NAME, NOISE, OUTCOME, SCORES, SECONDS
from restorecli.report.records import Json
from restorecli.report.summary import Summary

PAGE_FOLDER = Path(__file__).with_name("page")
EMBEDDED_BYTES = 8_000_000
SCORED_COLUMNS = (SCORES["degraded_psnr"], SCORES["restored_psnr"], GAIN, SCORES["restored_ssim"])


@dataclass
class PreviewEmbedder:
    """Copies previews into the page while there is room, so that a small report can travel alone."""

    folder: Path
    room: int = EMBEDDED_BYTES

    def __call__(self, record: Json) -> str:
        if self.room <= 0 or "preview" not in record:
            return ""
        try:
            script = (self.folder / record["preview"]).read_text("ascii")
        except (OSError, UnicodeError):
            return ""  # the page says that it is missing
        self.room -= len(script)
        return script


def html_pieces(
    folder: Path, recipe: Json, libraries: Json, summary: Summary, records: Iterable[Json]
) -> Iterator[str]:
    import jinja2
    import yaml

    scores = summary.filled(SCORED_COLUMNS)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE_FOLDER), autoescape=True, trim_blocks=True, optimized=False
    )
    yield from environment.get_template("report.html").generate(
        title=folder.resolve().name,
        style=(PAGE_FOLDER / "report.css").read_text("utf-8"),
        script=(PAGE_FOLDER / "report.js").read_text("utf-8"),
        recipe=yaml.safe_dump(recipe, sort_keys=False, allow_unicode=True, default_flow_style=None),
        libraries=libraries,
        summary=summary,
        figures=_figures(summary),
        columns=[NAME, OUTCOME, *scores, *summary.filled([NOISE, ITERATIONS, SECONDS])],
        records=records,
        as_json=json.dumps,
        embed=PreviewEmbedder(folder),
    )


def _figures(summary: Summary) -> Iterator[tuple[str, str]]:
    """The labels and values at the head of the page."""
    for name, unit in (("psnr", " dB"), ("ssim", "")):
        columns = (SCORES[f"{stage}_{name}"] for stage in ("degraded", "restored"))
        if means := [column.show(summary.mean(column)) for column in columns if summary.counts[column.key]]:
            yield f"mean {name.upper()}", " → ".join(means) + unit
    if summary.counts[SECONDS.key]:
        yield "in the solver", f"{summary.sums[SECONDS.key]:,.1f} s"
