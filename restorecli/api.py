"""Restore arrays from Python, and extend what recipes can say."""

import io
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restorecli.batch.inputs.auxiliary import AuxiliaryFiles, declared_by, read_window
from restorecli.batch.inputs.discovery import is_single
from restorecli.components.registry import register
from restorecli.engine import Scene, degrade_scene, restore_scene
from restorecli.errors import PictureError, RecipeError
from restorecli.images import Picture, encode_picture, open_picture
from restorecli.kernels.twins import fallback_notice
from restorecli.operators.base import Operator, Space
from restorecli.parameters import Array
from restorecli.potentials.base import Potential
from restorecli.priors.base import AdaptivePrior
from restorecli.problem.noise import Noise
from restorecli.recipe import Recipe, load_recipe

__all__ = [
    "AdaptivePrior",
    "Noise",
    "Operator",
    "Potential",
    "Result",
    "Space",
    "register_noise",
    "register_operator",
    "register_potential",
    "restore",
]


@dataclass(frozen=True, eq=False)
class Result:
    """The restored arrays, and what report.json would say of them."""

    images: Mapping[str, Array] = field(repr=False)  # by the names in `output.images`, or "image" alone
    algorithm: str
    iterations: int
    converged: bool
    chosen: Mapping[str, Any]  # the estimated values by dotted key; `settings` takes this
    diagnostics: Mapping[str, Any] = field(repr=False)
    warnings: tuple[str, ...]

    @property
    def image(self) -> Array:
        """The restored picture: the first of `images`."""
        return next(iter(self.images.values()))


def restore(
    picture: ArrayLike | Mapping[str, ArrayLike],
    recipe: str | os.PathLike[str] | Mapping[str, Any] = "denoise",
    *,
    psf: ArrayLike | os.PathLike[str] | Mapping[str, Any] | None = None,
    mask: ArrayLike | os.PathLike[str] | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Restore an array, or one array for each of the recipe's observations, by name.

    `recipe` is a shipped recipe's name, a YAML file or a mapping; its `input` and output folder are not used.
    `psf`, `mask` and `settings` act as --psf, --mask and --set do. `spacing` is the size of a sample on each
    spatial axis, in micrometres. Results have the input's axes and units, as floats that are not rounded or clipped.
    """
    if isinstance(picture, str | os.PathLike):
        raise PictureError(f"{picture}: restore() takes an array; read the file first, or use `restore run`")
    loaded = load_recipe(recipe, {**(settings or {}), **({"axes": axes} if axes else {})}, psf=psf, mask=mask)
    names = list(loaded.observations)
    arrays = picture if isinstance(picture, Mapping) else dict.fromkeys(names[:1], picture)
    if set(arrays) != set(names):
        raise RecipeError(f"the recipe observes {', '.join(names)}; pass a mapping with one array for each name")
    pictures = {name: _as_picture(arrays[name], loaded) for name in names}
    scene = _scene(loaded, pictures, spacing)
    found = restore_scene(loaded, degrade_scene(loaded, scene) if loaded.simulate else scene)
    if notice := fallback_notice():
        warnings.warn(notice, RuntimeWarning, stacklevel=2)
    like = next(iter(pictures.values()), None)
    return Result(
        {name: _arranged_like(like, image) for name, image in found.images.items()},
        found.algorithm,
        found.iterations,
        found.converged,
        found.chosen,
        found.diagnostics,
        found.warnings,
    )


def register_potential(name: str, factory: Callable[..., Potential | AdaptivePrior]) -> None:
    """Let recipes in this process use a potential or a prior of one's own. The signature declares its keys."""
    register("potential", name, factory)


def register_operator(name: str, factory: Callable[..., Operator]) -> None:
    """The same for an operator. A parameter named `domain` receives the Space that it acts on."""
    register("operator", name, factory)


def register_noise(name: str, model: type[Noise]) -> None:
    """The same for a noise model."""
    register("noise", name, model)


def _as_picture(values: ArrayLike, recipe: Recipe) -> Picture:
    """An array is read as its NPY file would be, so that one set of rules names the axes of both."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise PictureError(f"the array holds {array.dtype} values; only real numbers can be restored")
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(values.mask, np.nan, array)
    stored = io.BytesIO()
    np.save(stored, array)
    picture = open_picture(stored.getvalue(), recipe.axes, recipe.joint_time, name="the array")
    if len(picture.frames) > 1:
        raise PictureError(f"the array holds {len(picture.frames)} time points; call restore() on each in turn")
    return picture


def _arranged_like(like: Picture | None, image: Array) -> Array:
    stored, _ = encode_picture("npy", [image], like, image.dtype.name)
    return np.load(io.BytesIO(stored))


def _scene(recipe: Recipe, pictures: Mapping[str, Picture], spacing: Sequence[float] | None) -> Scene:
    frames = {name: picture.frames[0] for name, picture in pictures.items()}
    shapes = [frame.shape[1:] for frame in frames.values()] + [one.shape for one in recipe.variables.values()]
    ndim = len(next(filter(None, shapes)))
    if spacing is not None and not (np.shape(spacing) == (ndim,) and all(0 < step < np.inf for step in spacing)):
        raise RecipeError(f"spacing needs {ndim} positive numbers, one for each spatial axis, not {spacing}")
    for ref in recipe.files:
        if ref.role != "training" and not is_single(ref.path):
            raise RecipeError(f"{ref.key}: {ref.path} is a folder, and an array has no name to pair by; name one file")
    with AuxiliaryFiles(recipe, {ref.key: ref.path for ref in recipe.files}) as auxiliary:
        files, declared = auxiliary.arrays(ndim), auxiliary.declared(ndim)
    return Scene(
        name="array",
        observed={name: read_window(picture, 0, None, recipe.precision) for name, picture in pictures.items()},
        files=files,
        spacing=None if spacing is None else tuple(map(float, spacing)),
        limits={name: frame.limits for name, frame in frames.items() if frame.limits},
        declared=declared | {name: declared_by(picture, 0, None) for name, picture in pictures.items()},
    )
