"""The memory that a job's files take, whatever its tiles, and the refusal of a job that has no room."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.options import format_size
from restorecli.errors import RecipeError
from restorecli.images import encoding_bytes, library_bytes, opening_bytes
from restorecli.parameters import Shape
from restorecli.room import NEGLIGIBLE_BYTES

CONVERT_INPUTS = "convert its files to tiled TIFF, NPY or Zarr, which are read in parts"


class TooLittleMemory(RecipeError):
    cost = 0


@dataclass(frozen=True)
class FileCosts:
    held: int  # beside the solver's arrays
    reading: int  # before those exist
    writing: int  # after they are gone


def file_costs(files: JobFiles, frame: int, result: Shape) -> FileCosts:
    """`result` is the (channels, *spatial) shape of an output."""
    job, pictures = files.job, files.pictures(frame)
    outputs = [Path(name) for name in job.outputs.values()]
    # A file that streams is decoded again for each tile.
    held = sum(one.held_bytes + one.decoding_bytes * one.streams for one in pictures)
    held += library_bytes([*outputs, *(path for _, path in job.sources())])
    decoding = max((one.decoding_bytes for one in pictures if not one.streams), default=0)
    writing = max(encoding_bytes(path, result, files.first, files.recipe.output.dtype) for path in outputs)
    if files.first and files.first.series[0].alpha:  # which is read from the input as the output is written
        writing += decoding
    return FileCosts(held, max(decoding, parsing_cost(job)), writing)


def parsing_cost(job: Job) -> int:
    return max((opening_bytes(path) for _, path in job.sources()), default=0)


def require_room_to_open(batch: BatchContext, job: Job) -> None:
    if (cost := parsing_cost(job)) > max(batch.room, NEGLIGIBLE_BYTES):
        raise too_little_memory(batch, job, cost + cost // 10, [CONVERT_INPUTS])  # with the values, once parsed


def too_little_memory(batch: BatchContext, job: Job, cost: int, cures: Sequence[str] = ()) -> RecipeError:
    fault = TooLittleMemory(
        f"{job.name} needs at least {format_size(batch.limit_for(cost))} of memory, and the limit is "
        f"{format_size(batch.memory)}; {', or '.join(['raise --memory', *cures])}"
    )
    fault.cost = cost
    return fault
