"""Restored frames put back into the layout of their source, with its alpha and metadata."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from restorecli.images.exif import resized
from restorecli.images.faults import reading
from restorecli.images.metadata import Length, Metadata
from restorecli.images.picture import integer_limits
from restorecli.images.samples import SampleType
from restorecli.images.series import Region, Series, arranged, extent
from restorecli.parameters import Array, Shape

_ICC_CHANNELS = {b"GRAY": 1, b"RGB ": 3, b"CMYK": 4}


@dataclass
class Frames:
    """The frames of an output, wherever they are kept. Each sample is read once, and counted if it is clipped."""

    shapes: Sequence[Shape]
    dtype: np.dtype
    read: Callable[[int, Region], Array]  # the region includes the channel axis
    clipped: int = 0

    def stored(self, frame: int, region: Region, samples: SampleType) -> Array:
        values, clipped = samples.store(self.read(frame, region))
        self.clipped += clipped
        return values


def standalone(frames: Frames, frame: int, samples: SampleType, spacing: Sequence[float] | None) -> Series:
    """A frame with no source to follow. Channels come last where the default rule for axes would find them."""
    shape = frames.shapes[frame]
    spatial = "ZYX"[-(len(shape) - 1) :]
    lengths = {axis: Length(size, "µm") for axis, size in zip(spatial, spacing or (), strict=False)}
    series = Series(
        shape,
        samples.dtype,
        "C" + spatial,
        lambda region: frames.stored(frame, region, samples),
        Metadata(lengths, calibrated=bool(lengths)),
    )
    return arranged(series, _with_channels(spatial, shape[0]))


def _with_channels(axes: str, channels: int) -> str:
    if channels == 1:
        return axes
    return axes + "C" if channels == 3 or "Y" not in axes else axes.replace("Y", "CY")


def following(source: Series, name: str, frames: Frames, first: int, samples: SampleType, keep_alpha: bool) -> Series:
    """The frames from `first` on, in the place of those of `source`, which belongs to the file `name`."""
    ordered = arranged(source, source.frame_order)
    depth = len(source.batch_axes)
    batch, (channels, *spatial) = ordered.shape[:depth], frames.shapes[first]
    alpha = source.alpha if keep_alpha else 0
    shape = (*batch, channels + alpha, *spatial)

    def read(region: Region) -> Array:
        result = np.empty(extent(region), samples.dtype)
        start, stop, place = region[depth].start, region[depth].stop, region[depth + 1 :]
        colours = max(0, min(stop, channels) - start)
        for index in np.ndindex(result.shape[:depth]):
            at = tuple(part.start + step for part, step in zip(region, index, strict=False))
            frame = first + (int(np.ravel_multi_index(at, batch)) if depth else 0)
            if colours:
                result[index][:colours] = frames.stored(frame, (slice(start, start + colours), *place), samples)
            if stop > channels:
                shift = source.channels - channels
                layers = (*(slice(i, i + 1) for i in at), slice(start + colours + shift, stop + shift))
                with reading(name):
                    result[index][colours:] = _alpha(ordered, layers, place, tuple(spatial), samples.dtype)
        return result

    axes = source.axes
    if channels + alpha != source.channels + source.alpha:
        if channels + alpha == 1:
            axes = axes.replace(source.channel_axis, "")
        elif source.channel_axis not in axes:
            axes = _with_channels(axes, channels)
    series = Series(
        shape, samples.dtype, ordered.axes, read, alpha=alpha, limits=samples.limits, missing=samples.no_data
    )
    series = replace(series, metadata=_carried(source, series), label=source.label)
    return arranged(replace(series, metadata=resized(series)), axes)


def _alpha(source: Series, layers: Region, place: Region, spatial: Shape, dtype: np.dtype) -> Array:
    """The nearest source sample, with sample 0 on sample 0 as for the `downsample` operator."""
    old = source.shape[len(layers) :]
    if old == spatial:
        values = source.read((*layers, *place))
    else:
        picks = [
            np.minimum((2 * np.arange(part.start, part.stop) * before + after) // (2 * after), before - 1)
            for part, before, after in zip(place, old, spatial, strict=True)
        ]
        values = source.read((*layers, *(slice(int(pick[0]), int(pick[-1]) + 1) for pick in picks)))
        values = values[(..., *np.ix_(*(pick - pick[0] for pick in picks)))]
    values = values.reshape(values.shape[len(layers) - 1 :])
    limits = integer_limits(dtype)
    if limits is None or dtype == source.dtype:
        return values
    # Opacity is a share of the full range, so it must follow a change of integer type.
    _, opaque = source.limits or integer_limits(source.dtype) or (0, 1)
    return SampleType(dtype, limits).store(values * (limits[1] / opaque))[0]


def _carried(source: Series, output: Series) -> Metadata:
    metadata = source.metadata
    zoom = {a: output.size(a) / source.size(a) for a in source.spatial_axes if output.size(a) != source.size(a)}
    spacing = {axis: replace(step, size=step.size / zoom.get(axis, 1)) for axis, step in metadata.spacing.items()}
    metadata = replace(metadata, zoom=zoom, spacing=spacing)
    if output.channels != source.channels:
        metadata = replace(metadata, channel_names=(), optics=(), cmyk=False)
    if metadata.icc and _ICC_CHANNELS.get(metadata.icc[16:20], output.channels) != output.channels:
        metadata = replace(metadata, icc=None)
    return metadata
