"""report.html: one page that needs no network. Its markup, style and scripts are in page/."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from restorecli.images import atomic_write
from restorecli.report.columns import GAIN, ITERATIONS, NAME, NOISE, OUTCOME, SCORES, SECONDS
from restorecli.report.previews import PREVIEW_FOLDER, thumbnail_of
from restorecli.report.records import Json
from restorecli.report.summary import Summary
from restorecli.report.words import explained

PAGE_FOLDER = Path(__file__).with_name("page")
SCORED_COLUMNS = (SCORES["degraded_psnr"], SCORES["restored_psnr"], GAIN, SCORES["restored_ssim"])

# What the page itself holds, so that a small report can travel alone. It loads the rest on demand.
PREVIEW_BYTES = 16_000_000
THUMBNAIL_BYTES = 2_000_000
RECORD_BYTES = 3_000_000
RECORDS_IN_A_FILE = 100


@dataclass(frozen=True)
class Entry:
    """A row of the page."""

    record: Json
    recipe: Json  # that made it
    trial: Json | None = None  # in a sweep: its `picture`, `label` and `score`, and whether it is the `best`


@dataclass
class ScriptEmbedder:
    """Copies scripts into the page until one finds no room."""

    folder: Path
    room: int

    def __call__(self, path: str | None) -> str:
        if self.room <= 0 or not path:
            return ""
        try:
            self.room -= (self.folder / path).stat().st_size
            return (self.folder / path).read_text("ascii") if self.room >= 0 else ""
        except (OSError, UnicodeError):
            return ""  # the page says that it is missing


@dataclass
class RecordShelf:
    """Keeps the first records in the page, and the others in files beside the previews."""

    folder: Path
    page: str
    room: int
    files: int = 0
    waiting: list[str] = field(default_factory=list)

    @property
    def path(self) -> str:
        return f"{PREVIEW_FOLDER}/{self.page}-{self.files}.js"

    def attributes(self, record: Json) -> Json:
        """What lets a row find its record."""
        text = json.dumps(record, separators=(",", ":"))
        self.room -= len(text) + 4 * text.count('"')  # as an attribute
        if self.room >= 0:
            return {"data-record": text}
        place = {"data-shelf": self.path, "data-place": len(self.waiting)}
        self.waiting.append(text)
        if len(self.waiting) == RECORDS_IN_A_FILE:
            self.flush()
        return place

    def flush(self) -> None:
        if self.waiting:
            with atomic_write(self.folder / self.path) as file:
                file.write(f'addRecords("{self.path}", [{",".join(self.waiting)}]);\n'.encode())
            self.files, self.waiting = self.files + 1, []


def html_pieces(
    path: Path,
    recipe: Json,
    libraries: Json,
    summary: Summary,
    entries: Iterable[Entry],
    plot: str = "",
    passed_over: Iterable[Json] = (),
) -> Iterator[str]:
    """The page that is to lie at `path`. `plot` is an SVG drawing."""
    import jinja2
    import yaml

    scores = summary.filled(SCORED_COLUMNS)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE_FOLDER), autoescape=True, trim_blocks=True, optimized=False
    )
    yield from environment.get_template("report.html").generate(
        title=path.parent.resolve().name,
        style=_joined("*.css"),
        script=_joined("*.js"),
        recipe=yaml.safe_dump(recipe, sort_keys=False, allow_unicode=True, default_flow_style=None),
        libraries=libraries,
        summary=summary,
        figures=_figures(summary),
        columns=[NAME, OUTCOME, *scores, *summary.filled([NOISE, ITERATIONS, SECONDS])],
        rows=_rows(path, entries),
        plot=plot,
        passed_over=list(passed_over),
    )


def _joined(pattern: str) -> str:
    """The files declare things and run nothing until the page has loaded, so their order does not matter."""
    return "\n".join(path.read_text("utf-8") for path in sorted(PAGE_FOLDER.glob(pattern)))


def _rows(path: Path, entries: Iterable[Entry]) -> Iterator[tuple[Json, Json, str]]:
    """Each row's record, its attributes, and the scripts that it brings along."""
    previews, thumbnails = ScriptEmbedder(path.parent, PREVIEW_BYTES), ScriptEmbedder(path.parent, THUMBNAIL_BYTES)
    shelf = RecordShelf(path.parent, path.stem, RECORD_BYTES)
    for entry in entries:
        preview = entry.record.get("preview")
        attributes = {"data-preview": preview, "data-trial": entry.trial and json.dumps(entry.trial)}
        attributes |= shelf.attributes(explained(entry.record, entry.recipe))
        yield entry.record, attributes, thumbnails(preview and thumbnail_of(preview)) + previews(preview)
    shelf.flush()


def _figures(summary: Summary) -> Iterator[tuple[str, str]]:
    """The labels and values at the head of the page."""
    for name, unit in (("psnr", " dB"), ("ssim", "")):
        columns = (SCORES[f"{stage}_{name}"] for stage in ("degraded", "restored"))
        if means := [column.show(summary.mean(column)) for column in columns if summary.counts[column.key]]:
            yield f"mean {name.upper()}", " → ".join(means) + unit
    if summary.counts[SECONDS.key]:
        yield "in the solver", f"{summary.sums[SECONDS.key]:,.1f} s"
