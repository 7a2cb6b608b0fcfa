"""Explain a recipe that names no input, on a made-up picture."""

from pathlib import Path
from typing import Any

import numpy as np

from restorecli.batch.inputs.auxiliary import AuxiliaryFiles
from restorecli.batch.inputs.discovery import find_pictures
from restorecli.build.scene import Declared
from restorecli.components.registry import flagged_parameter
from restorecli.engine import Scene, explain_scene
from restorecli.errors import RestoreError
from restorecli.file_facts import Optics
from restorecli.recipe import FileRef, Recipe, pinned
from restorecli.recipe.source import dotted

SIDE = 64
NOTE = "With no input, sizes and estimates below are those of a stand-in picture."
PSF_NOTE = "A Gaussian stands in for the PSF, which a run finds in each picture."
MADE_UP_PSF = {"type": "gaussian", "sigma": 1}
MADE_UP_OPTICS = Optics(na=1.4, emission=0.52)


def explain_without_input(recipe: Recipe) -> str:
    measured = {dotted(psf.key): MADE_UP_PSF for psf in recipe.open_psfs if psf.geometry.measured}
    note = f"{NOTE} {PSF_NOTE}" if measured else NOTE
    recipe = pinned(recipe, _flagged_values(recipe) | measured)
    try:
        text = explain_scene(recipe, _scene(recipe, 3 if "C" in (recipe.axes or "") else 1))
    except RestoreError:  # the recipe may name channels
        text = explain_scene(recipe, _scene(recipe, 3))
    return f"{note}\n\n{text}"


def _ndim(recipe: Recipe) -> int:
    stated = sum(letter in (recipe.axes or "YX") for letter in "ZYX")
    return next((len(variable.shape) for variable in recipe.variables.values() if variable.shape), stated)


def _flagged_values(recipe: Recipe) -> dict[str, Any]:
    """A PSF and a mask, where the recipe leaves them to the command line."""
    made_up = {"psf": MADE_UP_PSF, "mask": np.indices((SIDE,) * _ndim(recipe)).sum(0) % 4}
    return {
        dotted((*spec.key, name)): value
        for spec in recipe.all_operators
        for flag, value in made_up.items()
        if (name := flagged_parameter(spec.factory, flag)) and name not in spec.values
    }


def _any_file(ref: FileRef) -> Path:
    return ref.path if ref.role == "training" else find_pictures([str(ref.path)], text=True)[0][1]


def _scene(recipe: Recipe, channels: int) -> Scene:
    """Noise, of the size of the recipe's maps if it has any."""
    ndim = _ndim(recipe)
    with AuxiliaryFiles(recipe, {ref.key: _any_file(ref) for ref in recipe.files}) as auxiliary:
        files = auxiliary.arrays(ndim)
    sized = (files[ref.key].shape[1:] for ref in recipe.files if ref.role in ("map", "spectrum"))
    picture = np.random.default_rng(0).normal(100, 10, (channels, *next(sized, (SIDE,) * ndim))).astype(np.float32)
    pictures = dict.fromkeys(recipe.observations, picture)
    declared = dict.fromkeys(recipe.observations, Declared(optics=(MADE_UP_OPTICS,)))
    return Scene(recipe.name, pictures, files, pictures, spacing=(0.1,) * ndim, declared=declared)
