"""report.json, report.csv and report.html, each written atomically and a record at a time."""

import json
import platform
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from restorecli import __version__
from restorecli.errors import PictureError
from restorecli.images import atomic_write
from restorecli.report.columns import CSV_COLUMNS
from restorecli.report.records import Json, json_line, plain
from restorecli.report.summary import Summary
from restorecli.report.text import csv_line, encoded
from restorecli.report.web import Entry, html_pieces
from restorecli.versions import REPORT_VERSION

REPORT_FILES = ("report.json", "report.csv", "report.html")
LIBRARIES = (
    *("numpy", "scipy", "pywavelets", "imagecodecs", "pillow", "tifffile", "numba", "astropy", "zarr"),
    *("nd2", "czifile", "liffile", "mrcfile", "nibabel", "pydicom", "rawpy", "pi-heif"),
)


def write_reports(
    folder: Path,
    records: Iterable[Json],
    *,
    recipe: Mapping[str, Any],
    extra: Mapping[str, Any] | None = None,
    plugins: Mapping[str, str] | None = None,
) -> Summary:
    """Write the three files. `records` is read once, and `extra` joins the top level of report.json."""
    summary = Summary()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Each file opens with totals, so the records wait on disk until all are counted.
        with tempfile.TemporaryFile("w+", encoding="ascii", dir=folder) as spool:
            for record in records:
                summary.add(record)
                spool.write(json_line(record) + "\n")
            libraries = library_versions() | dict(plugins or {})
            head = {"version": REPORT_VERSION, "recipe": recipe, "libraries": libraries, **(extra or {})}
            head = plain({**head, "summary": summary.as_json()})
            entries = (Entry(record, head["recipe"]) for record in _replay(spool))
            passed_over = head.get("run", {}).get("passed_over", ())
            contents = (
                _json_pieces(head, _replay(spool)),
                _csv_pieces(_replay(spool)),
                html_pieces(
                    folder / "report.html", head["recipe"], head["libraries"], summary, entries, "", passed_over
                ),
            )
            for name, pieces in zip(REPORT_FILES, contents, strict=True):
                write_text(folder / name, pieces)
    except OSError as error:
        raise PictureError(
            f"{folder}: cannot write the report ({error.strerror}). Make room or allow writing, then run again."
        ) from error
    return summary


def write_text(path: Path, pieces: Iterable[str]) -> None:
    with atomic_write(path) as file:
        file.writelines(map(encoded, pieces))


def _replay(spool: IO[str]) -> Iterator[Json]:
    spool.seek(0)
    for line in spool:
        yield json.loads(line)


def _json_pieces(head: Json, records: Iterable[Json]) -> Iterator[str]:
    """One picture a line, so that line tools work on the file too."""
    yield json.dumps(head, indent=2, allow_nan=False).removesuffix("\n}") + ',\n  "images": ['
    for index, record in enumerate(records):
        yield f"{',' if index else ''}\n    {json.dumps(record)}"
    yield "\n  ]\n}\n"


def _csv_pieces(records: Iterable[Json]) -> Iterator[str]:
    yield csv_line(column.key for column in CSV_COLUMNS)
    for record in records:
        yield csv_line(column.value(record) for column in CSV_COLUMNS)


def library_versions() -> dict[str, str]:
    from importlib import metadata

    versions = {"restorecli": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
