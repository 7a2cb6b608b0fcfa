"""The kernel that `psf: auto` found, as a file that `--psf` takes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.discovery import claim_output_folder
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.output.ownership import make_way
from restorecli.batch.resume.chosen_arrays import with_arrays_read
from restorecli.batch.resume.ledger import Json
from restorecli.images import write_picture
from restorecli.operators.psf.resampling import stacked
from restorecli.recipe.source import dotted


def write_psf_file(batch: BatchContext, job: Job, choices: Sequence[Json]) -> list[str]:
    """`choices` are those of each frame; several frames give a stack. Returns any warning."""
    if job.psf_file is None:
        return []
    key, moves = dotted(batch.recipe.measured_psfs("edges")[0].key), []
    kernels = [with_arrays_read(chosen, batch.folder)[key][None] for chosen in choices]
    stack = stacked(kernels).swapaxes(0, 1)

    def before_rename(finished: Path, path: Path) -> None:
        if warning := make_way(batch, job, path.relative_to(batch.folder).as_posix(), finished):
            moves.append(warning)

    claim_output_folder(batch.folder / Path(job.psf_file).parts[0])  # so that a search of the results passes it over
    picture = np.asarray(stack if len(kernels) > 1 else stack[:, 0])
    write_picture(batch.folder / job.psf_file, [picture], dtype="float32", before_rename=before_rename)
    return moves
