"""Writing frames as a file, and saying what the file could not hold."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from restorecli.images import formats
from restorecli.images.atomic import BeforeRename, atomic_path, atomic_write
from restorecli.images.colour import as_plane
from restorecli.images.compose import Frames, following, standalone
from restorecli.images.faults import FormatError, writing
from restorecli.images.formats import Format, format_named, format_of
from restorecli.images.picture import Picture
from restorecli.images.samples import sample_type
from restorecli.images.series import Series, upside_down
from restorecli.images.stores import is_store
from restorecli.parameters import Array, Shape


@dataclass(frozen=True)
class Written:
    clipped: int  # samples outside the range of the output's type
    warnings: tuple[str, ...]
    dtypes: tuple[np.dtype, ...]
    beside: tuple[str, ...] = ()  # the names of the other files, where the output is a set


def as_written(
    array: Array, format: str, like: Picture | None = None, dtype: str | None = None, frame: int = 0
) -> Array:
    """The values that the file will hold, as floats."""
    with writing(f"the result of {like.name}" if like else "the result"):
        samples = sample_type(format_named(format), like, frame, dtype, array.dtype)
        stored, _ = samples.store(array)
    values = stored.astype(np.result_type(array.dtype, stored.dtype, np.float32))
    return values if samples.no_data is None else np.where(np.isnan(array), np.nan, values)


def write_picture(
    path: Path,
    frames: Sequence[Array],
    like: Picture | None = None,
    dtype: str | None = None,
    *,
    spacing: Sequence[float] | None = None,
    before_rename: BeforeRename | None = None,
    history: str = "",
    as_set: bool = False,
) -> Written:
    """Write one (channels, *spatial) array for each frame of `like`. `spacing`, in µm, serves where there is none."""
    return write_frames(path, _in_memory(frames), like, dtype, spacing, before_rename, history, as_set)


def encode_picture(
    format: str, frames: Sequence[Array], like: Picture | None = None, dtype: str | None = None
) -> tuple[bytes, Written]:
    entry, source, file = format_named(format), _in_memory(frames), io.BytesIO()
    with writing("standard output"):
        if entry.name == "zarr":
            raise FormatError("Zarr is a folder, which cannot go through a pipe; set output.format to tiff")
        series = _laid_out(entry, source, like, dtype, None)
        notes = entry.load("write").write(file, series, **_options(entry, ""))
    return file.getvalue(), _outcome(entry, source, series, like, dtype, notes)


def write_frames(
    path: Path,
    frames: Frames,
    like: Picture | None,
    dtype: str | None,
    spacing: Sequence[float] | None = None,
    before_rename: BeforeRename | None = None,
    history: str = "",
    as_set: bool = False,
) -> Written:
    """`history` says what was done, in a format that keeps such a log.

    With `as_set`, the result of an OME-TIFF set takes as many files, of which `path` is one, if it has the same planes.
    """
    entry = format_named(format_of(path))
    with writing(path):
        series, codec = _laid_out(entry, frames, like, dtype, spacing), entry.load("write")
        series = [replace(one, metadata=replace(one.metadata, history=history)) for one in series]
        if entry.name == "zarr" and path.is_dir() and any(path.iterdir()) and not is_store(path):
            raise FormatError("a folder of that name is in the way, and it is not a Zarr store; move it")
    if as_set:
        from restorecli.images.codecs.tiff.write_set import write_set

        if beside := write_set(path, series, before_rename):
            return replace(_outcome(entry, frames, series, like, dtype, None), beside=beside)
    with (atomic_path if entry.name == "zarr" else atomic_write)(path, before_rename) as target:
        notes = codec.write(target, series, **_options(entry, path.name.lower()))
    return _outcome(entry, frames, series, like, dtype, notes)


def check_writable(path: Path, shape: Shape, like: Picture | None, dtype: str | None) -> None:
    """Raise as writing would, for frames with the channels and number of axes of `shape`, before any work on them."""
    shapes = (
        [(shape[0], *frame.shape[1:]) if len(frame.shape) == len(shape) else shape for frame in like.frames]
        if like
        else [shape]
    )
    blank = Frames(
        shapes, np.dtype(np.float32), lambda frame, region: np.broadcast_to(np.float32(0), shapes[frame])[region]
    )
    with writing(path):
        entry = format_named(format_of(path))
        entry.load("write")
        _laid_out(entry, blank, like, dtype, None)


def _options(format: Format, name: str) -> dict[str, object]:
    """What a file's name says beyond its format."""
    if format.name in ("tiff", "zarr"):
        return {"ome": name.rpartition(".")[0].endswith(".ome")}
    if format.name in ("csv", "txt"):
        return {"separator": "," if format.name == "csv" else "\t"}
    if format.name == "nifti":
        return {"packed": name.endswith(".gz")}
    if format.name == "jp2":
        return {"bare": name.endswith((".j2k", ".j2c", ".jpc"))}
    return {}


