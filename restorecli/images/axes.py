"""Which axis of a stored array is which."""

import string
from dataclasses import replace

from restorecli.images.faults import FormatError
from restorecli.images.series import Series, arranged


def _shape(series: Series) -> str:
    return "×".join(map(str, series.shape))


def _named(series: Series, axes: str) -> Series:
    """Unknown axes that are left have length 1; each gets a letter of its own."""
    spare = iter(string.ascii_lowercase)
    axes = "".join(next(spare) if axis == "?" else axis for axis in axes)
    return replace(series, axes=axes, alpha=series.alpha if "S" in axes else 0)


def _guessed(series: Series) -> Series:
    axes, shape = series.axes, series.shape
    if series.doubt:
        raise FormatError(series.doubt)
    if set(axes) == {"?"}:
        if len(shape) <= 2:
            return _named(series, "YX"[-len(shape) :])
        if len(shape) == 3 and shape[-1] in (3, 4):
            return _named(series, "YXC")
    else:
        unknown = [index for index, axis in enumerate(axes) if axis == "?" and shape[index] > 1]
        if not unknown:
            return _named(series, axes)
        if len(unknown) == 1 and "Z" not in axes:  # pages of one size, and nothing else said: a stack
            return _named(series, axes[: unknown[0]] + "Z" + axes[unknown[0] + 1 :])
    examples = {3: "ZYX, TYX or CYX", 4: "ZCYX, TZYX or TYXC"}.get(len(shape), "TZCYX")
    raise FormatError(
        f"it does not say what its {_shape(series)} axes are; set `axes` in the recipe, such as {examples}"
    )


def picture_axes(series: Series, wanted: str | None) -> Series:
    """The series with every axis named: by the recipe's `axes`, else by the file, else by the default rule."""
    if not wanted:
        return _guessed(series)
    wanted = wanted.upper().replace("S", "C")
    if set(wanted) - set("TZCYX") or len(set(wanted)) < len(wanted) or not set(wanted) & set("ZYX"):
        raise FormatError(f"axes {wanted!r} must be distinct letters of TZCYX, with at least one of Z, Y and X")
    own = series.axes.replace("S", "C")
    # Colour samples are known to be such wherever they are stored, so planar RGB is YXC too.
    if own == wanted or ("S" in series.axes and sorted(own) == sorted(wanted)):
        return series
    if len(wanted) == len(own):
        if "S" in series.axes and wanted[series.axes.index("S")] == "C":
            wanted = wanted.replace("C", "S")
        return _named(series, wanted)
    if set(own) - {"C"} <= set(wanted):  # one recipe serves grey and colour files, and those with one time point
        return series
    for spare in ("S", ""):  # `axes` may leave out the colour samples, then the axes of length 1
        kept = [i for i, axis in enumerate(series.axes) if axis != "S" and (spare or series.shape[i] > 1)]
        if len(kept) == len(wanted) and not ("S" in series.axes and "C" in wanted):
            names = dict(zip(kept, wanted, strict=True))
            return _named(series, "".join(names.get(i, "S" if a == "S" else "?") for i, a in enumerate(series.axes)))
    raise FormatError(
        f"its shape is {_shape(series)}, but `axes: {wanted}` names {len(wanted)} axes; give one letter an axis"
    )


def with_joint_time(series: Series) -> Series:
    if series.size("T") == 1:
        return series
    if "Z" in series.axes:
        raise FormatError("it is a time series of stacks, and `time: joint` takes only one of planes; remove the key")
    return replace(series, joint_time=True)


def auxiliary_axes(series: Series, ndim: int) -> Series:
    """The axes of a kernel or map for a picture with `ndim` spatial axes, which settles what a bare array is."""
    spatial, shape = "ZYX"[-ndim:], series.shape
    if set(series.axes) == {"?"} and not series.doubt and len(shape) <= ndim + 1:
        if len(shape) <= ndim:
            series = _named(series, spatial[-len(shape) :])
        else:  # the shorter end holds the channels
            series = _named(series, "C" + spatial if shape[0] < shape[-1] else spatial + "C")
    elif ndim == 2 and series.axes == "?YX":
        series = _named(series, "CYX")
    elif ndim == 3 and series.axes == "??YX":
        series = _named(series, "CZYX" if shape[0] <= shape[1] else "ZCYX")
    elif set(series.axes) == {"?"} and not series.doubt:
        raise FormatError(
            f"its shape is {_shape(series)}, but the picture is {ndim}-D; give it {ndim} axes, or one more for channels"
        )
    else:
        series = _guessed(series)
    own = series.spatial_axes
    if len(own) > ndim:
        long = [axis for axis in own if series.size(axis) > 1]
        if len(long) > ndim:
            raise FormatError(
                f"it is {len(long)}-D ({_shape(series)}), but the picture is {ndim}-D; "
                f"give a {ndim}-D file, or set `axes`"
            )
        spatial = "".join(long) if len(long) == ndim else spatial
    return arranged(series, series.batch_axes + series.channel_axis + spatial)
