"""Score pictures against their references."""

from collections.abc import Iterator

from restorecli.batch.inputs.auxiliary import frame_of
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import PIPE, established_jobs
from restorecli.batch.inputs.pipes import receive
from restorecli.batch.listener import Listener
from restorecli.batch.resume.ledger import Json
from restorecli.errors import PictureError, RecipeError
from restorecli.images import remove_leftovers, scratch_folder
from restorecli.recipe import recipe_from_mapping
from restorecli.report import FramePixels, Tally, data_range


def compare_pictures(
    pictures: str,
    references: str,
    *,
    axes: str | None = None,
    span: float | None = None,
    listener: Listener | None = None,
) -> Iterator[Json]:
    """One result for each picture. Files are found and paired as in a run."""
    if references == PIPE:
        raise RecipeError("the reference cannot come from a pipe; only the picture can")
    recipe = recipe_from_mapping({"input": pictures, "reference": references} | ({"axes": axes} if axes else {}))
    remove_leftovers()
    with scratch_folder() as spool:
        stdin = receive(recipe, spool) if pictures == PIPE else None
        for job in established_jobs(recipe, listener or Listener(), stdin):
            try:
                with JobFiles(recipe, job) as files:
                    result = {"status": "ok", **_scores(files, span)}
            except PictureError as error:
                message = str(error).replace(str(stdin), "standard input") if stdin else str(error)
                result = {"status": "failed", "error": message}
            yield {"name": job.name, **result}


def _scores(files: JobFiles, span: float | None) -> Json:
    (picture,), (reference,) = files.inputs.values(), files.references.values()
    span = span or max(data_range(FramePixels(reference, n), part.limits) for n, part in enumerate(reference.frames))
    tally = Tally(span)
    for frame in range(files.frames):
        pixels, truth = FramePixels(picture, frame), FramePixels(reference, frame_of(reference, frame))
        if pixels.shape != truth.shape:
            raise PictureError(
                f"{picture.name} has shape {pixels.shape} and {reference.name} {truth.shape}, channels first; "
                "only pictures of one size can be compared"
            )
        tally.add(pixels, truth)
    ranges = [one.frames[0].data_range for one in (picture, reference)]
    warnings = []
    if None not in ranges and ranges[0] != ranges[1]:
        warnings.append(
            f"the files have different bit depths (ranges {ranges[0]:g} and {ranges[1]:g}); neither is rescaled"
        )
    return {**tally.scores(), "data_range": span, "warnings": warnings}