def _in_memory(arrays: Sequence[Array]) -> Frames:
    return Frames([array.shape for array in arrays], arrays[0].dtype, lambda frame, region: arrays[frame][region])


def _follows(frames: Frames, like: Picture) -> bool:
    """Whether each frame can take the place of one of the source."""
    pairs = set(zip((frame.shape for frame in like.frames), frames.shapes, strict=False))
    one_shape_each = len(pairs) == len({old for old, _ in pairs})
    return len(frames.shapes) == len(like.frames) and one_shape_each and all(len(a) == len(b) for a, b in pairs)


def _laid_out(
    format: Format, frames: Frames, like: Picture | None, dtype: str | None, spacing: Sequence[float] | None
) -> list[Series]:
    if any(not 2 <= len(shape) <= 4 for shape in frames.shapes):
        raise FormatError(f"an array of shape {frames.shapes[0]} is not channels and one to three spatial axes")
    series, first = [], 0
    if like and _follows(frames, like):
        for source in like.series:
            samples = sample_type(format, like, first, dtype, frames.dtype)
            series.append(following(source, like.name, frames, first, samples, formats.ALPHA in format.holds))
            first += math.prod(map(source.size, source.batch_axes))
    else:
        for frame in range(len(frames.shapes)):
            series.append(standalone(frames, frame, sample_type(format, like, frame, dtype, frames.dtype), spacing))
    if format.top_down:
        series = [upside_down(one) if one.metadata.bottom_up else one for one in series]
    elif like and format_named(like.format).top_down:
        series = [replace(one, metadata=replace(one.metadata, bottom_up=False)) for one in series]
    if len(series) > 1 and format.name not in ("tiff", "fits", "zarr"):
        raise FormatError(f"{format.name.upper()} holds one picture, not {len(series)}; set output.format to tiff")
    return [as_plane(series[0], formats.ALPHA in format.holds)] if format.flat else series


def _losses(format: Format, like: Picture) -> Iterator[str]:
    for source in like.series:
        metadata = source.metadata
        present = {
            formats.ALPHA: source.alpha,
            formats.SPACING: metadata.calibrated,
            formats.NAMES: metadata.channel_names,
            formats.ICC: metadata.icc,
            formats.EXIF: metadata.exif,
            formats.IPTC: metadata.iptc,
        }
        yield from (feature for feature, value in present.items() if value and feature not in format.holds)
        if metadata.time_step and source.size("T") > 1 and formats.SPACING not in format.holds:
            yield "time step"
        if metadata.native_name and format.name != like.format:
            yield metadata.native_name


def _outcome(
    format: Format,
    frames: Frames,
    series: list[Series],
    like: Picture | None,
    dtype: str | None,
    notes: list[str] | None,
) -> Written:
    warnings = [note for one in series for note in one.notes] + (notes or [])
    if like and (lost := list(dict.fromkeys(_losses(format, like)))):
        warnings.append(f"{format.name.upper()} cannot hold the input's {', '.join(lost)}")
    if like and not dtype and (before := like.frames[0].dtype).name not in format.dtypes:
        warnings.append(
            f"{format.name.upper()} cannot hold {before}, so values were rounded to {series[0].dtype}, not rescaled"
        )
    return Written(frames.clipped, tuple(warnings), tuple(one.dtype for one in series))
