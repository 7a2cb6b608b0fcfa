"""The PSF that some blurred pictures share: `restore psf auto`, or a model with numbers that are `auto`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.batch.inputs.discovery import find_pictures
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import list_jobs
from restorecli.batch.tiling.grid import spread_windows
from restorecli.engine.auto.blur.blind_psf import BlindPsfEstimator
from restorecli.engine.auto.blur.psf_numbers import PsfNumbersEstimator
from restorecli.engine.draft import Draft, faults_of
from restorecli.errors import PictureError, RecipeError
from restorecli.parameters import Array
from restorecli.recipe import Recipe, recipe_from_mapping

MOST_PICTURES = 16
WHOLE_SAMPLES = 2**24  # in all the pictures; beyond that, each gives windows
WINDOW_SIDES, WINDOWS = {1: 2**16, 2: 720, 3: 96}, 12


def find_pictures_for(model: Mapping[str, Any], sources: Sequence[str]) -> list[Path]:
    if not sources:
        raise RecipeError(
            f"`auto` needs a picture; name it, as in `restore psf {model['type']} ... photo.jpg -o psf.tif`"
        )
    files = [path for _, path in find_pictures(sources)]
    if len(files) > MOST_PICTURES:
        raise RecipeError(
            f"{len(files):,} pictures were named, and the limit is {MOST_PICTURES}; choose the most detailed"
        )
    return files


def _layout(data: Array) -> tuple[int, ...]:
    """Flat pictures are read as luminance, so their channels may differ."""
    return (data.ndim,) if data.ndim == 3 else (data.ndim, len(data))


def _drafts(recipe: Recipe) -> list[Draft]:
    jobs, drafts = list_jobs(recipe), []
    for job in jobs:
        with JobFiles(recipe, job) as files:
            shape = files.shape(0)
            sides = (WINDOW_SIDES[len(shape) - 1],) * (len(shape) - 1)
            windows = spread_windows(shape[1:], sides, (2,) * len(sides), max(WINDOWS // len(jobs), 2))
            is_small = np.prod(shape) * len(jobs) <= WHOLE_SAMPLES
            drafts += [Draft(recipe, files.scene(0, window)) for window in ([None] if is_small else windows)]
    if len({_layout(data) for draft in drafts for data in draft.original.observed.values()}) > 1:
        raise PictureError("the pictures differ in their axes or channels, so they share no PSF; name alike ones")
    return drafts


def found_psf(
    model: Mapping[str, Any], files: Sequence[Path], axes: str | None
) -> tuple[Array, tuple[float, ...] | None, str]:
    """The kernel, the pictures' pixel size, and a few words on what was found."""
    degradation = {"transfer": "auto", "operators": [{"type": "blur", "psf": dict(model)}], "noise": "auto"}
    stated = {"version": 1, "input": list(map(str, files)), "degradation": degradation, "output": "psf"}
    recipe = recipe_from_mapping(stated | ({"axes": axes} if axes else {}))
    drafts, is_free = _drafts(recipe), bool(recipe.measured_psfs("edges"))
    with faults_of(recipe):
        found = (BlindPsfEstimator() if is_free else PsfNumbersEstimator()).estimate_together(drafts)
        (spread,) = drafts[0].taking(found).on_view.expressions.point_spreads()
    if not is_free:
        remark = ", ".join(f"{key.rpartition('.')[2]}={value}" for key, value in found.choices.items())
    else:
        (findings,) = found.findings["psf"].values()
        remark = findings.get("note") or f"{findings['blur']} of length {findings['length']}"
    return spread.psf, drafts[0].original.spacing, remark
