import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from restorecli.errors import PictureError
from restorecli.images import DTYPES, open_picture, write_picture
from tests.images.helpers import copied, doubled, header, noise, pixels, planes, rewritten


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_sample_type_comes_back(path, dtype):
    tifffile.imwrite(path, noise((5, 7), dtype), byteorder=">")
    assert_array_equal(tifffile.imread(copied(path)), noise((5, 7), dtype), strict=True)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd"])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 7}, {"tile": (16, 32), "bigtiff": True}, {"byteorder": ">"}])
@pytest.mark.parametrize("planar", [False, True])
def test_regions_of_every_layout(path, compression, layout, planar):
    colours = noise((3, 45, 70), "uint16")
    stored = colours if planar else np.moveaxis(colours, 0, -1)
    config = "separate" if planar else "contig"
    tifffile.imwrite(path, stored, photometric="rgb", planarconfig=config, compression=compression, **layout)
    with open_picture(path, "YXC") as picture:
        assert picture.streams
        assert_array_equal(picture.read(0, np.s_[5:45, 31:66]), colours[:, 5:45, 31:66])
    assert_array_equal(tifffile.imread(copied(path)), stored)


def test_jpeg_tiles_are_rgb(path):
    tifffile.imwrite(path, noise((40, 50, 3)), compression="jpeg", tile=(16, 16))
    assert_array_equal(tifffile.imread(copied(path)), tifffile.imread(path))


def test_ycbcr_is_converted(path):
    image = Image.fromarray(noise((6, 7, 3))).convert("YCbCr")
    image.save(path)
    assert np.abs(pixels(path) - planes(np.asarray(image.convert("RGB")))).max() <= 1


def test_min_is_white_is_read_as_displayed_and_written_as_stored(path):
    tifffile.imwrite(path, noise((5, 6), "uint16"), photometric="miniswhite")
    assert_array_equal(pixels(path)[0], 65535 - noise((5, 6), "uint16"))
    with tifffile.TiffFile(copied(path)) as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
        assert_array_equal(tiff.asarray(), noise((5, 6), "uint16"))


@pytest.mark.parametrize(("bits", "gain", "top"), [(2, 85, 255), (4, 17, 255), (12, 1, 4095)])
def test_packed_samples(path, bits, gain, top):
    stored = noise((5, 7), "uint8" if bits < 8 else "uint16") % 2**bits
    tifffile.imwrite(path, stored, bitspersample=bits)
    assert header(path).limits == (0, top)
    assert_array_equal(tifffile.imread(copied(path)), stored * gain)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_tag(path, orientation):
    tifffile.imwrite(path, noise((5, 7)), compression="zlib", extratags=[(274, 3, 1, orientation, True)])
    with Image.open(path) as image, open_picture(path) as picture:
        assert_array_equal(picture.read(0, np.s_[1:4, 2:5])[0], np.asarray(image)[1:4, 2:5])


def test_cmyk_stays_cmyk_or_becomes_rgb(path):
    image = Image.frombytes("CMYK", (6, 5), noise((5, 6, 4)).tobytes())
    image.save(path)
    with Image.open(copied(path)) as same, Image.open(copied(path, "png")) as converted:
        assert (same.mode, same.tobytes()) == ("CMYK", image.tobytes())
        assert_array_equal(np.asarray(converted), np.asarray(image.convert("RGB")))


def test_premultiplied_alpha_is_undone_for_png(path):
    tifffile.imwrite(path, np.full((2, 2, 4), (10, 20, 30, 51), np.uint8), extrasamples=["assocalpha"])
    with Image.open(copied(path, "png")) as image:
        assert image.getpixel((0, 0)) == (50, 100, 150, 51)


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"imagej": True, "metadata": {"axes": "ZYX"}}])
def test_three_slices_are_not_rgb(path, options):
    tifffile.imwrite(path, noise((3, 8, 9)), photometric="minisblack", **options)
    assert header(path).shape == (1, 3, 8, 9)
    with tifffile.TiffFile(copied(path)) as tiff:
        assert (len(tiff.pages), tiff.series[0].axes) == (3, "ZYX")


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_hyperstack_keeps_calibration_and_labels(path, compression):
    stored = noise((2, 3, 2, 8, 9), "uint16")
    fields = {"axes": "TZCYX", "unit": "nm", "spacing": 300, "finterval": 2.5, "Info": "note", "mode": "composite"}
    fields["Labels"] = ["DAPI", "GFP"] * 6
    tifffile.imwrite(path, stored, imagej=True, resolution=(1 / 65, 1 / 50), metadata=fields, compression=compression)
    with open_picture(path) as picture:
        assert [frame.label for frame in picture.frames] == ["t=0", "t=1"]
        assert picture.frames[0].spacing == pytest.approx((0.3, 0.05, 0.065))
        assert_array_equal(picture.read(1, np.s_[1:3, 2:8, 0:4]), stored[1].swapaxes(0, 1)[:, 1:3, 2:8, 0:4])
    with tifffile.TiffFile(copied(path, change=doubled)) as tiff:
        assert_array_equal(tiff.asarray()[..., ::2, ::2], stored)
        assert tiff.pages[0].resolution == pytest.approx((2 / 65, 2 / 50))
        assert all(tiff.imagej_metadata[key] == value for key, value in fields.items() if key != "axes")
    with tifffile.TiffFile(copied(path, dtype="float64")) as tiff:  # a type that ImageJ lacks
        described = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (described["PhysicalSizeZ"], described["PhysicalSizeZUnit"]) == (300, "nm")
        assert [channel["Name"] for channel in described["Channel"]] == ["DAPI", "GFP"]


