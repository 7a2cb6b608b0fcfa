"""Run an ONNX denoiser on a picture of any size, whatever shapes the model declares."""

import hashlib
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.threads import SMALLEST_SHARED, threads_for
from restorecli.parameters import Array, Shape

FLOATS = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}
TILE, MARGIN = 512, 32
MULTIPLES = (8, 16, 32, 64, 128)  # that a model may need its sides to be
CONTRACT = "it must take a picture, NCHW from 0 to 1, then perhaps the noise's deviation, and give the clean picture"

_last: dict[tuple[bytes, int], "OnnxModel"] = {}


@dataclass(frozen=True, eq=False)
class OnnxModel:
    session: Any
    channels: int
    sides: tuple[int | None, ...]  # where they are fixed
    multiple: int = 1

    @property
    def level_shape(self) -> list[Any] | None:
        return next((list(one.shape) for one in self.session.get_inputs()[1:]), None)

    @property
    def takes_a_map(self) -> bool:
        """Whether the level has a value for each pixel."""
        return self.level_shape is not None and len(self.level_shape) == 4 and self.level_shape[2:] != [1, 1]

    def denoised(self, picture: Array, level: Array) -> Array:
        """Of (channels, height, width). `level` is one number, or (1, height, width) if the model takes a map."""
        result = np.empty_like(picture)
        for parts in product(*map(self._spans, picture.shape[1:], self.sides)):
            window, kept = ((slice(None), *own) for own in zip(*parts, strict=True))
            result[window][kept] = self._padded_run(picture[window], level[window] if level.ndim else level)[kept]
        return result

    @staticmethod
    def _spans(length: int, fixed: int | None) -> list[tuple[slice, slice]]:
        """Overlapping windows along one axis, and the part of each that is kept."""
        side = fixed or TILE
        margin = min(MARGIN, side // 4)
        starts = range(0, max(length - 2 * margin, 1), side - 2 * margin)
        return [(slice(start, start + side), slice(margin if start else 0, None)) for start in starts]

    def _padded_run(self, picture: Array, level: Array) -> Array:
        _, height, width = picture.shape
        lacking = [
            side - own if side else -own % self.multiple for side, own in zip(self.sides, (height, width), strict=True)
        ]
        padding = [(0, 0), *((0, count) for count in lacking)]
        values = [np.pad(picture, padding, "symmetric")[None]]
        if (shape := self.level_shape) is not None and self.takes_a_map:
            level = np.pad(np.broadcast_to(level, (1, height, width)), padding, "symmetric")[None]
            values.append(level.repeat(shape[1] if isinstance(shape[1], int) else 1, 1))
        elif shape is not None:
            values.append(np.full([size if isinstance(size, int) else 1 for size in shape], level))
        inputs = zip(self.session.get_inputs(), values, strict=True)
        feed = {one.name: value.astype(FLOATS[one.type]) for one, value in inputs}
        try:
            output = np.asarray(self.session.run(None, feed)[0])
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise ParameterError(
                f"the model fails on {_shown(values[0].shape)} ({_cause(error)}); {CONTRACT}"
            ) from None
        if output.shape != values[0].shape:
            raise ParameterError(f"the model turns {_shown(values[0].shape)} into {_shown(output.shape)}; {CONTRACT}")
        if not np.isfinite(output).all():
            raise ParameterError(f"the model gives NaN or infinity; {CONTRACT}")
        return output[0, :, :height, :width]


def _shown(shape: Shape) -> str:
    return "×".join(map(str, shape)) or "one number"


def _cause(error: Exception) -> str:
    return " ".join(str(error).rpartition(" : ")[2].split())[:160]


def loaded_model(content: Array) -> OnnxModel:
    """From the bytes of its file. The last model is kept, since every tile and every draft asks for it."""
    key = hashlib.sha256(content.data).digest(), threads_for(SMALLEST_SHARED)
    if key not in _last:
        _last.clear()
        _last[key] = _tried(_session(content.tobytes(), key[1]))
    return _last[key]


def _session(content: bytes, threads: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise ParameterError("running a model needs ONNX Runtime; pip install 'restorecli[onnx]'") from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise ParameterError(f"the model cannot be loaded ({_cause(error)}); export it as one ONNX file") from None


def _tried(session: Any) -> OnnxModel:
    """Finds, on a grey ramp, the channels and sizes that the model takes, and that it returns the picture."""
    inputs = session.get_inputs()
    if len(inputs) not in (1, 2) or any(one.type not in FLOATS for one in inputs):
        found = ", ".join(f"{one.name} ({one.type})" for one in inputs) or "nothing"
        raise ParameterError(f"the model takes {found}; {CONTRACT}, all as floats")
    shape = [size if isinstance(size, int) and size > 0 else None for size in inputs[0].shape]
    if len(shape) != 4 or shape[0] not in (1, None) or shape[1] not in (1, 3, None) or shape[3] in (1, 3):
        raise ParameterError(f"the model's first input is {_shown(inputs[0].shape)}; {CONTRACT}, with 1 or 3 channels")
    faults = []
    for channels, multiple in product([shape[1]] if shape[1] else (3, 1), MULTIPLES):
        model = OnnxModel(session, channels, tuple(shape[2:]))
        ramp = np.tile(np.linspace(0.3, 0.7, 5 * multiple, dtype=np.float32), (channels, 3 * multiple, 1))
        try:
            result = model.denoised(ramp, np.array(0.02))
        except ParameterError as fault:
            faults.append(fault)
            continue
        if np.median(np.abs(result - ramp)) > 0.1:
            raise ParameterError(f"the model turns a clean picture into another, perhaps into its noise; {CONTRACT}")
        return replace(model, multiple=multiple)
    raise faults[0]
