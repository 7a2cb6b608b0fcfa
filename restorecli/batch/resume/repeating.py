"""What `restore run report.json` takes from the report beside its recipe, and how the new run departs from it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from restorecli import __version__
from restorecli.batch.context import BatchContext, deciding_part, digest
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.resume import ledger
from restorecli.batch.resume.chosen_arrays import with_arrays_read
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.stamps import Stamp
from restorecli.kernels.twins import compiled_available
from restorecli.recipe import Recipe
from restorecli.report.text import counted


@dataclass(frozen=True)
class EarlierPicture:
    contents: str = ""  # a digest of its files
    tilings: Sequence[Json] = ()
    chosen: Sequence[Json] = ()  # for each frame; none if the recipe has been changed
    folder: Path = Path()  # of the report
    provenance: frozenset[str] = frozenset()  # the names of the weights and schedules that it used

    def choices(self, stamps: Mapping[str, Stamp]) -> list[Json]:
        """What was estimated for each frame, if the files are still those that it was estimated from."""
        if self.contents != digest([stamp["sha256"] for stamp in stamps.values()]):
            return []
        return [with_arrays_read(chosen, self.folder) for chosen in self.chosen]


@dataclass(frozen=True)
class EarlierRun:
    """The choices that shaped a run's pixels and are not in its recipe."""

    degrade: bool = False
    memory: int | None = None
    compiles: bool = True
    versions: Mapping[str, str] = field(default_factory=dict)
    pictures: Mapping[str, EarlierPicture] = field(default_factory=dict)  # by Job.key


def earlier_run(report: Path | None, recipe: Recipe) -> EarlierRun:
    """`recipe` is the report's, with the command line's changes. Nothing is known of a recipe that is not a report."""
    if report is None:
        return EarlierRun()
    try:
        content = json.loads(report.read_bytes())
        run, records = content["run"], [record for record in content["images"] if record.get("outputs")]
        unchanged = _same_problem(content["recipe"], recipe.document())
        pictures = {record["outputs"][0]: _picture(record, report.parent, unchanged) for record in records}
        memory, versions = int(run["memory"] or 0) or None, dict(content["libraries"])
        return EarlierRun(run["command"] == "degrade", memory, run["kernels"] != "numpy", versions, pictures)
    except (OSError, ValueError, LookupError, TypeError):
        return EarlierRun()


def _same_problem(reported: Json, current: Json) -> bool:
    """Whether two resolved recipes differ only in their files and in how the results are stored."""
    first, second = (deciding_part(document) | {"output": None} for document in (reported, current))
    return first == second


def _picture(record: Json, folder: Path, same_recipe: bool) -> EarlierPicture:
    tilings = [
        {key: [max(1, int(length)) for length in tiling[key]] for key in ("shape", "size")}
        | {"sampled": bool(tiling["sampled"])}
        for tiling in record.get("tiles", ())
    ]
    chosen = [dict(frame["chosen"]) for frame in record.get("frames", [record])] if same_recipe else []
    return EarlierPicture(_contents(record), tilings, chosen, folder.absolute(), _provenance(record))


def _provenance(record: Json) -> frozenset[str]:
    priors = record.get("diagnostics", {}).get("priors", {})
    return frozenset(f"the {part} {name}" for parts in priors.values() for part, name in parts.items())


def _contents(record: Json) -> str:
    return digest([file.get("sha256") for file in record["inputs"]])


def departures(earlier: EarlierRun, batch: BatchContext, jobs: Sequence[Job]) -> list[str]:
    """How a run that repeats a report differs from the one reported."""
    if not earlier.pictures:
        return []
    before = {key: picture.contents for key, picture in earlier.pictures.items()}
    records = {job.key: record for job in jobs if (record := ledger.last_record(batch, job)) and record["outputs"]}
    now = {key: _contents(record) for key, record in records.items()}
    counts = {
        "new": len(now.keys() - before.keys()),
        "gone": len(before.keys() - {job.key for job in jobs}),
        "changed": sum(before.get(key, contents) != contents for key, contents in now.items()),
    }
    notes = [f"{counted(count, 'picture')} {what} since the report" for what, count in counts.items() if count]
    for package, version in {"restorecli": __version__, **batch.plugins}.items():
        if earlier.versions.get(package, version) != version:
            notes.append(
                f"the report was made with {package} {earlier.versions[package]} and this is version {version}; "
                "its chosen values are used, but pixels may differ slightly"
            )
    repeated = ((earlier.pictures[key], record) for key, record in records.items() if key in before)
    if replaced := sorted({name for old, new in repeated if old.chosen for name in _provenance(new) - old.provenance}):
        notes.append(f"the report's prior is no longer shipped, so {' and '.join(replaced)} took its place")
    if earlier.compiles and not (batch.compiles and compiled_available()):
        notes.append("the report's run had the `fast` extra, so pixels may differ in their last digits")
    return notes
