"""One small file a picture that says what was made of it, and from what.

Whoever finishes a picture writes its entry, so no lock is needed between workers or shards.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.resume.stamps import Stamp, is_unchanged, stamp
from restorecli.images import atomic_write

STATE_VERSION = 1

Json = dict[str, Any]


def save_state(path: Path, content: Mapping[str, Any]) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps({"version": STATE_VERSION, **content}).encode())


def load_state(path: Path) -> Json | None:
    """None for state that is missing, damaged or of another version: the work is then done again."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) and content.get("version") == STATE_VERSION else None


def refresh(folder: Path) -> None:
    """NFS remembers for a minute that a file was missing. Opening its folder makes it ask again."""
    with suppress(OSError):
        os.scandir(folder).close()


def source_stamps(job: Job) -> dict[str, Stamp]:
    """Taken before the files are read, so that one replaced during the run counts as changed."""
    return {label: stamp(path) for label, path in job.sources()}


def enter(batch: BatchContext, job: Job, record: Json, sources: Mapping[str, Stamp]) -> None:
    outputs = {name: stamp(batch.folder / name) for name in record["outputs"]}
    origin = {
        "run": batch.token,
        "made_by": batch.version,
        "meaning": batch.recipe_digest,
        "tile": batch.tile,
        "sources": sources,
    }
    save_state(batch.state("pictures", job), {**origin, "outputs": outputs, "record": record})


def last_record(batch: BatchContext, job: Job) -> Json | None:
    """What this recipe last made of the picture, failures included."""
    entry = _entry(batch, job)
    return entry and entry["record"]


def version_of(batch: BatchContext, job: Job) -> str:
    """The release that made the picture's last record. The first did not say."""
    return str((_entry(batch, job) or {}).get("made_by", "1.0.0"))


def record_of_this_run(batch: BatchContext, job: Job) -> Json | None:
    entry = _entry(batch, job)
    return entry["record"] if entry and entry.get("run") == batch.token else None


def finished_record(batch: BatchContext, job: Job) -> Json | None:
    """The record of a picture that need not be done again."""
    entry = _entry(batch, job)
    if entry is None or entry["record"]["status"] != "ok" or batch.tile not in (None, entry["tile"]):
        return None
    outputs = {name: batch.folder / name for name in job.outputs.values()}
    for paths, known in ((outputs, entry["outputs"]), (dict(job.sources()), entry["sources"])):
        if paths.keys() != known.keys() or not all(is_unchanged(paths[key], known[key]) for key in known):
            return None
    return entry["record"]


def _entry(batch: BatchContext, job: Job) -> Json | None:
    entry = load_state(batch.state("pictures", job))
    return entry if entry and entry.get("meaning") == batch.recipe_digest else None
