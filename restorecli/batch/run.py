"""Run a batch: check it, do what is unfinished, and report on all of it."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from restorecli.batch.context import BatchContext
from restorecli.batch.execution.local_pool import LocalPool
from restorecli.batch.execution.machine import default_memory, usable_cores
from restorecli.batch.execution.scheduling import Pool, picture_stages, run_jobs
from restorecli.batch.execution.tasks import ON_ITERATION, Failure, prepare_process
from restorecli.batch.inputs import pipes
from restorecli.batch.inputs.discovery import STATE_FOLDER, claim_output_folder
from restorecli.batch.inputs.jobs import PIPE, Job, list_jobs, without_optional
from restorecli.batch.inputs.passed_over import PassedOver
from restorecli.batch.listener import Listener
from restorecli.batch.options import BatchOptions
from restorecli.batch.output.claims import claiming
from restorecli.batch.output.ownership import moved_aside
from restorecli.batch.output.protection import check_outputs, refuse_overwriting_originals
from restorecli.batch.output.records import failure
from restorecli.batch.output.reports import write_batch_reports
from restorecli.batch.preflight import check_first_pictures
from restorecli.batch.resume import ledger
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.repeating import EarlierPicture, EarlierRun, departures, earlier_run
from restorecli.batch.resume.tile_store import TileStore
from restorecli.errors import PictureError, RecipeError
from restorecli.images import remove_leftovers, scratch_folder
from restorecli.kernels.twins import compiled_available, fallback_notice
from restorecli.recipe import Recipe, recipe_from_mapping
from restorecli.report import Summary, summarise


@dataclass(frozen=True)
class Outcome:
    summary: Summary  # of the report, which covers other shards too
    failed: int  # in this run
    resumed: int
    missing: int  # left to other shards
    folder: Path | None  # None for a pipe
    warnings: Sequence[str] = ()
    older: Sequence[str] = ()  # the other versions that made some of the resumed pictures


def run_batch(recipe: Recipe, options: BatchOptions, listener: Listener | None = None) -> Outcome:
    """Check the whole batch, then run it."""
    started, listener = time.perf_counter(), listener or Listener()
    earlier = earlier_run(options.repeats, recipe)
    options = replace(options, degrade=options.degrade or earlier.degrade, memory=options.memory or earlier.memory)
    if recipe.output.dir is None:
        raise RecipeError(f"{recipe.name}: there is no output folder; add -o DIR, or set `output`")
    if options.degrade:
        recipe = _simulating(recipe)
    prepare_process()
    remove_leftovers()
    with ExitStack() as stack:
        passed = PassedOver()
        batch, jobs, pool = _set_up(recipe, options, earlier, stack, passed)
        for message in passed.messages():
            listener.notice(message)
        refuse_overwriting_originals(batch, jobs)
        own = jobs[options.shard[0] - 1 :: options.shard[1]] if options.shard else jobs
        listener.started(len(own))
        finished = set() if options.force else {job.key for job in own if ledger.finished_record(batch, job)}
        pending = [job for job in own if job.key not in finished]
        allowance = _prepare(batch, pool, pending, is_new=not finished)
        stack.enter_context(holding_folder(batch, own, listener))
        stack.callback(pool.close)  # no worker may outlast the claim
        _discard_spent_tiles(batch, (job for job in own if job.key in finished))
        for job in own:
            if job.key in finished and (record := ledger.last_record(batch, job)):
                listener.picture_done(record, True)
        failures = dict(_work(batch, pool, pending, allowance, earlier, listener, passed))
        pool.close()
        jobs, own = (
            [job for job in some if not (job.optional and job.source in passed.reasons)] or some for some in (jobs, own)
        )
        if recipe.output.dir == PIPE:
            if own and not failures:
                pipes.send(batch.folder / own[0].key)
            records = [failures.get(job.key) or ledger.last_record(batch, job) for job in own]
            return Outcome(summarise(filter(None, records)), len(failures), 0, 0, None)
        facts = {
            "command": "degrade" if options.degrade else "run",
            "memory": options.memory,
            "tile": options.tile,
            "kernels": "compiled" if batch.compiles and compiled_available() and not fallback_notice() else "numpy",
            "shard": options.shard,
            "resumed": len(finished),
            "passed_over": passed.as_json(),
            "seconds": time.perf_counter() - started,
        }
        summary = write_batch_reports(batch, jobs, own, failures, facts)
        older = sorted({ledger.version_of(batch, job) for job in own if job.key in finished} - {batch.version})
        missing = len(jobs) - summary.total
        return Outcome(
            summary, len(failures), len(finished), missing, batch.folder, departures(earlier, batch, jobs), older
        )


@contextmanager
def holding_folder(batch: BatchContext, jobs: Sequence[Job], listener: Listener) -> Iterator[None]:
    """Claim the jobs' outputs and clear up after killed runs. However the work ends, tell of any file moved aside."""
    was_used = (batch.folder / STATE_FOLDER).is_dir()
    claim_output_folder(batch.folder)
    with claiming(batch.folder, [name for job in jobs for name in job.targets()]):
        if was_used:
            remove_leftovers(batch.folder)
        try:
            yield
        finally:
            if news := moved_aside(batch):
                listener.alert(news)


