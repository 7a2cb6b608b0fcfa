import io
import struct

import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin

from restorecli.images import open_picture

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def profile(curve):
    return bytes(128) + struct.pack(">I4sII", 1, b"gTRC", 144, len(curve)) + curve


def table(light):
    return profile(b"curv" + struct.pack(">II", 0, len(light)) + np.round(light * 65535).astype(">u2").tobytes())


def chunk(kind, body):
    info = PngImagePlugin.PngInfo()
    info.add(kind, body)
    return {"pnginfo": info}


@pytest.mark.parametrize(
    ("format", "mode", "options", "expected"),
    [
        ("JPEG", "RGB", {}, "srgb"),
        ("JPEG", "L", {}, None),
        ("PNG", "RGB", {}, None),
        ("TIFF", "RGB", {}, None),
        ("PNG", "RGB", chunk(b"sRGB", b"\0"), "srgb"),
        ("PNG", "L", chunk(b"gAMA", (45455).to_bytes(4)), 2.2),
        ("PNG", "L", chunk(b"gAMA", (100000).to_bytes(4)), "linear"),
        ("PNG", "RGB", chunk(b"cICP", bytes([1, 8, 0, 1])), "linear"),
        ("TIFF", "RGB", {"icc_profile": SRGB}, "srgb"),
        ("JPEG", "RGB", {"icc_profile": profile(b"curv" + struct.pack(">IIH", 0, 1, 563))}, 2.2),
        ("JPEG", "RGB", {"icc_profile": profile(b"curv" + bytes(8))}, "linear"),
        ("PNG", "RGB", {"icc_profile": table(np.linspace(0, 1, 256) ** 1.8)}, 1.8),
        ("PNG", "RGB", {"icc_profile": profile(b"para" + struct.pack(">IHHi", 0, 0, 0, int(2.6 * 65536)))}, 2.6),
        ("PNG", "RGB", {"icc_profile": SRGB[:150]}, None),
    ],
)
def test_the_declared_curve_is_read(format, mode, options, expected):
    Image.new(mode, (8, 8)).save(file := io.BytesIO(), format, **options)
    assert open_picture(file.getvalue()).frames[0].transfer == expected
