"""What a picture's file says that a component can use. A factory with a parameter `file_facts` receives it."""

from dataclasses import dataclass, replace

import numpy as np

from restorecli.parameters import Shape

Table = tuple[int, ...]  # 64 steps in row order


@dataclass(frozen=True)
class JpegCoding:
    """How a grey or YCbCr JPEG file was quantised, in the terms of the picture as it is displayed."""

    tables: tuple[Table, ...]  # for Y, or for Y, Cb and Cr
    subsampling: Shape = (1, 1)  # pixels to a sample of chroma, down and across
    origin: Shape = (0, 0)  # a pixel at which a block of every component starts

    def oriented(self, orientation: int, shape: Shape) -> "JpegCoding":
        """After the turn that EXIF's `orientation` asks for, which gives the picture this shape."""
        coding = self
        if orientation > 4:
            tables = tuple(tuple(np.reshape(table, (8, 8)).T.ravel().tolist()) for table in self.tables)
            coding = JpegCoding(tables, self.subsampling[::-1])
        mirrored = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
        return replace(coding, origin=tuple(size * flip for size, flip in zip(shape, mirrored, strict=True)))

    def seen_from(self, corner: Shape) -> "JpegCoding":
        """For a tile that starts at `corner`."""
        return replace(self, origin=tuple(own - at for own, at in zip(self.origin, corner, strict=True)))

    @property
    def lead(self) -> Shape:
        """The rows and columns to add before the picture, so that it starts with whole blocks."""
        return tuple(-at % (8 * step) for at, step in zip(self.origin, self.subsampling, strict=True))


@dataclass(frozen=True)
class FileFacts:
    limits: tuple[float, float] | None = None  # of an integer file
    separate_channels: bool = False  # they are dyes or bands, and not red, green and blue
    jpeg: JpegCoding | None = None


@dataclass(frozen=True)
class Optics:
    """What a file says of the microscope that recorded one channel. Wavelengths are in µm."""

    kind: str = "widefield"  # or "confocal", or the file's own word for any other
    na: float | None = None
    immersion: float | None = None  # its refractive index
    emission: float | None = None
    excitation: float | None = None