def _discard_spent_tiles(batch: BatchContext, finished: Iterable[Job]) -> None:
    """A kill may have come between a picture's end and the removal of its tiles."""
    for job in finished:
        if (store := TileStore(batch, job)).folder.exists():
            store.discard()


def _simulating(recipe: Recipe) -> Recipe:
    if not recipe.observations:
        raise RecipeError(f"{recipe.name} has no observation, so there is nothing to degrade")
    return recipe if recipe.simulate else recipe_from_mapping({**recipe.document(), "simulate": {"seed": 0}})


def _set_up(
    recipe: Recipe, options: BatchOptions, earlier: EarlierRun, stack: ExitStack, passed: PassedOver
) -> tuple[BatchContext, list[Job], Pool]:
    folder, stdin, to_pipe = Path(str(recipe.output.dir)), None, recipe.output.dir == PIPE
    if to_pipe or pipes.pipe_readers(recipe):
        if options.scheduler:
            raise RecipeError("a cluster's workers cannot reach a pipe; use files on shared storage with --scheduler")
        spool = stack.enter_context(scratch_folder())
        stdin = pipes.receive(recipe, spool) if pipes.pipe_readers(recipe) else None
        folder = spool / "out" if to_pipe else folder
    jobs = list_jobs(recipe, degrade=options.degrade, stdin=stdin, passed=passed)
    if to_pipe:
        jobs = without_optional(jobs, passed)
        pipes.check_one_output(jobs)
    check_outputs(recipe, jobs, folder)

    def run_with(memory: int) -> BatchContext:
        asked: Json = {"tile": options.tile, "degrade": options.degrade, "force": options.force}
        return BatchContext(
            recipe,
            folder,
            memory,
            previews=not to_pipe,
            stdin=stdin,
            may_compile=earlier.compiles,
            plugins=recipe.plugins,
            **asked,
        )

    if options.scheduler:
        from restorecli.batch.execution.cluster import Cluster, ClusterPool

        cluster = stack.enter_context(closing(Cluster(options.scheduler)))
        smallest = cluster.survey(jobs, folder, recipe.plugins)
        batch = run_with(options.memory or smallest)
        return batch, jobs, stack.enter_context(closing(ClusterPool(batch, cluster)))
    batch = run_with(options.memory or default_memory())
    return batch, jobs, stack.enter_context(closing(LocalPool(batch, options.workers or usable_cores())))


def _prepare(batch: BatchContext, pool: Pool, pending: Sequence[Job], *, is_new: bool) -> int:
    """Check the recipe while the workers start, and return a task's memory, going by the first picture."""
    costs: list[int] = []

    def warm_up(cost: int) -> None:
        if not costs:
            pool.warm_up(cost, len(pending))
        costs.append(cost)

    try:
        check_first_pictures(batch, pending, pool.allowance(0), warm_up)
    except RecipeError:
        if is_new:  # otherwise the recipe has worked, and the fault is those pictures' own
            raise
    return pool.allowance(costs[0] if costs else 0)


def _work(
    batch: BatchContext,
    pool: Pool,
    jobs: Sequence[Job],
    allowance: int,
    earlier: EarlierRun,
    listener: Listener,
    passed: PassedOver,
) -> Iterator[tuple[str, Json]]:
    """Do the jobs, and yield the records of those that fail: a full disk would lose them."""
    before = ON_ITERATION.set(listener.iterated)
    try:
        outcomes = run_jobs(
            pool,
            jobs,
            lambda job: picture_stages(batch, job, allowance, earlier.pictures.get(job.key, EarlierPicture())),
            listener,
        )
        for job, outcome in outcomes:
            if isinstance(outcome, Failure) and job.optional:
                passed.add(job.source, outcome.message)
                listener.alert(f"passed over {job.source.name}: {passed.reasons[job.source]}")
                continue
            record = failure(batch, job, outcome.message) if isinstance(outcome, Failure) else outcome
            if isinstance(outcome, Failure):
                with suppress(PictureError, OSError):
                    ledger.enter(batch, job, record, {})
                yield job.key, record
            listener.picture_done(record, False)
    finally:
        ON_ITERATION.reset(before)
