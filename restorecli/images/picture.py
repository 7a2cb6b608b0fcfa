"""An open file, as frames that are read on demand."""

import copy
import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from restorecli.file_facts import JpegCoding, Optics
from restorecli.images.axes import picture_axes, with_joint_time
from restorecli.images.codecs.tiff.ome_set import is_companion, stated_set
from restorecli.images.faults import MAX_FRAMES, MAX_STREAMED_SAMPLES, FormatError, check_size, reading
from restorecli.images.formats import format_named
from restorecli.images.metadata import Detector
from restorecli.images.recognition import recognise
from restorecli.images.series import Region, Series, arranged, blocks, bounded, extent, upside_down
from restorecli.images.transfer import Transfer, declared_transfer
from restorecli.parameters import Array, Shape
from restorecli.sensor.development import Sensor

# These have another way to store colour. A bare array or a FITS cube has not.
NAMES_ITS_CHANNELS = ("tiff", "zarr", "nd2", "czi", "lif", "nifti")


@dataclass(frozen=True)
class Frame:
    """One thing to restore: a picture, a time point, a FITS extension or a page."""

    shape: Shape  # (channels, *spatial), without alpha
    dtype: np.dtype
    limits: tuple[float, float] | None  # of an integer file
    data_range: float | None
    spacing: tuple[float, ...] | None  # in µm where the unit is known
    axes: str  # the spatial ones
    label: str
    transfer: Transfer | None = None  # None if the file does not say
    mosaic: bool = False
    sensor: Sensor | None = None
    coarse_colour: bool = False
    compression_noise: float = 0.0
    jpeg: JpegCoding | None = None
    separate_channels: bool = False  # the file holds them as dyes or bands, and not as colour samples
    no_data: float | None = None  # the stored value of the pixels that are read as NaN
    optics: tuple[Optics, ...] = ()
    camera: Detector = field(default_factory=Detector)


def integer_limits(dtype: np.dtype) -> tuple[float, float] | None:
    return (float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)) if dtype.kind in "iu" else None


def _frame(series: Series, format: str, label: str, transfer: Transfer | None) -> Frame:
    limits = series.limits or integer_limits(series.dtype)
    axes, known = series.spatial_axes, series.metadata.spacing
    calibrated = series.metadata.calibrated and all(axis in known and axis != "T" for axis in axes)
    return Frame(
        shape=(series.channels, *map(series.size, axes)),
        dtype=series.dtype,
        limits=limits,
        data_range=limits[1] - limits[0] if limits else None,
        spacing=tuple(known[axis].to("µm") for axis in axes) if calibrated else None,
        axes=axes,
        label=label,
        transfer=transfer,
        mosaic=series.metadata.mosaic,
        sensor=series.metadata.sensor if axes == "YX" else None,
        coarse_colour=series.metadata.coarse_colour,
        compression_noise=series.metadata.compression_noise,
        jpeg=series.metadata.jpeg if axes == "YX" else None,
        separate_channels="C" in series.axes and "S" not in series.axes and format in NAMES_ITS_CHANNELS,
        no_data=series.missing,
        optics=series.metadata.optics,
        camera=series.metadata.camera,
    )


