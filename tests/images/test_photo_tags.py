"""EXIF's field types and maker notes, and IPTC."""

import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, IptcImagePlugin

from tests.images.helpers import copied, doubled, noise, rewritten

LENS = b"EF 50mm\0"
CAPTION = "Zoë at the Café"
IPTC = b"".join(b"\x1c\x02" + bytes([n, 0, len(text)]) + text for n, text in ((120, CAPTION.encode()), (25, b"owl")))
# Components, exposure bias, maker note, width, scene type; then the GPS version.
TYPES = {37121: 7, 37380: 10, 37500: 7, 40962: 4, 41729: 7, 0: 1}


def directory(order, *entries):
    def packed(code, kind, count, value):
        slot = value if isinstance(value, bytes) else struct.pack(order + ("H" if kind == 3 else "I"), value)
        return struct.pack(order + "HHI4s", code, kind, count, slot)

    return struct.pack(order + "H", len(entries)) + b"".join(packed(*entry) for entry in entries) + bytes(4)


def camera_exif(order, orientation=1, gap=0, with_note=True):
    """With a maker note as Canon's, whose offsets count from the start of the whole."""
    note = 160 + gap
    main = [(270, 2, 4, b"Owl"), (274, 3, 1, orientation), (34665, 4, 1, 62), (34853, 4, 1, 128)]
    own = [(37121, 7, 4, b"\1\2\3"), (37380, 10, 1, 152), (37500 if with_note else 37501, 7, 26, note)]
    data = (b"II*\0" if order == "<" else b"MM\0*") + struct.pack(order + "I", 8) + directory(order, *main)
    data += directory(order, *own, (40962, 4, 1, 12), (41729, 7, 1, b"\1")) + directory(order, (0, 1, 4, b"\2\3"))
    data += bytes(6) + struct.pack(order + "ii", 1, 3) + bytes(gap)
    return data + directory(order, (6, 2, 8, note + 18)) + LENS


def exif_fields(path):
    """The structure, its byte order, and the type and the raw offset or value of each EXIF and GPS field."""
    with Image.open(path) as image:
        data = path.read_bytes() if image.format == "TIFF" else image.info["exif"].removeprefix(b"Exif\0\0")
    order = "<" if data.startswith(b"II") else ">"

    def entries(at):
        (count,) = struct.unpack_from(order + "H", data, at)
        rows = (struct.unpack_from(order + "HHII", data, at + 2 + 12 * n) for n in range(count))
        return {code: (kind, value) for code, kind, _, value in rows}

    main = entries(struct.unpack_from(order + "I", data, 4)[0])
    return data, order, entries(main[34665][1]) | entries(main[34853][1])


def check_exif(path):
    data, order, fields = exif_fields(path)
    assert {code: kind for code, (kind, _) in fields.items()} == TYPES
    assert struct.unpack_from(order + "ii", data, fields[37380][1]) == (1, 3)
    assert data[struct.unpack_from(order + "I", data, fields[37500][1] + 10)[0] :].startswith(LENS)
    with Image.open(path) as image:
        assert (image.getexif()[270], image.getexif().get_ifd(34665)[40962]) == ("Owl", image.width)


def photograph(folder, exif=b"", iptc=b""):
    body = b"Photoshop 3.0\0" + struct.pack(">4sHHI", b"8BIM", 0x404, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
    extra = b"\xff\xed" + struct.pack(">H", len(body) + 2) + body if iptc else b""
    Image.fromarray(noise((8, 12, 3))).save(folder / "a.jpg", exif=exif and b"Exif\0\0" + exif, extra=extra)
    return folder / "a.jpg"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("format", ["tiff", "png", "jpeg", "webp"])
def test_exif_keeps_its_types_through_a_turn_and_a_zoom(tmp_path, order, format):
    target = copied(photograph(tmp_path, camera_exif(order, 6)), format, change=doubled)
    check_exif(target)
    check_exif(copied(target.rename(target.with_stem("b")), "jpeg" if format == "tiff" else "tiff"))


def test_a_maker_note_that_must_move_still_finds_its_values(tmp_path):
    check_exif(copied(photograph(tmp_path, camera_exif("<", gap=40_000)), "tiff"))


@pytest.mark.parametrize(("with_note", "order"), [(True, ">"), (False, "<")])
def test_the_byte_order_changes_unless_a_maker_note_needs_it(tmp_path, with_note, order):
    path = photograph(tmp_path, camera_exif(">", with_note=with_note))
    with tifffile.TiffFile(copied(path, dtype="float32")) as tiff, Image.open(path) as image:
        assert (tiff.byteorder, tiff.pages[0].tags["ExifTag"].value["ExposureBiasValue"]) == (order, (1, 3))
        assert_array_equal(tiff.asarray(), np.asarray(image))


def test_exif_in_a_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr("restorecli.images.codecs.tiff.write._CLASSIC_LIMIT_BYTES", 0)
    with tifffile.TiffFile(target := copied(photograph(tmp_path, camera_exif("<")), "tiff")) as tiff:
        assert (tiff.is_bigtiff, tiff.pages[0].tags["ExifTag"].value["ExposureBiasValue"]) == (True, (1, 3))
    check_exif(copied(target, "png"))


@pytest.mark.parametrize("length", [3, 30, 100, 170])
def test_broken_exif_does_not_cost_the_picture(tmp_path, length):
    path = photograph(tmp_path, camera_exif("<")[:length])
    assert tifffile.imread(copied(path, "tiff", change=doubled)).shape == (16, 24, 3)


@pytest.mark.parametrize("format", ["jpeg", "tiff", "png"])
def test_iptc_is_kept(tmp_path, format):
    target, written = rewritten(photograph(tmp_path, iptc=IPTC), format)
    assert not written.warnings
    if format == "png":
        with Image.open(target) as image:
            assert image.text["Description"] == CAPTION
    for path in [target] * (format != "png") + [copied(target, "tiff" if format == "jpeg" else "jpeg")]:
        with Image.open(path) as image:
            assert IptcImagePlugin.getiptcinfo(image) == {(2, 120): CAPTION.encode(), (2, 25): b"owl"}


@pytest.mark.parametrize("format", ["webp", "bmp", "npy"])
def test_the_loss_of_iptc_is_reported(tmp_path, format):
    assert "IPTC" in rewritten(photograph(tmp_path, iptc=IPTC), format)[1].warnings[0]


def test_iptc_among_photoshops_resources_that_is_too_long_for_jpeg(tmp_path):
    resources = struct.pack(">4sH4sI2s", b"8BIM", 1000, b"\2ab", 1, b"x")
    resources += struct.pack(">4sHHI", b"8BIM", 0x404, 0, 3000 * len(IPTC)) + 3000 * IPTC
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 5)), extratags=[(34377, 1, len(resources), resources, True)])
    assert "IPTC data is too long" in rewritten(tmp_path / "a.tif", "jpeg")[1].warnings[0]
