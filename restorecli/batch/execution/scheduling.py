"""The order of a picture's stages, and the loop that feeds their tasks to a pool."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from restorecli.batch.context import BatchContext
from restorecli.batch.execution import stages
from restorecli.batch.execution.tasks import Done, Failure, Task
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.listener import Listener
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.repeating import EarlierPicture
from restorecli.batch.tiling.file_costs import parsing_cost
from restorecli.engine import has_estimates

# Yields the tasks of one stage at a time, is sent the result of the last of them to end, and returns the record.
Stages = Generator[list[Task], Any, Json | Failure]

PASSES = 3  # over a picture's pieces; each one after the first makes only those that were found damaged


class Pool(Protocol):
    """Where tasks run: `LocalPool` or `ClusterPool`."""

    def allowance(self, cost: int) -> int: ...
    def warm_up(self, cost: int, backlog: int) -> None: ...
    def offer(self, task: Task, backlog: int) -> bool: ...
    def collect(self) -> tuple[Task, Done]: ...
    def close(self) -> None: ...


def picture_stages(batch: BatchContext, job: Job, allowance: int, earlier: EarlierPicture) -> Stages:
    """An ordinary picture is done by its first task. Any other comes back as a layout."""
    picture = yield [Task(stages.begin, job, max(allowance, parsing_cost(job)), (allowance, earlier))]
    if not isinstance(picture, stages.PictureLayout):
        return picture
    cost = max(layout.cost for layout in picture.layouts)
    if picture.in_one_piece:
        return (yield [Task(stages.solve_whole, job, cost, (picture,), picture.stamps)])
    for _ in range(PASSES):
        for step, pieces in _pieces(batch, picture):
            yield [Task(step, job, cost, (picture.plan, *piece), picture.stamps) for piece in pieces]
        if record := (yield [Task(stages.assemble, job, cost, (picture,), picture.stamps)]):
            return record
    return Failure(f"the tiles kept in {batch.state('partial', job)} are damaged again and again; check that disk")


def _pieces(batch: BatchContext, picture: stages.PictureLayout) -> Iterator[tuple[Callable[..., None], list[Any]]]:
    """Each stage that fills the tile store, with the arguments of its tasks."""
    frames = list(enumerate(picture.layouts))
    if batch.recipe.simulate:
        yield stages.simulate, [(frame, block) for frame, layout in frames for block in layout.blocks]
    if batch.degrade:
        return
    if has_estimates(batch.recipe):
        yield (
            stages.estimate,
            [(frame, one) for frame, one in frames if len(one.tiles) > 1 and picture.chosen(frame) is None],
        )
    yield stages.solve, [(frame, tile, one.tiles, picture.chosen(frame)) for frame, one in frames for tile in one.tiles]


@dataclass
class _Underway:
    job: Job
    stages_left: Stages
    waiting: deque[Task] = field(default_factory=deque)
    running: int = 0
    stage_size: int = 0
    failure: Failure | None = None

    def advance(self, result: Any) -> Json | Failure | None:
        """Move on to the next stage that has tasks, or return the outcome."""
        if self.failure:
            return self.failure
        try:
            while not self.waiting:
                self.waiting.extend(self.stages_left.send(result))
        except StopIteration as end:
            return end.value
        self.stage_size = len(self.waiting)
        return None


def run_jobs(
    pool: Pool, jobs: Sequence[Job], stages_of: Callable[[Job], Stages], listener: Listener
) -> Iterator[tuple[Job, Json | Failure]]:
    """Each job's outcome, as it ends. A new job starts only when those under way have nothing to offer."""
    unstarted = deque(jobs)
    underway: dict[str, _Underway] = {}
    while unstarted or underway:
        _fill(pool, unstarted, underway, stages_of)
        task, (result, notice) = pool.collect()
        if notice:
            listener.notice(notice)
        state = underway[task.job.key]
        state.running -= 1
        if isinstance(result, Failure):
            state.failure = state.failure or result
            state.waiting.clear()
        elif state.stage_size > 1:
            listener.part_done(state.job.name, state.stage_size - len(state.waiting) - state.running, state.stage_size)
        if not state.running and not state.waiting and (outcome := state.advance(result)):
            yield underway.pop(task.job.key).job, outcome


def _fill(
    pool: Pool, unstarted: deque[Job], underway: dict[str, _Underway], stages_of: Callable[[Job], Stages]
) -> None:
    while True:
        state = next((state for state in underway.values() if state.waiting), None)
        if state is None:
            if not unstarted:
                return
            job = unstarted.popleft()
            state = underway[job.key] = _Underway(job, stages_of(job))
            state.advance(None)
        if not pool.offer(state.waiting[0], len(unstarted) + _unfinished(underway)):
            return
        state.waiting.popleft()
        state.running += 1


def _unfinished(underway: Mapping[str, _Underway]) -> int:
    return sum(len(state.waiting) + state.running for state in underway.values())
