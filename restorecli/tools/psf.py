"""Make a PSF file from a model, or from a picture of point sources."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.build.factory import psf_kernels
from restorecli.errors import PictureError, RecipeError
from restorecli.estimate.psf.beads import MeasuredPSF, average_beads
from restorecli.estimate.psf.stars import average_stars, evened_mosaic
from restorecli.estimate.sky.header import allows_saturation
from restorecli.images import format_of, open_picture, remove_leftovers, write_picture
from restorecli.operators.psf import PSF_MODELS, Grid
from restorecli.parameters import Array, Shape
from restorecli.recipe import parse_value
from restorecli.recipe.source import suggestion
from restorecli.tools.found_psf import find_pictures_for, found_psf

FLOAT_FORMATS = ("tiff", "fits", "npy", "zarr", "csv", "txt")
SPATIAL_AXES = ("X", "YX", "ZYX")
VOLUME_MODELS = ("widefield", "confocal", "microscope")
MOST_CELLS = 16
Spacing = tuple[float, ...] | None


@dataclass(frozen=True)
class MadePSF:
    kernel: Array  # (channels, *spatial)
    measured: MeasuredPSF | None
    warnings: tuple[str, ...]
    remark: str = ""  # what was found in the pictures


def make_psf(
    source: str, settings: Sequence[str], output: Path, *, like: Path | None, axes: str | None, force: bool
) -> MadePSF:
    """`source` is a model's name, `auto` or a picture. `settings` are KEY=VALUE, and the pictures for an `auto`."""
    is_model = source in PSF_MODELS or (source == "auto" and not Path(source).exists())
    pictures = [text for text in settings if is_model and ("=" not in text or Path(text).exists())]
    parameters = dict(_parameter(text) for text in settings if text not in pictures)
    model = {"type": source, **parameters}
    is_open = is_model and "auto" in (source, *(item for value in parameters.values() for item in _listed(value)))
    if pictures and not is_open:
        raise _malformed(pictures[0])
    files = find_pictures_for(model, [*pictures, *([str(like)] if like else [])]) if is_open else []
    _check_output(output, [Path(source), *files, *filter(None, [like])], force)
    measured, remark = None, ""
    if is_open:
        kernel, spacing, remark = found_psf(model, files, axes)
    elif source in PSF_MODELS:
        kernel, spacing = _drawn(source, parameters, like, axes)
    elif not Path(source).exists():
        raise RecipeError(f"{source}: no such PSF model or picture; {suggestion(source, [*PSF_MODELS, 'auto'])}")
    elif like:
        raise RecipeError("--like is for models; a measured PSF has the pixel size of its own picture")
    else:
        measured, spacing = _measured(Path(source), parameters, axes)
        kernel = measured.psf
    remove_leftovers(output.parent, recursive=False)
    return MadePSF(kernel, measured, _write(output, kernel, spacing), remark)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _malformed(setting: str) -> RecipeError:
    return RecipeError(f"{setting}: write a parameter as KEY=VALUE, such as sigma=1.6 or 'size=[15, 31, 31]'")


def _parameter(setting: str) -> tuple[str, Any]:
    key, _, text = (part.strip() for part in setting.partition("="))
    if not key or not text or key == "type":
        raise _malformed(setting)
    return key, parse_value(text)


def _check_output(output: Path, inputs: Sequence[Path], force: bool) -> None:
    try:
        format_of(output)
    except PictureError as error:
        raise RecipeError(str(error)) from None
    if output.exists() and any(path.exists() and path.samefile(output) for path in inputs):
        raise RecipeError(f"{output} is an input, which is never overwritten; choose another file with -o")
    if output.exists() and not force:
        raise RecipeError(f"{output} exists already; choose another file with -o, or add --force to replace it")


def _drawn(model: str, parameters: dict[str, Any], like: Path | None, axes: str | None) -> tuple[Array, Spacing]:
    if like:
        with open_picture(like, axes) as picture:
            frame = picture.frames[0]
        grid = Grid(len(frame.axes), frame.spacing, frame.shape[1:], frame.optics)
    elif axes:
        if axes.upper() not in SPATIAL_AXES:
            raise RecipeError(f"--axes {axes}: a model is drawn on X, YX or ZYX")
        grid = Grid(len(axes))
    else:
        lengths = [len(value) for value in parameters.values() if isinstance(value, list) and 1 <= len(value) <= 3]
        grid = Grid(lengths[0] if lengths else 3 if model in VOLUME_MODELS else 2)
    kernels, spacing = psf_kernels({"type": model, **parameters}, grid), grid.spacing
    if isinstance(stated := parameters.get("spacing"), int | float | list):
        spacing = tuple(np.broadcast_to(stated, grid.ndim).tolist())
    return kernels, spacing


def _counts(name: str, value: Any, least: int, axes: str) -> Shape | None:
    counts: list[Any] = value if isinstance(value, list) else [value] * len(axes)
    if value is not None and (len(counts) != len(axes) or any(type(n) is not int or n < least for n in counts)):
        raise RecipeError(f"{name}={value}: give a whole number from {least} up, or one for each of {axes}")
    return None if value is None else tuple(counts)


def _measured(path: Path, parameters: dict[str, Any], axes: str | None) -> tuple[MeasuredPSF, Spacing]:
    if unknown := parameters.keys() - {"size", "grid"}:
        raise RecipeError(f"{min(unknown)}: a PSF that is measured from a picture takes only `size` and `grid`")
    with open_picture(path, axes) as picture:
        frame = picture.frames[0]
        size = _counts("size", parameters.get("size"), 3, frame.axes)
        cells = _counts("grid", parameters.get("grid"), 1, frame.axes)
        if cells and (len(cells) != 2 or max(cells) > MOST_CELLS):
            raise RecipeError(f"grid={parameters['grid']}: give up to {MOST_CELLS} cells a side, for a flat picture")
        if size and len(size) == 2 and any(n > length for n, length in zip(size, frame.shape[1:], strict=True)):
            raise PictureError(f"{path}: it is smaller than the PSF that is asked for; give a smaller size")
        pixels = picture.read()
    try:
        saturation = frame.limits[1] if frame.limits else np.inf
        if len(frame.axes) != 2:
            return average_beads(pixels, size, saturation), frame.spacing
        if (stated := frame.camera.saturation) and allows_saturation(pixels, stated):
            saturation = min(saturation, stated)
        if frame.mosaic:
            pixels, saturation = evened_mosaic(np.where(pixels < saturation, pixels, np.nan)), np.inf
        return average_stars(pixels, size, saturation, cells or (1, 1)), frame.spacing
    except PictureError as error:
        raise PictureError(f"{path}: {error}") from None


def _write(output: Path, kernel: Array, spacing: Spacing) -> tuple[str, ...]:
    """A format with no floats gets the peak at its largest value; `blur` scales the sum back to 1."""
    format = format_of(output)
    if format in FLOAT_FORMATS:
        dtype = "float64" if format == "npy" else "float32"
        return write_picture(output, [kernel], dtype=dtype, spacing=spacing).warnings
    if format not in ("png", "pnm") or kernel.ndim != 3:
        raise RecipeError(f"{output}: {format.upper()} cannot hold this PSF faithfully; write a .tif, .fits or .npy")
    return write_picture(output, [kernel * (65535 / kernel.max())], dtype="uint16", spacing=spacing).warnings
