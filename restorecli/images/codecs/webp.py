"""WebP, always written without loss."""

from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from restorecli.images.codecs.pillow import read_with, write_with
from restorecli.images.series import Series

DECODER_BYTES_A_PIXEL = 16  # libwebp's two canvases, its lossless buffer, and the frame that it hands over


def read(file: BinaryIO) -> list[Series]:
    return read_with(WebPImageFile, file, DECODER_BYTES_A_PIXEL)


def write(file: BinaryIO, series: list[Series]) -> None:
    # `exact` keeps the colours under transparent pixels; without loss, `quality` is the effort.
    write_with("WEBP", file, series[0], lossless=True, exact=True, quality=25, method=1)
