"""AVIF, JPEG XL, JPEG 2000 and HEIC."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

from restorecli.errors import PictureError
from restorecli.images import open_picture
from restorecli.images.codecs.boxes import box
from restorecli.images.codecs.jxl import libjxl
from tests.images.helpers import copied, header, noise, pixels, planes, rewritten

CODECS = {"avif": "avif", "jxl": "jpegxl", "jp2": "jpeg2k", "j2k": "jpeg2k"}
WITHOUT_LOSS = {
    "avif": {"level": 100, "speed": 10},
    "jxl": {"lossless": True},
    "jp2": {},
    "j2k": {"codecformat": "j2k"},
}
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"


def coded(path, array, **options):
    suffix = path.suffix[1:]
    path.write_bytes(getattr(imagecodecs, f"{CODECS[suffix]}_encode")(array, **WITHOUT_LOSS[suffix], **options))
    return path


def decoded(path):
    return getattr(imagecodecs, f"{CODECS[path.suffix[1:]]}_decode")(path.read_bytes())


def exif_of(orientation):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: orientation})
    return exif


@pytest.mark.parametrize("suffix", CODECS)
@pytest.mark.parametrize(("samples", "bits"), [((), 8), ((2,), 8), ((3,), 10), ((4,), 12)])
def test_samples_and_bit_depth_come_back_exactly(tmp_path, suffix, samples, bits):
    array = noise((17, 22, *samples)) if bits == 8 else noise((17, 22, *samples), "uint16") >> (16 - bits)
    path = coded(tmp_path / f"a.{suffix}".replace("jp2", "j2k"), array, bitspersample=bits)
    path = copied(path, suffix).rename(tmp_path / f"b.{suffix}")  # imagecodecs marks no alpha in a JP2 file
    output = copied(path)
    assert output.suffix == path.suffix and np.array_equal(decoded(output), array)
    assert header(output).limits == (0, 2**bits - 1) and header(output).shape[0] == (3 if bits > 8 else 1)


@pytest.mark.parametrize(
    ("suffix", "dtype"), [("jxl", "uint16"), ("jxl", "float32"), ("jp2", "uint16"), ("jp2", "int16")]
)
def test_deep_samples_come_back_exactly(tmp_path, suffix, dtype):
    array = noise((17, 22), dtype)
    assert np.array_equal(decoded(copied(coded(tmp_path / f"a.{suffix}", array))), array)


@pytest.mark.parametrize("suffix", ["avif", "jxl", "jp2"])
def test_profile_exif_and_xmp_pass_through(tmp_path, suffix):
    Image.fromarray(array := noise((17, 22, 4))).save(
        tmp_path / "a.webp", lossless=True, exact=True, icc_profile=PROFILE, exif=exif_of(1), xmp=XMP
    )
    first = copied(tmp_path / "a.webp", suffix).rename(tmp_path / f"b.{suffix}")
    with Image.open(copied(copied(first), "webp")) as last:
        assert (last.info["icc_profile"], last.info["xmp"], last.getexif()[271]) == (PROFILE, XMP, "Maker")
        assert np.array_equal(last, array)


@pytest.mark.parametrize("orientation", [3, 5, 6])
def test_avif_is_turned_once(tmp_path, orientation):
    Image.fromarray(noise((16, 24, 3))).save(path := tmp_path / "a.avif", exif=exif_of(orientation), speed=10)
    with Image.open(path) as old, Image.open(copied(path)) as new:
        assert new.getexif().get(274, 1) == 1
        assert np.abs(np.asarray(new, int) - np.asarray(ImageOps.exif_transpose(old))).mean() < 2


def test_jxl_goes_by_its_own_orientation_and_not_by_exif(tmp_path):
    data = bytes(imagecodecs.jpegxl_encode(array := noise((16, 24, 3)), lossless=True, usecontainer=True))
    tiff = bytes(4) + exif_of(6).tobytes()[6:]
    (path := tmp_path / "a.jxl").write_bytes(
        data[:32] + box(b"brob", b"Exif" + imagecodecs.brotli_encode(tiff)) + data[32:]
    )
    with Image.open(copied(path, "png")) as new:
        assert np.array_equal(new, array) and (new.getexif()[274], new.getexif()[271]) == (1, "Maker")


def test_jxl_made_from_a_turned_jpeg_is_upright(tmp_path):
    Image.fromarray(noise((16, 24))).save(tmp_path / "a.jpg", exif=exif_of(6))
    (path := tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg((tmp_path / "a.jpg").read_bytes()))
    assert np.abs(pixels(path) - pixels(tmp_path / "a.jpg")).mean() < 3


def test_jxl_works_where_its_library_is_out_of_reach(tmp_path, monkeypatch):
    monkeypatch.setattr(libjxl, "library", lambda: None)
    path = coded(tmp_path / "a.jxl", array := noise((17, 22, 3)))
    with open_picture(path) as picture:
        assert "taken as sRGB" in picture.warnings[0]
    assert np.array_equal(decoded(copied(path)), array)


def test_avif_keeps_its_colour_space_and_refuses_16_bits(tmp_path):
    path = coded(tmp_path / "a.avif", noise((16, 16, 3)), primaries=9, transfer=16)
    assert b"nclx\0\x09\0\x10" in copied(path).read_bytes() and "colour space" in rewritten(path, "png")[1].warnings[0]
    with pytest.raises(PictureError, match="at most 12 bits"):
        copied(coded(tmp_path / "b.jp2", noise((16, 16), "uint16")), "avif")


def test_jp2_keeps_its_resolution_and_other_boxes(tmp_path):
    Image.fromarray(noise((16, 16))).save(tmp_path / "a.png", dpi=(300, 150))
    (path := tmp_path / "b.jp2").write_bytes(copied(tmp_path / "a.png", "jp2").read_bytes() + box(b"xml ", b"<gml/>"))
    with Image.open(output := copied(path)) as new:
        assert new.info["dpi"] == pytest.approx((300, 150), rel=1e-3) and b"<gml/>" in output.read_bytes()


@pytest.mark.parametrize("suffix", ["avif", "jxl", "jp2"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = coded(tmp_path / f"a.{suffix}", noise((32, 32, 3)))
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(PictureError, match="truncated"):
        pixels(path)


def test_an_animation_is_refused(tmp_path):
    frames = [Image.fromarray(frame) for frame in noise((2, 16, 16, 3))]
    frames[0].save(tmp_path / "a.avif", save_all=True, append_images=frames[1:], speed=10)
    with pytest.raises(PictureError, match="animation"):
        header(tmp_path / "a.avif")


def test_heic_gives_an_upright_png_with_its_metadata(tmp_path, monkeypatch):
    """Every encoder is under the GPL, so the decoded picture is a stand-in."""
    import pi_heif

    array = noise((6, 8, 3), "uint16")
    heif = pi_heif.HeifFile()
    heif.add_frombytes("RGB;16", (8, 6), array.tobytes()).info.update(exif=exif_of(6).tobytes(), icc_profile=PROFILE)
    monkeypatch.setattr(pi_heif, "open_heif", lambda *_, **__: heif)
    (path := tmp_path / "a.HEIC").write_bytes(box(b"ftyp", b"heic\0\0\0\0mif1"))
    with Image.open(output := copied(path)) as new:
        assert (new.format, new.info["icc_profile"], new.getexif()[274]) == ("PNG", PROFILE, 1)
    assert np.array_equal(pixels(output), planes(array))
