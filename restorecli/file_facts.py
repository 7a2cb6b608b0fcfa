"""What a picture's file says that a component can use. A factory with a parameter `file_facts` receives it."""

from dataclasses import dataclass, replace

import numpy as np

from restorecli.parameters import Array, Shape

Table = tuple[int, ...]  # 64 steps in row order
JPEG_FEATURES = 8


@dataclass(frozen=True)
class JpegCoding:
    """How a grey or YCbCr JPEG file was quantised, in the terms of the picture as it is displayed."""

    tables: tuple[Table, ...]  # for Y, or for Y, Cb and Cr
    subsampling: Shape = (1, 1)  # pixels to a sample of chroma, down and across
    origin: Shape = (0, 0)  # a pixel at which a block of every component starts
    unit: float = 1.0  # one of the file's 255 grey levels, in the picture's units
    exact: bool = True  # the file states it; otherwise it was recovered from the pixels

    def oriented(self, orientation: int, shape: Shape) -> "JpegCoding":
        """After the turn that EXIF's `orientation` asks for, which gives the picture this shape."""
        coding = self
        if orientation > 4:
            tables = tuple(tuple(np.reshape(table, (8, 8)).T.ravel().tolist()) for table in self.tables)
            coding = JpegCoding(tables, self.subsampling[::-1])
        mirrored = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
        return replace(coding, origin=tuple(size * flip for size, flip in zip(shape, mirrored, strict=True)))

    @property
    def of_luma(self) -> "JpegCoding":
        return replace(self, tables=self.tables[:1], subsampling=(1, 1))

    def seen_from(self, corner: Shape) -> "JpegCoding":
        """For a tile that starts at `corner`."""
        return replace(self, origin=tuple(own - at for own, at in zip(self.origin, corner, strict=True)))

    @property
    def lead(self) -> Shape:
        """The rows and columns to add before the picture, so that it starts with whole blocks."""
        return tuple(-at % (8 * step) for at, step in zip(self.origin, self.subsampling, strict=True))

    @property
    def summary(self) -> Array:
        """JPEG_FEATURES numbers in the picture's units, each about the error that a group of steps causes."""
        frequency = np.add.outer(np.arange(8), np.arange(8)).ravel()

        def mean_step(table: int, lowest: int, highest: int) -> float:
            return float(np.array(self.tables[table])[(frequency >= lowest) & (frequency <= highest)].mean())

        # Fine coefficients are mostly far smaller than their step, so their factors are lower.
        steps = np.zeros(JPEG_FEATURES, np.float32)
        steps[:2] = 0.25 * mean_step(0, 0, 0), 0.25 * mean_step(0, 1, 2)
        steps[2:4] = 0.15 * mean_step(0, 3, 5), 0.08 * mean_step(0, 6, 14)
        if len(self.tables) > 1:
            steps[4:7] = 0.15 * mean_step(1, 0, 0), 0.15 * mean_step(1, 1, 2), 0.05 * mean_step(1, 3, 14)
            steps[7] = (max(self.subsampling) > 1) * (1 + steps[5])
        return steps * np.float32(self.unit)


def jpeg_summary(coding: JpegCoding | None) -> Array:
    return np.zeros(JPEG_FEATURES, np.float32) if coding is None else coding.summary


@dataclass(frozen=True)
class FileFacts:
    limits: tuple[float, float] | None = None  # of an integer file
    separate_channels: bool = False  # they are dyes or bands, and not red, green and blue
    jpeg: JpegCoding | None = None
    window: tuple[Shape, Shape] | None = None  # for a tile: its origin in the frame, and the frame's shape


@dataclass(frozen=True)
class Optics:
    """What a file says of the microscope that recorded one channel. Wavelengths are in µm."""

    kind: str = "widefield"  # or "confocal", or the file's own word for any other
    na: float | None = None
    immersion: float | None = None  # its refractive index
    emission: float | None = None
    excitation: float | None = None
