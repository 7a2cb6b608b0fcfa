"""HEIC, through libheif. It is only read: the encoders are under the GPL."""

import io
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pi_heif

from restorecli.images import exif
from restorecli.images.codecs.boxes import CODED_TRANSFERS, content
from restorecli.images.codecs.boxes import opening_bytes as opening_bytes
from restorecli.images.codecs.png import Chunks
from restorecli.images.metadata import Metadata
from restorecli.images.series import Series, decoded_once
from restorecli.parameters import Array

DECODER_BYTES_A_SAMPLE = 4  # for each byte of it
_UNSPECIFIED = 2


def _opened(file: BinaryIO) -> Any:
    """More than 8 bits are spread over 16."""
    return pi_heif.open_heif(io.BytesIO(content(file)), convert_hdr_to_8bit=False)


def read(file: BinaryIO) -> list[Series]:
    heif = _opened(file)
    info, (colours, _, depth) = heif.info, heif.mode.partition(";")
    samples = len(colours)
    shape = (*heif.size[::-1], samples)[: 2 + (samples > 1)]

    def decode() -> Array:
        return np.array(_opened(file))[:, : shape[1]]

    coded = info.get("nclx_profile") or {}
    codes = [coded.get(name, _UNSPECIFIED) for name in ("color_primaries", "transfer_characteristics")]
    metadata = Metadata(
        icc=info.get("icc_profile") or None,
        exif=(info.get("exif") or b"").removeprefix(b"Exif\0\0") or None,
        xmp=info.get("xmp"),
        transfer=CODED_TRANSFERS.get(codes[1]),
        coarse_colour=info.get("chroma") in (420, 422),
        premultiplied=heif.premultiplied_alpha,
        native=None if _UNSPECIFIED in codes else Chunks(((b"cICP", bytes([*codes, 0, 1])),)),
    )
    notes = (f"it holds {len(heif)} pictures, and only the primary one is restored",) * (len(heif) > 1)
    notes += ("its depth map or HDR gain map is left out",) * bool(info.get("aux") or info.get("depth_images"))
    fields: dict[str, Any] = {"alpha": int(heif.has_alpha), "metadata": metadata, "notes": notes}
    series = decoded_once(shape, np.uint16 if depth else np.uint8, "YXS"[: len(shape)], decode, **fields)
    decoding = DECODER_BYTES_A_SAMPLE * series.held_bytes + opening_bytes(file)
    return [exif.already_turned(replace(series, decoding_bytes=decoding))]
