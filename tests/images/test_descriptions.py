"""TIFF descriptions that disagree with their file, or are written in the user's locale."""

import io

import numpy as np
import pytest
import tifffile

from restorecli.errors import PictureError
from restorecli.images import open_picture, write_picture

STACK = np.arange(6 * 8 * 8, dtype=np.uint16).reshape(6, 8, 8)


def paged(description, pages=STACK):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for index, page in enumerate(pages):
            writer.write(page, description=None if index else description, metadata=None)
    return file.getvalue()


def contiguous(description):
    tifffile.imwrite(file := io.BytesIO(), STACK, description=description, metadata=None)
    return file.getvalue()


def ome(planes, **fields):
    xml = tifffile.OmeXml()
    xml.addimage("uint16", (planes, 8, 8), (planes, 1, 1, 8, 8, 1), axes="ZYX", **fields)
    return xml.tostring(declaration=True)


@pytest.mark.parametrize("stored", [paged, contiguous])
@pytest.mark.parametrize(
    ("description", "cause"),
    [
        ("ImageJ=1\nimages=6\nslices=3", "6 pages, but its ImageJ description says 3"),
        ("ImageJ=1\nimages=2\nframes=2", "6 pages, but its ImageJ description says 2"),
        ("ImageJ=1\nimages=7\nslices=7", "6 pages, but its ImageJ description says 7"),
        ("ImageJ=1\nimages=6\nslices=6,0", "slices=6,0"),
        ("ImageJ=1\nimages=6\nslices=6\nspacing=wide", "spacing in its ImageJ description is 'wide'"),
        (ome(2), "6 pages, but its OME-XML says 2"),
        (ome(7), "planes that its metadata lists are missing"),
        ('{"shape": [4, 8, 8]}', "description"),
        ('{"shape": [7, 8, 8]}', "description"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_wrong_description_is_named(stored, description, cause):
    with pytest.raises(PictureError, match=cause):
        open_picture(stored(description))


def test_an_unlisted_thumbnail_costs_only_a_warning():
    picture = open_picture(paged(ome(6), [*STACK, STACK[0, :2, :2]]))
    np.testing.assert_array_equal(picture.read()[0], STACK)
    assert "thumbnails" in picture.warnings[0]


def test_decimal_commas(tmp_path):
    like = open_picture(
        paged("ImageJ=1\nimages=6\nslices=3\nframes=2\nunit=um\nspacing=0,5\nfinterval=1,25\nxorigin=1,5")
    )
    assert like.frames[0].spacing[0] == 0.5
    write_picture(tmp_path / "a.tif", [like.read(frame).repeat(2, -1) for frame in range(2)], like)
    with tifffile.TiffFile(tmp_path / "a.tif") as written:
        assert [written.imagej_metadata[key] for key in ("spacing", "finterval", "xorigin")] == [0.5, 1.25, 3]
    sizes = {f"PhysicalSize{axis}": 0.25 for axis in "XYZ"}
    assert open_picture(paged(ome(6, **sizes).replace("0.25", "0,25"))).frames[0].spacing == (0.25,) * 3
