"""One description for any noise: its level by brightness and by place, its spectrum, its clipping and compression."""

from dataclasses import dataclass, field, replace

import numpy as np

from restorecli.file_facts import JpegCoding
from restorecli.kernels.means import doubled, halved, local_mean
from restorecli.kernels.octaves import OCTAVES
from restorecli.parameters import Array, Shape

NARROW_WINDOW, WIDE_WINDOW = 3, 9  # in pairs of pixels
NARROW_ERROR = 1 / 3  # two standard errors of the narrow window's mean, over the level
WHITE_RANGE = 1.25  # of the three finest octaves, in noise that counts as white
LEAST_SLOPE = 0.02  # of the level against brightness; under it the mean moves by less than a hundredth of the level
JPEG_ERROR = 0.2  # the deviation that compression adds, over the mean step of the low frequencies


@dataclass(frozen=True)
class Clipping:
    """Samples at `limit` stand for values that lay `excess` noise levels beyond it, on average."""

    limit: float
    excess: float  # negative below a floor, and positive above a ceiling

    def reached_by(self, picture: Array) -> Array:
        return np.asarray(picture == self.limit)


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """White, photon and camera noise are all values of this.

    `brightness` and `level` have a row for each channel, or one row that follows the mean of the channels.
    """

    brightness: Array  # rising along each row
    level: Array  # the deviation at each brightness
    # The deviation of luma and chroma in each octave, over the level; 1 for white noise.
    spectrum: Array = field(default_factory=lambda: np.ones((2, OCTAVES), np.float32))
    # By octave: -1 for streaks along the rows, 0 for noise that has no direction, 1 for streaks along the columns.
    direction: Array = field(default_factory=lambda: np.zeros(OCTAVES, np.float32))
    place: Array | None = None  # factors on the level, on an even grid from corner to corner of the frame
    window: tuple[Shape, Shape] | None = None  # for a tile: its origin in the frame, and the frame's shape
    clipping: tuple[Clipping, ...] = ()
    jpeg: JpegCoding | None = None

    @property
    def is_white(self) -> bool:
        """Whether neighbouring pixels and channels have about independent noise. Its level may still vary."""
        octaves = self.spectrum[:, :3]
        return self.jpeg is None and bool(octaves.max() <= WHITE_RANGE * octaves.min())

    @property
    def joins_channels(self) -> bool:
        """Whether it holds only for the channels together, at the scales that they have."""
        return len(self.level) == 1 or self.jpeg is not None or bool(np.any(self.spectrum[0] != self.spectrum[1]))

    def scaled(self, factor: float) -> "NoiseProfile":
        """With noise that is `factor` times as strong."""
        return replace(self, level=factor * self.level)

    def white_equivalent(self, levels: Array, channels: int) -> Array:
        """The variance of the white noise that is as strong as this noise's strongest octave."""
        variances = levels**2 * float(np.average(self.spectrum**2, 0, [1, channels - 1]).max())
        if self.jpeg:
            step = self.jpeg.unit * np.reshape(self.jpeg.tables[0], (8, 8))[:4, :4].mean()
            variances = variances + float(JPEG_ERROR * step) ** 2
        return variances

    def level_at(self, brightness: Array) -> Array:
        """The deviation at each sample of a (channels, *spatial) picture, leaving `place` aside."""
        planes = brightness.mean(0, keepdims=True) if len(self.level) == 1 else brightness
        curves = zip(planes, self.brightness, self.level, strict=True)
        return np.array([np.interp(*curve) for curve in curves], np.result_type(brightness.dtype, np.float32))

    def levels(self, noisy: Array) -> Array:
        """The deviation at each sample of a finite, noisy picture, in a form that broadcasts over it."""
        dtype = np.result_type(noisy.dtype, np.float32)
        if np.ptp(self.level, 1).any():
            # A wide mean is the steadier guess at the true brightness, as long as a narrow one agrees with it.
            small = halved(noisy.mean(0, dtype, keepdims=True) if len(self.level) == 1 else noisy.astype(dtype))
            narrow, wide = local_mean(small, NARROW_WINDOW), local_mean(small, WIDE_WINDOW)
            error = NARROW_ERROR * self.level_at(narrow)
            levels = doubled(self.level_at(np.clip(wide, narrow - error, narrow + error)), noisy.shape[1:])
        else:
            levels = self.level[:, 0].astype(dtype).reshape(-1, *[1] * (noisy.ndim - 1))
        return levels if self.place is None else levels * self.place_factors(noisy.shape[-2:]).astype(dtype)

    def place_factors(self, shape: Shape) -> Array:
        """`place`, interpolated at each pixel of a picture or tile of this shape."""
        assert self.place is not None
        origin, frame = self.window or ((0, 0), shape)
        shares = []
        for start, size, whole, knots in zip(origin[-2:], shape, frame[-2:], self.place.shape, strict=True):
            position = np.clip((start + np.arange(size)) / max(whole - 1, 1), 0, 1) * (knots - 1)
            shares.append(np.maximum(1 - np.abs(position[:, None] - np.arange(knots)), 0))
        return np.asarray(shares[0] @ self.place @ shares[1].T)

    def unclipped(self, noisy: Array, levels: Array) -> Array:
        """Clipped samples get back what they lost on average, so that local means are true again."""
        for clipping in self.clipping:
            noisy = noisy + clipping.reached_by(noisy) * (clipping.excess * levels)
        return noisy

    def undarkened(self, clean: Array) -> Array:
        """A level that falls with brightness comes from a tone curve, under which noise moves the mean by σσ′/2."""
        if self.level.shape[1] < 2 or not np.diff(self.brightness).all():
            return clean
        slopes = np.gradient(self.level, axis=1) / np.gradient(self.brightness, axis=1)
        if slopes.min() > -LEAST_SLOPE:
            return clean
        return clean + replace(self, level=self.level * np.clip(-slopes, 0, 1) / 2).level_at(clean)
