import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from restorecli.errors import PictureError
from restorecli.images import DTYPES, open_picture, read_array, write_picture
from tests.images.helpers import copied, doubled, noise, pixels, rewritten

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 30.0, "CRVAL2": 40.0, "CRPIX1": 3.5, "CRPIX2": 2.0}
MATRIX = {"CD1_1": -1e-3, "CD1_2": 2e-4, "CD2_1": 3e-4, "CD2_2": 1e-3}
STEPS = {"CDELT1": -1e-3, "CDELT2": 2e-3}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "A_0_2": 0.01, "B_1_1": 0.02}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.fits"


@pytest.mark.parametrize("dtype", [name for name in DTYPES if name != "float16"])
def test_every_sample_type_comes_back(path, dtype):
    fits.writeto(path, noise((5, 7), dtype), fits.Header({"OBJECT": "M 31", "HISTORY": "flat"}), checksum=True)
    assert_array_equal(pixels(path)[0], noise((5, 7), dtype))
    with fits.open(copied(path), checksum=True) as units:
        units.verify("exception")
        assert_array_equal(units[0].data, noise((5, 7), dtype))
        assert (units[0].data.dtype.name, units[0].header["OBJECT"]) == (dtype, "M 31")
        assert "CHECKSUM" not in units[0].header


@pytest.mark.parametrize("scaling", [{"BSCALE": 0.25, "BZERO": 100}, {}])
def test_scaling_and_blank_pixels(path, scaling):
    unit = fits.PrimaryHDU(np.array([[1, -7], [300, 4]], np.int16))
    unit.header.update(scaling, BLANK=-7)
    unit.writeto(path)
    assert np.isnan(pixels(path)[0, 0, 1])
    assert_array_equal(pixels(path)[0], fits.getdata(path))
    assert_array_equal(fits.getdata(copied(path, change=np.nan_to_num)), np.nan_to_num(fits.getdata(path)))


def test_images_are_restored_and_the_rest_is_copied(path):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])], name="CAT")
    images = [
        fits.ImageHDU(noise(shape, "float32"), name=name)
        for name, shape in (("SCI", (4, 5)), ("DQ", (4, 5)), ("B", (6, 3)))
    ]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"TELESCOP": "T"})), *images, table]).writeto(path)
    with open_picture(path) as picture:
        assert [(frame.label, frame.shape) for frame in picture.frames] == [("hdu=1", (1, 4, 5)), ("hdu=3", (1, 6, 3))]
    assert read_array(path, "kernel", 2, frame=1).shape == (1, 6, 3)
    assert fits.FITSDiff(str(path), str(copied(path))).identical
    target, written = rewritten(path, change=doubled)
    assert "DQ" in written.warnings[0]
    with fits.open(target) as units:
        assert [unit.name for unit in units] == ["PRIMARY", "SCI", "B", "CAT"]


@pytest.mark.parametrize("dtype", ["uint16", "int32", "float32"])
def test_tile_compression(tmp_path, dtype):
    path = tmp_path / "a.fits.fz"
    fits.CompImageHDU(noise((20, 30), dtype), fits.Header(SKY)).writeto(path)
    with open_picture(path) as picture:
        assert_array_equal(picture.read(0, np.s_[3:9, 4:20], None)[0], fits.getdata(path)[3:9, 4:20])
    assert_array_equal(fits.getdata(copied(path)), fits.getdata(path))
    assert fits.getheader(copied(path), 1)["CRVAL1"] == 30


def test_gzip_and_bytes(tmp_path):
    path = tmp_path / "a.fits.gz"
    fits.writeto(path, noise((5, 6), "int16"))
    assert_array_equal(fits.getdata(copied(path)), noise((5, 6), "int16"))
    assert_array_equal(pixels(copied(path).read_bytes()), pixels(path))


@pytest.mark.parametrize(
    "cards", [MATRIX, STEPS | {"CROTA2": 20.0}, STEPS | {"PC1_2": 0.3, "PC2_1": -0.2}, MATRIX | SIP]
)
def test_a_pixel_keeps_its_place_on_the_sky(path, cards):
    fits.writeto(path, noise((6, 8), "float32"), fits.Header(SKY | cards))
    target = copied(path, change=lambda frame: frame.repeat(2, axis=2).repeat(3, axis=1))
    points = np.array([[0, 0], [7, 1], [2, 5]])
    before = WCS(fits.getheader(path)).all_pix2world(points, 0)
    assert_allclose(WCS(fits.getheader(target)).all_pix2world(points * [2, 3], 0), before, rtol=0, atol=1e-10)
    assert "WCS" in rewritten(path, "tiff")[1].warnings[0]


def test_a_cube_needs_axes(path):
    fits.writeto(path, noise((2, 5, 6), "float32"))
    with pytest.raises(PictureError, match="set `axes`"):
        pixels(path)
    assert_array_equal(fits.getdata(copied(path, axes="TYX")), fits.getdata(path))


def test_colour_from_another_format_reads_back(tmp_path):
    np.save(tmp_path / "a.npy", noise((5, 6, 3)))
    assert_array_equal(pixels(copied(tmp_path / "a.npy", "fits")), pixels(tmp_path / "a.npy"))


