"""A bad file costs one message that names it."""

import logging
import struct

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from restorecli.errors import PictureError
from restorecli.images import open_picture
from tests.images.helpers import noise, pixels

STACK = noise((6, 40, 40))
WRITERS = {
    **{f"a.{end}": lambda path: Image.fromarray(STACK[0]).save(path) for end in ("png", "jpg", "bmp", "webp", "pgm")},
    "a.npy": lambda path: np.save(path, STACK[0]),
    "a.fits": lambda path: fits.HDUList([fits.PrimaryHDU(STACK[0]), fits.ImageHDU(noise((96, 90)))]).writeto(path),
    "plain.tif": lambda path: tifffile.imwrite(path, STACK[0]),
    "pages.tif": lambda path: tifffile.imwrite(path, STACK, compression="zlib", metadata=None),
    "shaped.tif": lambda path: tifffile.imwrite(path, STACK, compression="lzw"),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX"}),
    "a.ome.tif": lambda path: tifffile.imwrite(path, STACK, compression="zlib"),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.01, 0.4, 0.7])
def test_a_truncated_file_is_refused_quietly(tmp_path, capfd, caplog, recwarn, name, share):
    path = tmp_path / name
    WRITERS[name](path)
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[: int(size * share)])
    with pytest.raises(PictureError, match=f"cannot read .*{name}: "):
        pixels(path)
    assert (capfd.readouterr().err, caplog.text, list(recwarn)) == ("", "", [])


def huge_tiff():
    entries = {256: 10**5, 257: 10**5, 258: 8, 259: 8, 262: 1, 273: 8, 278: 10**5, 279: 1}
    directory = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in entries.items())
    return b"II*\0" + struct.pack("<IH", 8, len(entries)) + directory + bytes(4)


@pytest.mark.parametrize(
    "data",
    [
        b"\x89PNG\r\n\x1a\n" + struct.pack(">I4sIIBB", 13, b"IHDR", 10**5, 10**5, 8, 0),
        b"P2 100000 100000 255\n",
        b"BM" + struct.pack("<I4xIIiiHH24x", 54, 54, 40, 10**5, 10**5, 1, 24),
        huge_tiff(),
    ],
)
def test_an_absurd_size_is_refused_from_the_header(data):
    with pytest.raises(PictureError, match="above the limit"):
        open_picture(data)


def test_names_do_not_decide_the_format(tmp_path):
    Image.fromarray(STACK[0]).save(tmp_path / "a.jpg", "PNG")
    assert (pixels(tmp_path / "a.jpg") == STACK[0]).all()
    (tmp_path / "b.png").write_text("<html>404</html>")
    with pytest.raises(PictureError, match="named like a PNG file but is not one"):
        open_picture(tmp_path / "b.png")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((2, 2), complex), "only real"),
        (np.ones((0, 2)), "no pixels"),
        (np.full((2, 2), 1e300), "too large for float32"),
    ],
)
def test_values_that_cannot_be_restored(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(PictureError, match=message), open_picture(tmp_path / "a.npy") as picture:
        picture.read()


def test_a_missing_file(tmp_path):
    with pytest.raises(PictureError, match=r"a\.png: No such file"):
        open_picture(tmp_path / "a.png")


def test_lost_pages_are_noticed_with_logging_turned_off(tmp_path, monkeypatch):
    path = tmp_path / "imagej.tif"
    WRITERS[path.name](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    monkeypatch.setattr(logging.getLogger("tifffile"), "disabled", True)
    with pytest.raises(PictureError, match="pages are missing"):
        pixels(path)
