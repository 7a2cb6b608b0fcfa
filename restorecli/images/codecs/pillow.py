"""What the formats that Pillow codes have in common."""

import os
import warnings
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from restorecli.file_facts import JpegCoding
from restorecli.images import iptc
from restorecli.images.colour import cmyk_as_rgb
from restorecli.images.exif import as_displayed
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Metadata, from_resolution
from restorecli.images.series import BLOCK_SAMPLES, Series, decoded_once, gathered
from restorecli.parameters import Array


def _opened(plugin: Any, file: BinaryIO) -> Any:
    """With the format's own class, since `Image.open` imposes a size limit that real panoramas pass."""
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        return plugin(file)


def _decoded(image: Any, mode: str) -> Array:
    """A band at a time: converting the whole would hold three more copies of it."""
    pixels = np.empty((image.height, image.width, Image.getmodebands(mode)), np.uint8)
    rows = max(1, BLOCK_SAMPLES // pixels[0].size)
    for top in range(0, image.height, rows):
        band = image.crop((0, top, image.width, min(top + rows, image.height))).convert(mode)
        pixels[top : top + rows] = np.atleast_3d(np.asarray(band))
    return pixels


def read_with(plugin: Any, file: BinaryIO, bytes_a_pixel: int = 0) -> list[Series]:
    """`bytes_a_pixel` is what the decoder takes beside Pillow's own copy of the picture."""
    image = _opened(plugin, file)
    if getattr(image, "n_frames", 1) > 1:
        raise FormatError("it is an animation; save its frames as separate files, or as a TIFF stack")
    mode = {"1": "L", "P": "RGB"}.get(image.mode, image.mode)
    samples = Image.getmodebands(mode)
    dpi = image.info.get("dpi") if image.info.get("jfif_unit") != 0 or "exif" in image.info else None
    metadata = Metadata(
        **(from_resolution(dpi, "inch") if dpi else {}),
        icc=image.info.get("icc_profile") or None,
        exif=image.info.get("exif", b"").removeprefix(b"Exif\0\0") or None,
        xmp=image.info.get("xmp") or None,
        iptc=image.info.get("photoshop", {}).get(iptc.RESOURCE) or None,
        coarse_colour=len({(across, down) for _, across, down, _ in getattr(image, "layer", ())}) > 1,
        compression_noise=_compression_noise(getattr(image, "quantization", {})),
        jpeg=_coding(image),
        cmyk=mode == "CMYK",
    )
    shape = (image.height, image.width, samples)[: 2 + (samples > 1)]
    # A JPEG in several scans keeps every coefficient until the last.
    bytes_a_pixel += (4 if samples > 1 else 1) + 2 * samples * bool(image.info.get("progressive"))
    series = decoded_once(
        shape,
        np.uint8,
        "YXS"[: len(shape)],
        lambda: _decoded(_opened(plugin, file), mode),
        decoding_bytes=bytes_a_pixel * image.height * image.width + 2 * file.seek(0, os.SEEK_END),
        alpha=int(mode == "RGBA"),
        metadata=metadata,
    )
    return [as_displayed(cmyk_as_rgb(series) if metadata.cmyk else series)]


def _coding(image: Any) -> JpegCoding | None:
    """None unless it is a JPEG of grey, or of Y, Cb and Cr with the chromas sampled alike."""
    layers, tables = getattr(image, "layer", ()), getattr(image, "quantization", {})
    is_rgb = image.info.get("adobe_transform") == 0 or [layer[0] for layer in layers] == list(b"RGB")
    if len(layers) not in (1, 3) or (is_rgb and len(layers) == 3):
        return None
    steps = tuple(tuple(tables.get(table, ())) for *_, table in layers)
    luma, *chromas = ((down, across) for _, across, down, _ in layers)
    if any(len(table) != 64 or 0 in table for table in steps) or len(set(chromas)) > 1:
        return None
    chroma = chromas[0] if chromas else luma
    if 0 in (*luma, *chroma) or np.mod(luma, chroma).any():
        return None
    return JpegCoding(steps, (luma[0] // chroma[0], luma[1] // chroma[1]))


def _compression_noise(tables: dict[int, Any]) -> float:
    """That of rounding to the steps of JPEG's brightness table, over the lower half of its frequencies."""
    if 0 not in tables:
        return 0.0
    steps = np.reshape(tables[0], (8, 8))[np.indices((8, 8)).sum(0) < 8]
    return float(np.sqrt(np.mean(np.square(steps, dtype=float)) / 12))


def write_with(format: str, file: BinaryIO, series: Series, **options: Any) -> None:
    pixels, metadata = gathered(series), series.metadata
    image = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
    dpi = metadata.dots_per("inch")
    known = {
        "dpi": dpi if dpi and max(dpi) < (2**16 if format == "JPEG" else 2**25) else None,
        "icc_profile": metadata.icc,
        "exif": metadata.exif and b"Exif\0\0" + metadata.exif,
        "xmp": metadata.xmp,
    }
    image.save(file, format, **{name: value for name, value in known.items() if value}, **options)
