"""A job's open files, with what they held when the work on it began."""

import time
from collections.abc import Mapping

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.resume.stamps import Stamp, is_unchanged, stamp
from restorecli.batch.tiling.file_costs import require_room_to_open
from restorecli.errors import PictureError

FOLDER_CHECK_SHARE = 0.05  # of the time, at most: a Zarr store may hold a million files, and an OME-TIFF set thousands


class InputChanged(PictureError):
    """What has been read of the picture may be a mixture of two files."""


class WatchedFiles(JobFiles):
    def __init__(self, batch: BatchContext, job: Job, stamps: Mapping[str, Stamp] | None = None) -> None:
        """Without `stamps` the work begins now. They are taken before the files are opened."""
        self.job, self._folders_due = job, 0.0
        self.stamps = stamps or {label: stamp(path) for label, path in job.sources()}
        if stamps:
            self.require_unchanged()
        require_room_to_open(batch, job)
        super().__init__(batch.recipe, job)

    def require_unchanged(self, *, thorough: bool = True) -> None:
        """Call it after reading, and before anything that came of the reading is kept."""
        started = time.monotonic()
        with_folders = thorough or started >= self._folders_due
        for label, path in self.job.sources():
            is_due = with_folders or not (label in self.job.members or path.is_dir())
            if is_due and not is_unchanged(path, self.stamps[label]):
                raise InputChanged(f"{path} changed while it was being read; run again once it is complete")
        if with_folders:
            self._folders_due = started + (time.monotonic() - started) / FOLDER_CHECK_SHARE
