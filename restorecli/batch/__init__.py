"""Carry each picture of a batch from its file to its result: find, pair, tile, run, resume."""

from restorecli.batch.inputs.discovery import find_pictures
from restorecli.batch.inputs.job_files import load_scene
from restorecli.batch.inputs.jobs import Job, list_jobs
from restorecli.batch.listener import Listener
from restorecli.batch.options import BatchOptions, parse_shard, parse_size
from restorecli.batch.run import Outcome, run_batch

__all__ = [
    "BatchOptions",
    "Job",
    "Listener",
    "Outcome",
    "find_pictures",
    "list_jobs",
    "load_scene",
    "parse_shard",
    "parse_size",
    "run_batch",
]
