"""Write a batch's reports from its ledger."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.discovery import STATE_FOLDER
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.output.ownership import move_foreign_reports_aside
from restorecli.batch.resume import ledger
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.state_files import load_state, refresh, save_state
from restorecli.report import REPORT_FILES, Summary, write_reports


def write_batch_reports(
    batch: BatchContext, jobs: Sequence[Job], own: Sequence[Job], failures: Mapping[str, Json], facts: Json
) -> Summary:
    """Cover this run's own jobs, and those that other shards have done so far."""
    own_keys = {job.key for job in own}
    move_foreign_reports_aside(batch, REPORT_FILES)

    def write() -> Summary:
        refresh(batch.state("pictures", jobs[0]).parent)
        extra = {"recipe_name": batch.recipe.name, "run": {**facts, "pictures": len(jobs)}}
        return write_reports(
            batch.folder,
            _records(batch, jobs, own_keys, failures),
            recipe=batch.recipe.document(),
            extra=extra,
            plugins=batch.plugins,
        )

    if len(own) == len(jobs):
        return write()
    # A shard that ends while this one writes may have had its fuller report replaced, so then write again.
    endings = batch.folder / STATE_FOLDER / "shards"
    save_state(endings / "-of-".join(map(str, facts["shard"])), {"run": batch.token})
    while True:
        ended = _endings(endings)
        summary = write()
        if _endings(endings) == ended:
            return summary


def _endings(folder: Path) -> list[Json | None]:
    return [load_state(path, {"run": str}) for path in sorted(folder.glob("[0-9]*"))]


def _records(batch: BatchContext, jobs: Sequence[Job], own: set[str], failures: Mapping[str, Json]) -> Iterator[Json]:
    for job in jobs:
        record = failures.get(job.key) or ledger.last_record(batch, job)
        if record and (job.key in own or record["status"] != "ok" or ledger.finished_record(batch, job)):
            yield record
