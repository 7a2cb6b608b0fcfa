"""One small file a picture that says what was made of it, and from what.

Whoever finishes a picture writes its entry, so no lock is needed between workers or shards.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.discovery import STATE_FOLDER
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.resume import unsigned
from restorecli.batch.resume.stamps import Stamp, is_unchanged, stamp
from restorecli.batch.resume.state_files import load_state, save_state

Json = dict[str, Any]


def enter(batch: BatchContext, job: Job, record: Json, sources: Mapping[str, Stamp]) -> None:
    outputs = {name: stamp(batch.folder / name) for name in record["outputs"]} or known_outputs(batch, job)
    origin = {
        "run": batch.token,
        "made_by": batch.version,
        "meaning": batch.recipe_digest,
        "tile": batch.tile,
        "sources": sources,
    }
    save_state(batch.state("pictures", job), {**origin, "outputs": outputs, "record": record})


def known_outputs(batch: BatchContext, job: Job) -> dict[str, Stamp]:
    """What any recipe last wrote for the picture. A failure since then has left those files as they were."""
    entry = load_state(batch.state("pictures", job), unsigned.ENTRY)
    return entry["outputs"] if entry else {}


def all_known_outputs(folder: Path) -> Iterator[tuple[str, Stamp]]:
    for path in (folder / STATE_FOLDER / "pictures").glob("[!.]*"):
        if entry := load_state(path, unsigned.ENTRY):
            yield from entry["outputs"].items()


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
    written = {*job.outputs.values(), *entry["outputs"].keys() & set(job.targets())}  # a set may have become one file
    outputs = {name: batch.folder / name for name in written}
    for paths, known in ((outputs, entry["outputs"]), (dict(job.sources()), entry["sources"])):
        if paths.keys() != known.keys() or not all(is_unchanged(paths[key], known[key]) for key in known):
            return None
    return entry["record"]


def _entry(batch: BatchContext, job: Job) -> Json | None:
    entry = load_state(batch.state("pictures", job), unsigned.ENTRY)
    if entry is None:
        return None
    meanings = [batch.recipe_digest] if "made_by" in entry else [batch.recipe_digest, batch.linear_digest]
    return entry if entry.get("meaning") in meanings else None
