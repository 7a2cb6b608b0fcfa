"""The arrays of one problem, as the batch layer hands them to the engine.

Every picture here is a float array of shape (channels, *spatial), in the file's own units.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from restorecli.file_facts import FileFacts, JpegCoding, Optics
from restorecli.parameters import Array, Shape
from restorecli.problem.noise import Noise
from restorecli.sensor.development import Sensor


@dataclass(frozen=True, eq=False)
class Declared:
    """What a file says of its pixels, beside their values."""

    transfer: str | float | None = None
    mosaic: bool = False  # of 2 × 2 colour filters
    compression_noise: float = 0.0  # a deviation; zero for a lossless file
    coarse_colour: bool = False  # its chroma is subsampled
    jpeg: JpegCoding | None = None
    separate_channels: bool = False  # they are not red, green and blue
    no_data: bool = False  # its NaN pixels are voids that the file marks as such
    opacity: Array | None = None  # (1, *spatial), from 0 to 1
    spacing: tuple[float, ...] | None = None
    optics: tuple[Optics, ...] = ()
    gain: float | None = None  # electrons to a unit of the file
    read_noise: float | None = None  # in electrons
    saturation: float | None = None
    variance: Array | None = None  # these two are (1, *spatial), and are read only for a recipe that may use them
    quality: Array | None = None
    sensor: Sensor | None = None  # of a raw file
    counts: Array | None = None  # what it measured, from black: (1, *spatial) for a mosaic


@dataclass(frozen=True)
class Scene:
    """One problem's data: a picture, one time point of it, or one tile."""

    name: str  # seeds `simulate`
    observed: Mapping[str, Array]  # by observation name; NaN and infinity count as missing
    # By FileRef.key. A "training" entry is a list of pictures; a "matrix" is dense or SciPy sparse.
    files: Mapping[str, Any] = field(default_factory=dict)
    references: Mapping[str, Array] = field(default_factory=dict)  # read only by `fit: reference`
    spacing: tuple[float, ...] | None = None  # sample size on each spatial axis, in µm where known
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the range of an integer file
    # For a tile: its origin in the whole observation, and the whole observation's spatial shape.
    window: tuple[Shape, Shape] | None = None
    declared: Mapping[str, Declared] = field(default_factory=dict)  # by observation name, and by FileRef.key
    # Set by transforms, by observation: the level at which it clips, and its noise in the units that they leave.
    ceilings: Mapping[str, float] = field(default_factory=dict)
    noise_models: Mapping[str, Noise] = field(default_factory=dict)

    def declared_by(self, key: str) -> Declared:
        return self.declared.get(key) or Declared()

    def facts_of(self, observation: str) -> FileFacts:
        declared = self.declared_by(observation)
        return FileFacts(self.limits.get(observation), declared.separate_channels, declared.jpeg, self.window)
