"""Tell the files that a run wrote from those of the user, which are moved aside and never replaced.

It goes by content, so a file that was put in an output's place, or an output that was edited, is the user's.
"""

import csv
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path

from restorecli.batch.context import BatchContext, digest
from restorecli.batch.inputs.discovery import STATE_FOLDER
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.resume import ledger
from restorecli.batch.resume.stamps import is_unchanged, stamp
from restorecli.batch.resume.state_files import load_state, save_state
from restorecli.errors import PictureError
from restorecli.report.columns import CSV_COLUMNS

HEAD_BYTES = 1 << 16
FEWEST_CSV_COLUMNS = 17  # those of release 1.0.0; later ones are added at the end
NAMES_SHOWN = 5
# How the reports of every release begin.
SIGNATURES = {
    ".json": rb'\{\n +"version": \d+,\n +"recipe": \{',
    ".html": rb"<!DOCTYPE html>\n.*?<title>[^<]* restore report</title>",
    ".csv": rb"[^\n]*,seconds,failed,unconverged,folder\b",  # of a sweep
    ".svg": rb'<svg xmlns="[^"]*" [^>]* font-family="sans-serif" font-size="13" fill="#1b2028">',
}


def is_recorded(batch: BatchContext, job: Job, name: str) -> bool:
    """Whether the output folder's state shows that a run wrote what now lies under this name."""
    path, known = batch.folder / name, ledger.known_outputs(batch, job)
    if name in known and is_unchanged(path, known[name]):
        return True
    try:
        content = stamp(path)["sha256"]
    except PictureError:
        return False
    return content in _receipts(batch, name) or (name, content) in _in_ledger(batch.folder, batch.token)


def make_way(batch: BatchContext, job: Job, name: str, finished: Path) -> str | None:
    """Prepare for `finished` to take an output's name. Returns a warning if a file had to be moved for it."""
    path, warning, contents = batch.folder / name, None, [stamp(finished)["sha256"]]
    if path.is_dir() and not finished.is_dir():
        raise PictureError(f"cannot write {path}: a folder of that name is in the way; move it")
    if os.path.lexists(path):
        if is_recorded(batch, job, name) or _is_listed(batch, name):
            contents += _receipts(batch, name)[:2]
        else:
            warning = f"{name} was not written by a run, so it was moved to {_move_aside(batch, name)}"
    # Before the rename: after a kill, a run must know its output although the ledger does not.
    save_state(_receipt_path(batch, name), {"contents": list(dict.fromkeys(contents))})
    return warning


def is_foreign_report(path: Path) -> bool:
    """Whether something lies under a report's name that no run wrote."""
    try:
        if not path.is_file():
            return os.path.lexists(path)
        if path.name == "report.csv":
            return not _is_report_table(path)
        with path.open("rb") as file:
            return not re.match(SIGNATURES[path.suffix], file.read(HEAD_BYTES), re.DOTALL)
    except OSError:
        return True


def move_foreign_reports_aside(batch: BatchContext, names: Iterable[str]) -> None:
    for name in names:
        if is_foreign_report(batch.folder / name) and not (batch.folder / name).is_dir():
            with suppress(FileNotFoundError):  # another shard has just moved it
                _move_aside(batch, name)


def moved_aside(batch: BatchContext) -> str | None:
    """What this run has moved, on whichever machine, as a sentence."""
    names = []
    for folder, inner, files in os.walk(batch.aside):
        stores = [name for name in inner if name.lower().endswith(".zarr")]
        inner[:] = [name for name in inner if name not in stores]
        names += [Path(folder, name).relative_to(batch.aside).as_posix() for name in files + stores]
    if not names:
        return None
    others = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return f"moved {', '.join(sorted(names)[:NAMES_SHOWN])}{others}, which no run wrote, aside to {batch.aside}"


def _move_aside(batch: BatchContext, name: str) -> Path:
    places = (batch.aside / (f"{number}/{name}" if number else name) for number in count())
    place = next(place for place in places if not os.path.lexists(place))
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(batch.folder / name, place)
    return place


def _receipt_path(batch: BatchContext, name: str) -> Path:
    return batch.folder / STATE_FOLDER / "written" / digest(name)[:32]


def _receipts(batch: BatchContext, name: str) -> list[str]:
    """Digests of what the last few runs were about to put under this name."""
    return (load_state(_receipt_path(batch, name)) or {}).get("contents", [])


@lru_cache(maxsize=1)
def _in_ledger(folder: Path, run: str) -> set[tuple[str, str]]:
    """Release 1.0.0 kept no receipts, and its recipe may have filed an output under another of the picture's."""
    return {(name, known["sha256"]) for name, known in ledger.all_known_outputs(folder)}


def _is_listed(batch: BatchContext, name: str) -> bool:
    """With no state, as after a sweep of release 1.0.0, a report vouches for the outputs untouched since it."""
    status = (batch.folder / name).lstat()
    reported = _reported(batch.folder, batch.token).get(name)
    return (
        reported is not None and not _receipts(batch, name) and max(status.st_mtime_ns, status.st_ctime_ns) <= reported
    )


@lru_cache(maxsize=1)
def _reported(folder: Path, run: str) -> dict[str, int]:
    """The outputs that the folder's reports name, each with the time of the report."""
    times: dict[str, int] = {}
    for report in (folder / "report.json", folder / "sweep.json"):
        with suppress(OSError, ValueError, LookupError, TypeError):
            if not is_foreign_report(report):
                times |= dict.fromkeys(_outputs_in(report), report.stat().st_mtime_ns)
    return times


def _outputs_in(report: Path) -> Iterator[str]:
    with report.open("rb") as file:
        if report.stem == "sweep":
            records = json.load(file)["images"]
        else:  # one picture a line, and there may be millions
            records = (json.loads(line.rstrip(b",\r\n")) for line in file if line.startswith(b'    {"'))
        for record in records:
            yield from record["outputs"]


def _is_report_table(path: Path) -> bool:
    """A column or a line of notes that was added makes it the user's."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.reader(file)
        try:
            header = next(rows, [])
            known = [column.key for column in CSV_COLUMNS][: max(len(header), FEWEST_CSV_COLUMNS)]
            return header == known and all(len(row) == len(header) for row in rows)
        except csv.Error:
            return False