def test_imagej_units_beyond_ascii(path):
    description = "ImageJ=1.54\nunit=µm\nvunit=µV\n".encode("latin-1")
    tifffile.imwrite(path, noise((4, 5)), description=description, metadata=None, resolution=(4, 4))
    assert header(copied(path)).spacing == (0.25, 0.25)


def test_imagej_look_up_table_is_not_colour(path):
    table = np.zeros((3, 256), np.uint16)
    table[1] = np.arange(256) * 256
    tifffile.imwrite(path, noise((5, 6)), imagej=True, colormap=table)
    assert_array_equal(pixels(path), noise((5, 6))[None])
    with tifffile.TiffFile(copied(path)) as tiff:
        assert_array_equal(tiff.pages[0].colormap, table)


def test_ome_xml_is_kept_and_corrected(tmp_path):
    path, stored = tmp_path / "a.ome.tif", noise((2, 3, 8, 9), "uint16")
    channels = {"Name": ["<β>", "GFP"], "EmissionWavelength": [460, 510]}
    fields = {"axes": "CZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.5, "Channel": channels}
    with tifffile.TiffWriter(path) as writer:
        writer.write(stored, metadata=fields, photometric="minisblack")
        writer.write(stored[0, 0], metadata={"axes": "YX"})
    assert header(path).spacing == (0.5, 0.1, 0.1)
    with tifffile.TiffFile(copied(path, change=doubled, dtype="float32")) as tiff:
        assert [(series.kind, series.axes) for series in tiff.series] == [("ome", "CZYX"), ("ome", "YX")]
        assert_array_equal(tiff.asarray()[..., ::2, ::2], stored)
        assert_array_equal(tiff.asarray(series=1)[::2, ::2], stored[0, 0])
        described = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"][0]["Pixels"]
    assert [described[key] for key in ("PhysicalSizeX", "PhysicalSizeZ", "Type")] == [0.05, 0.5, "float"]
    assert [(c["Name"], c["EmissionWavelength"]) for c in described["Channel"]] == [("<β>", 460), ("GFP", 510)]
    with tifffile.TiffFile(copied(path, change=lambda frame: frame[:1])) as tiff:
        assert (tiff.is_ome, tiff.series[0].axes) == (True, "ZYX")


def test_unrelated_pages_keep_their_order_and_thumbnails_are_skipped(path):
    pages = [noise((8, 8)), noise((4, 4)), noise((5, 6, 3), "uint16"), noise((8, 8)) // 2]
    with tifffile.TiffWriter(path) as writer:
        for page in pages:
            writer.write(page, metadata=None)
        writer.write(noise((2, 2)), metadata=None, subfiletype=1)
    with tifffile.TiffFile(copied(path)) as tiff:
        for page, expected in zip(tiff.pages, pages, strict=True):
            assert_array_equal(page.asarray(), expected, strict=True)
    with pytest.raises(PictureError, match="holds one picture, not 4"):
        copied(path, "png")


def test_a_pyramid_gives_its_full_resolution_and_says_so(path):
    with tifffile.TiffWriter(path, ome=True) as writer:
        writer.write(noise((32, 32)), subifds=1)
        writer.write(noise((16, 16)), subfiletype=1)
    with open_picture(path) as picture:
        assert [frame.shape for frame in picture.frames] == [(1, 32, 32)]
        assert "pyramid" in picture.warnings[0]


def test_plain_tags_are_kept(path):
    tifffile.imwrite(
        path, noise((4, 5)), metadata=None, description="Zoë".encode(), resolution=(1e5, 1e5), resolutionunit=3
    )
    assert header(path).spacing == pytest.approx((0.1, 0.1))
    with tifffile.TiffFile(copied(path)) as tiff:
        page = tiff.pages[0]
        assert (page.description, page.resolution, page.resolutionunit) == ("Zoë", (1e5, 1e5), 3)
    assert "pixel size" in rewritten(path, "npy")[1].warnings[0]


def test_georeferencing_follows_the_size(path):
    tags = [(33550, 12, 3, (10, 10, 0), True), (33922, 12, 6, (0, 0, 0, 500, 900, 0), True)]
    tifffile.imwrite(path, noise((4, 5)), extratags=[*tags, (34735, 3, 8, (1, 1, 0, 1, 1025, 0, 1, 1), True)])
    with tifffile.TiffFile(copied(path, change=doubled)) as tiff:
        scale, tie = (tiff.pages[0].tags.valueof(code) for code in (33550, 33922))
    assert tie[3] + (0.5 - tie[0]) * scale[0] == 505  # the centre of the first pixel
    assert scale[:2] == (5, 5)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("spacing", [(0.3, 0.1, 0.05), (30, 20)])
def test_spacing_without_a_source(path, dtype, spacing):
    write_picture(path, [noise((1, 3, 4, 5)[-len(spacing) :], dtype)[None]], spacing=spacing)
    assert header(path).spacing == pytest.approx(spacing)


@pytest.mark.parametrize("shape", [(9,), (1, 9), (6, 7, 1), (1, 6, 7), (1, 1)])
def test_degenerate_shapes(path, shape):
    tifffile.imwrite(path, noise(shape), compression="zlib")
    assert_array_equal(tifffile.imread(copied(path)).squeeze(), noise(shape).squeeze())


@pytest.mark.parametrize("options", [{}, {"metadata": {"axes": "YX"}}, {"metadata": None}, {"imagej": True}])
@pytest.mark.parametrize("compressions", [[None] * 3, ["zlib", None, "lzw"]])
def test_pages_appended_one_at_a_time_are_one_stack(path, options, compressions):
    stack = noise((3, 8, 9), "uint16")
    for page, compression in zip(stack, compressions, strict=True):
        tifffile.imwrite(path, page, append="force", compression=compression, **options)
    with open_picture(path) as picture:
        assert_array_equal(picture.read(0, np.s_[1:3, 2:8, 3:5])[0], stack[1:3, 2:8, 3:5])
    assert_array_equal(tifffile.imread(copied(path)), stack)


def test_pages_with_names_of_their_own_stay_apart(path):
    for name in ("before", "after"):
        tifffile.imwrite(path, noise((8, 9)), append=True, metadata={"name": name})
    for file in (path, copied(path)):
        with open_picture(file) as picture:
            assert [frame.shape for frame in picture.frames] == [(1, 8, 9)] * 2


@pytest.mark.parametrize("name", ["a.stk", "a.lsm", "a.dat", "a.png", "a"])
def test_a_tiff_stays_one_under_any_suffix(tmp_path, name):
    tifffile.imwrite(tmp_path / name, noise((5, 6), "float32"))
    assert_array_equal(tifffile.imread(copied(tmp_path / name)), noise((5, 6), "float32"))


@pytest.mark.parametrize(("shape", "dtype"), [((5, 6), "float32"), ((5, 6), "uint16"), ((5, 6, 3), "uint8")])
def test_the_photometric_tag_may_be_absent(path, shape, dtype):
    tifffile.imwrite(path, noise(shape, dtype), metadata=None, byteorder="<")
    path.write_bytes(path.read_bytes().replace(b"\x06\x01\x03\x00\x01", b"\x07\x01\x03\x00\x01", 1))
    assert_array_equal(pixels(path), planes(np.atleast_3d(noise(shape, dtype))))
    with tifffile.TiffFile(copied(path)) as tiff:
        assert tiff.pages[0].photometric.name == ("RGB" if len(shape) == 3 else "MINISBLACK")


def test_imagej_microns_beside_a_resolution_in_centimetres(path):
    description = "ImageJ=1.54\nunit=um\n"
    tifffile.imwrite(
        path, noise((4, 5)), description=description, metadata=None, resolution=(4e4, 4e4), resolutionunit=3
    )
    assert header(path).spacing == header(copied(path)).spacing == (0.25, 0.25)
