"""Arrays of shape (channels, z, y, x) as JSON. page/blocks.js reads them back.

A value is `offset` + `step` × its code. Codes are deflated, `rows` rows at a time, with the bytes of each significance
together. Integer codes are first replaced by their difference from the one to the left.
"""

import base64
import io
import zlib
from collections.abc import Callable

import numpy as np

from restorecli.parameters import Array
from restorecli.report.records import Json

CHUNK_SAMPLES = 2**17
STEPS_IN_A_DIFFERENCE = 3  # of rounded values, in the usual difference between neighbours
DIFFERENCE_BIAS = 128  # it keeps the high bytes of a small difference zero, whatever its sign
JPEG_QUALITY = 88


def packed_exactly(values: Array) -> Json:
    """Integers and float32 keep every digit. Other floats keep seven, and say that they are not `exact`."""
    low, high = _ends(values)
    if high - low < 2**32 - 1 and np.array_equal(np.rint(values), values) and np.isfinite(values).all():
        return _as_integers(values, low, high, 1.0) | {"exact": True}
    with np.errstate(over="ignore"):
        if values.dtype == np.float32 or np.array_equal(values.astype(np.float32), values, equal_nan=True):
            return _as_floats(values, 1.0) | {"exact": True}
    return _as_floats(values, 2.0 ** (np.frexp(max(-low, high))[1] - 1))


def packed_roughly(values: Array, step: float | None = None) -> Json:
    """Rounded to `step`, or else to a fraction of the noise or texture, which no stretch can then bring out."""
    low, high = _ends(values)
    step = step or _usual_difference(values) / STEPS_IN_A_DIFFERENCE or (high - low) / 250 or 1.0
    if not high - low < 2**24 * step or max(-low, high) > 2**52 * step:
        return packed_exactly(values) | {"exact": False}
    return _as_integers(values, round(low / step) * step, high, step)  # zero stays zero


def packed_as_jpeg(values: Array, low: float, high: float) -> Json:
    """One plane of grey, or of red, green and blue."""
    from PIL import Image

    step = (high - low) / 255
    planes = [
        Image.fromarray(np.rint(np.nan_to_num((plane - low) / step).clip(0, 255)).astype(np.uint8))
        for plane in values[:, 0]
    ]
    data = io.BytesIO()
    image = planes[0] if len(planes) == 1 else Image.merge("RGB", planes)
    image.save(data, "jpeg", quality=JPEG_QUALITY, subsampling=0)
    url = f"data:image/jpeg;base64,{base64.b64encode(data.getvalue()).decode()}"
    return {"shape": values.shape, "offset": low, "step": step, "image": url}


def _ends(values: Array) -> tuple[float, float]:
    """Of the finite values."""
    low, high = values.min(), values.max()
    if not (np.isfinite(low) and np.isfinite(high)):
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    return float(low), float(high)


def _usual_difference(values: Array) -> float:
    """In the quietest channel, among the neighbours that differ."""
    medians = []
    for channel in values.reshape(len(values), -1):
        stride = channel.size // 2000 | 1
        with np.errstate(invalid="ignore", over="ignore"):
            differences = np.abs(channel[1::stride] - channel[:-1:stride])
        differences = np.sort(differences[np.isfinite(differences) & (differences > 0)])
        medians += [float(differences[differences.size // 2])] if differences.size else []
    return min(medians, default=0.0)


def _as_integers(values: Array, offset: float, high: float, step: float) -> Json:
    """The code after the highest stands for a value that is not finite."""
    has_voids = not np.isfinite(values).all()
    void = round((high - offset) / step) + 1
    kind = np.min_scalar_type(void if has_voids else void - 1).newbyteorder("<")

    def differences(rows: Array) -> Array:
        levels = np.rint(np.subtract(rows, offset, dtype=float) / step).clip(0, void - 1)
        codes = (np.where(np.isfinite(rows), levels, void) if has_voids else levels).astype(kind)
        codes[:, 1:] -= codes[:, :-1].copy()
        codes += DIFFERENCE_BIAS
        return codes

    coding = {"offset": offset, "step": step, "bytes": kind.itemsize} | ({"void": void} if has_voids else {})
    return coding | _deflated(values, differences)


def _as_floats(values: Array, step: float) -> Json:
    coding = {"offset": 0, "step": step, "bytes": 4, "floats": True}
    return coding | _deflated(values, lambda rows: (rows / step).astype("<f4"))


def _deflated(values: Array, codes_of: Callable[[Array], Array]) -> Json:
    rows = values.reshape(-1, values.shape[-1])
    count = max(1, CHUNK_SAMPLES // rows.shape[1])
    # Noise has no repeats but runs, and not looking for others is three times as quick.
    deflater, parts = zlib.compressobj(1, strategy=zlib.Z_RLE), []
    for start in range(0, len(rows), count):
        codes = np.ascontiguousarray(codes_of(rows[start : start + count]))
        parts.append(deflater.compress(codes.view(np.uint8).reshape(codes.size, -1).T.tobytes()))
    data = base64.b64encode(b"".join([*parts, deflater.flush()])).decode()
    return {"shape": values.shape, "rows": count, "data": data}