def extension(name, value, **cards):
    return fits.ImageHDU(np.full((4, 5), value, np.float32), fits.Header(cards), name=name)


@pytest.mark.parametrize(
    ("name", "cards", "variance", "quality"),
    [
        ("A", {"HDUCLAS2": "ERROR", "HDUCLAS3": "RMSE"}, 16, None),
        ("ERR", {"HDUCLAS2": "ERROR", "HDUCLAS3": "MSE"}, 4, None),
        ("A", {"HDUCLAS2": "ERROR", "HDUCLAS3": "INVRMSE"}, 1 / 16, None),
        ("A", {"HDUCLAS2": "ERROR"}, None, None),
        ("A", {"HDUCLAS2": "QUALITY"}, None, 4),
        ("A", {"EXTTYPE": "VARIANCE"}, 4, None),
        ("UNCERT", {"UTYPE": "InverseVariance"}, 1 / 4, None),
        ("CHIP1.DQ", {}, None, 4),
        ("BAD", {}, None, 4),
    ],
)
def test_error_and_quality_extensions_are_known_by_their_headers(path, name, cards, variance, quality):
    science = extension("MASK", 9, HDUCLAS2="DATA", QUALDATA="BAD")
    fits.HDUList([fits.PrimaryHDU(), science, extension(name, 4, **cards)]).writeto(path)
    with open_picture(path) as picture:
        found = [picture.plane(kind).max() if picture.has_plane(kind) else None for kind in ("variance", "quality")]
    assert found == [variance, quality]
    with fits.open(copied(path, change=np.zeros_like)) as units:
        assert [unit.data.max() for unit in units[1:]] == [0, 4]


@pytest.mark.parametrize("by_card", [False, True])
def test_each_chip_gets_its_own_errors(path, by_card):
    science = [extension(f"CHIP{n}.DATA", 0) for n in (1, 2)]
    cards = {"HDUCLAS2": "ERROR", "HDUCLAS3": "MSE"}
    errors = [
        extension(f"E{n}", n, SCIDATA=f"CHIP{n}.DATA", **cards) if by_card else extension(f"CHIP{n}.VAR", n)
        for n in (2, 1)
    ]
    fits.HDUList([fits.PrimaryHDU(), *science, *errors]).writeto(path)
    with open_picture(path) as picture:
        assert [picture.plane("variance", frame).max() for frame in range(len(picture.frames))] == [1, 2]


PLATE = {"PLTRAH": 14, "PLTRAM": 30, "PLTRAS": 0.0, "PLTDECSN": "-", "PLTDECD": 60, "PLTDECM": 0, "PLTDECS": 0.0}
PLATE |= {"PLTSCALE": 67.2, "EQUINOX": 2000.0, "CNPIX1": 3001, "CNPIX2": 9000, "XPIXELSZ": 25.28, "YPIXELSZ": 25.28}
PLATE |= {f"PPO{n}": 177000.0 * (n % 3 == 0) for n in range(1, 7)}
PLATE |= {f"AMD{axis}{n}": {1: 67.2, 2: 0.3, 4: 1e-4}.get(n, 0.0) for axis in "XY" for n in range(1, 21)}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("centred", [False, True])
def test_a_survey_plate_solution_follows_the_size(path, centred):
    fits.writeto(path, noise((6, 8), "float32"), fits.Header(PLATE))
    with open_picture(path) as like:
        result = like.read().repeat(2, axis=2).repeat(3, axis=1)
        written = write_picture(target := path.with_name("b.fits"), [result], like.centred() if centred else like)
    points = np.array([[0, 0], [7, 1], [2, 5]])
    after = WCS(fits.getheader(target)).all_pix2world(points * [2, 3] + [0, centred], 0)
    assert_allclose(after, WCS(fits.getheader(path)).all_pix2world(points, 0), rtol=0, atol=1e-8)
    assert not written.warnings


@pytest.mark.parametrize(
    ("primary", "own"),
    [({}, {"PLTRAH": 14, "AMDX1": 67.2}), ({}, SKY | {"CO1_1": 0.1}), ({}, {"CPDIS1": "Lookup"}), (SKY, {})],
)
def test_coordinates_that_are_not_rescaled_draw_a_warning(path, primary, own):
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), extension("SCI", 1, **own)]).writeto(path)
    assert not rewritten(path)[1].warnings
    assert "WCS" in rewritten(path, change=doubled)[1].warnings[0]


@pytest.mark.parametrize(("order", "step"), [("BOTTOM-UP", -1), ("TOP-DOWN", 1), (None, 1)])
def test_a_stated_row_order_is_obeyed(path, order, step):
    ramp = np.repeat(np.arange(0, 160, 10, np.uint8)[:, None], 8, axis=1)
    fits.writeto(path, ramp, fits.Header({"ROWORDER": order} if order else {}))
    for format in ("png", "jpeg", "tiff", "bmp", "webp", "pnm"):
        with Image.open(copied(path, format)) as image:
            assert_allclose(np.asarray(image.convert("L"), int), ramp[::step], atol=2)
    assert_array_equal(np.load(copied(path, "npy")), ramp)
    assert fits.FITSDiff(str(path), str(copied(path))).identical
    assert fits.getheader(copied(path.with_name("output.png"), "fits"))["ROWORDER"] == "TOP-DOWN"