class Picture:
    def __init__(self, name: str, format: str, series: Sequence[Series]) -> None:
        self.name = name
        self.format = format
        self.series = tuple(series)
        self.streams = all(one.streams for one in series)
        self.held_bytes = sum(one.held_bytes for one in series)
        self.decoding_bytes = max(one.decoding_bytes for one in series)
        self.warnings = tuple(dict.fromkeys(note for one in series for note in one.notes))
        self.resources = ExitStack()
        self._stands_in = False
        self._places: list[tuple[Series, Shape]] = []
        frames: list[Frame] = []
        for one in series:
            ordered, transfer = arranged(one, one.frame_order), declared_transfer(format, one)
            batch = ordered.shape[: len(one.batch_axes)]
            if len(frames) + math.prod(batch) > MAX_FRAMES:
                raise FormatError(
                    f"it has more than {MAX_FRAMES:,} frames, which is the limit; check `axes`, or split it"
                )
            for index in np.ndindex(batch):
                steps = [f"{a.lower()}={i}" for a, i, n in zip(one.batch_axes, index, batch, strict=True) if n > 1]
                frames.append(_frame(one, format, ",".join([one.label] * (len(series) > 1) + steps), transfer))
                self._places.append((ordered, index))
        self.frames = tuple(frames)

    def centred(self) -> "Picture":
        """As the model for an output whose enlargement is centred."""
        model = copy.copy(self)
        model.series = tuple(replace(one, metadata=replace(one.metadata, centred=True)) for one in self.series)
        return model

    def in_row_order_of(self, source: "Picture | None") -> "Picture":
        """An output with its rows as its source stores them, to compare the two. It does not own the open file."""
        if not source or not format_named(self.format).top_down or len(self.series) != len(source.series):
            return self
        pairs = zip(self.series, source.series, strict=True)
        return Picture(
            self.name, self.format, [upside_down(own) if its.metadata.bottom_up else own for own, its in pairs]
        )

    def read(self, frame: int = 0, region: Region | None = None, dtype: Any = np.float32) -> Array:
        """A fresh (channels, *spatial) array. `dtype=None` keeps the stored type."""
        series, index = self._places[frame]
        channels, *spatial = self.frames[frame].shape
        where = (*(slice(at, at + 1) for at in index), slice(0, channels), *bounded(region, tuple(spatial)))
        if self._stands_in:
            plane = np.resize(np.arange(1, 8, dtype=dtype or series.dtype), extent(where[len(index) + 1 :]))
            return np.stack([plane] * channels)  # equal, as in a grey mask that was saved as RGB
        with reading(self.name), np.errstate(over="ignore", invalid="ignore"):
            stored = series.read(where)[(0,) * len(index)]
            array = np.array(stored, dtype, order="C")
            if (
                stored.dtype.kind == "f"
                and stored.itemsize > array.itemsize
                and np.any(np.isinf(array) > np.isinf(stored))
            ):
                raise FormatError(f"its values are too large for {array.dtype}; set algorithm.precision to float64")
        if series.missing is not None and array.dtype.kind == "f":
            array[stored == series.missing] = np.nan
        return array

    def has_alpha(self, frame: int = 0) -> bool:
        return self._places[frame][0].alpha > 0

    def opacity(self, frame: int = 0, region: Region | None = None) -> Array:
        """The first alpha layer as (1, *spatial), from 0 to 1."""
        series, index = self._places[frame]
        channels, *spatial = self.frames[frame].shape
        where = (*(slice(at, at + 1) for at in index), slice(channels, channels + 1), *bounded(region, tuple(spatial)))
        if self._stands_in:
            return np.ones(extent(where[len(index) :]), np.float32)
        with reading(self.name):
            stored = series.read(where)[(0,) * len(index)]
        return stored.astype(np.float32) / np.float32((self.frames[frame].limits or (0, 1))[1])

    def has_plane(self, name: str, frame: int = 0) -> bool:
        return name in self._places[frame][0].metadata.planes and self.frames[frame].axes == "YX"

    def plane(self, name: str, frame: int = 0, region: Region | None = None) -> Array:
        """The `variance`, `quality` or sensor's `counts` that the file gives each pixel, as (layers, *spatial)."""
        region = bounded(region, self.frames[frame].shape[1:])
        if self._stands_in:
            return np.ones((1, *extent(region)))
        with reading(self.name):
            return np.asarray(self._places[frame][0].metadata.planes[name](region))

    @contextmanager
    def standing_in(self) -> Iterator[None]:
        """Meanwhile `read` decodes nothing, and gives a made-up pattern."""
        self._stands_in = True
        try:
            yield
        finally:
            self._stands_in = False

    @cached_property
    def peak(self) -> float:
        """The largest finite value in the file."""
        with reading(self.name):
            return max(float(b.max(initial=0, where=np.isfinite(b))) for one in self.series for b in blocks(one))

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_with_axes(source: Path | bytes, name: str, name_axes: Callable[[Series], Series]) -> Picture:
    path = None if isinstance(source, bytes) else Path(source)
    name = str(path or name)
    with reading(name), ExitStack() as resources:
        files = stated_set(path) if path else None
        if path and path.is_dir():
            entry = format_named("zarr")
            found = entry.load("read").read(path)
        elif path and files and (not files.is_broken or is_companion(path)):
            entry = format_named("tiff")
            found = entry.load("read").read_set(files, resources)
        else:
            file: BinaryIO = io.BytesIO(source) if isinstance(source, bytes) else Path(source).open("rb")  # noqa: SIM115
            resources.enter_context(file)
            if not file.seekable():  # a named pipe, or a shell's <(...)
                file = io.BytesIO(file.read())
            entry = recognise(file, path)
            file.seek(0)
            found = entry.load("read").read(file)
            if files:
                alone = f"its OME-TIFF set lacks {files.lacking}, so it was read alone; put all its files in one folder"
                found = [replace(series, notes=(*series.notes, alone)) for series in found]
        for series in found:
            check_size(series.shape, MAX_STREAMED_SAMPLES)
            if series.dtype.kind not in "iuf":
                raise FormatError(f"it holds {series.dtype} values; only real numbers can be restored")
        picture = Picture(name, entry.name, [name_axes(series) for series in found])
        picture.resources.push(resources.pop_all())
        return picture


def open_picture(
    source: Path | bytes, axes: str | None = None, joint_time: bool = False, *, name: str = "standard input"
) -> Picture:
    """Read the header of a file, or of its bytes, which messages then call `name`.

    With `joint_time`, all time points are one frame, with time as its first axis.
    """

    def named(series: Series) -> Series:
        return with_joint_time(picture_axes(series, axes)) if joint_time else picture_axes(series, axes)

    return open_with_axes(source, name, named)
