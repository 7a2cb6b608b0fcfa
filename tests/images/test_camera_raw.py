"""Raw files as they are read: counts, the plain development, and its tags."""

from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

from benchmarks.dng import BAYER, NEUTRAL, SRGB_OF_CAMERA, SRGB_OF_XYZ, X_TRANS, Camera, light_of
from restorecli.errors import PictureError
from restorecli.images import open_picture
from restorecli.images.codecs.camera_raw import calibration
from tests.images.helpers import copied, header, noise, pixels, planes


def ramps(height=50, width=77):
    """sRGB values in which each channel has a slope of its own."""
    y, x = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    return np.stack([0.2 + 0.6 * x, 0.3 + 0.5 * y, 0.7 - 0.2 * x - 0.2 * y], -1)


@pytest.mark.parametrize(
    "camera",
    [
        Camera(),
        Camera(((1, 2), (0, 1)), black=(500, 520, 540, 510), margin=(4, 6)),
        Camera(margin=(3, 5)),
        Camera(X_TRANS, margin=(6, 12)),
        Camera(None),
    ],
)
def test_the_development_gives_the_scene(tmp_path, camera):
    truth = ramps()
    found = pixels(camera.shoot(light_of(truth), tmp_path / "a.dng")) / 65535
    rows, columns = (truth.shape[n] - found.shape[n + 1] for n in (0, 1))  # LibRaw makes the margins even
    assert rows <= 1 and np.abs(found - planes(truth[rows:, columns:]))[:, 6:-6, 6:-6].max() < 0.004


@pytest.mark.parametrize("pattern", [BAYER, X_TRANS])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_it_is_upright(tmp_path, pattern, orientation):
    turn = {
        2: "FLIP_LEFT_RIGHT",
        3: "ROTATE_180",
        4: "FLIP_TOP_BOTTOM",
        5: "TRANSPOSE",
        6: "ROTATE_270",
        7: "TRANSVERSE",
    }
    truth = Image.fromarray(np.uint8(np.rint(255 * ramps()))).transpose(
        Image.Transpose[turn.get(orientation, "ROTATE_90")]
    )
    path = Camera(pattern, orientation=orientation).shoot(light_of(ramps()), tmp_path / "a.dng")
    assert np.abs(pixels(path) / 257 - planes(np.asarray(truth)))[:, 6:-6, 6:-6].max() < 1.5


def test_a_region_does_not_depend_on_its_bounds(tmp_path):
    with open_picture(Camera(X_TRANS, 100).shoot(light_of(ramps()), tmp_path / "a.dng")) as picture:
        assert np.abs(picture.read(0, (slice(13, 29), slice(19, 77))) - picture.read()[:, 13:29, 19:]).max() <= 1


def test_a_monochrome_sensor_gives_grey(tmp_path):
    found = pixels(copied(Camera().shoot(light_of(ramps()[..., 0]), tmp_path / "a.dng")))
    assert np.abs(found / 65535 - ramps()[..., 0]).max() < 0.001


@pytest.mark.parametrize("stated", [14000, 20000])
def test_clipped_highlights_are_white_even_below_the_stated_level(tmp_path, stated):
    light = light_of(ramps())
    light[10:40, 10:40] = 1.8  # green clips, and red does not
    assert pixels(Camera(stated_span=stated).shoot(light, tmp_path / "a.dng"))[:, 18:32, 18:32].min() > 65400


def test_the_output_is_a_tagged_16_bit_tiff(tmp_path):
    output = copied(Camera(orientation=6).shoot(light_of(ramps()), tmp_path / "a.DNG"))
    with tifffile.TiffFile(output) as tiff:
        page = tiff.pages.first
        assert (output.suffix, page.dtype, page.shape, page.tags.valueof(274, 1)) == (".tif", np.uint16, (77, 50, 3), 1)
        shot = page.tags["ExifTag"].value
        assert (page.tags["Model"].value, shot["ISOSpeedRatings"], shot["ExposureTime"]) == ("Simulated", 800, (1, 250))
    assert header(output).transfer == "srgb" and header(output).sensor is None


def test_the_thumbnail_is_never_taken_under_any_name(tmp_path):
    path = Camera().shoot(light_of(ramps()), tmp_path / "a.tif")
    assert header(path).shape == header(path.read_bytes()).shape == (3, 50, 77)


def test_a_scanners_nef_gives_its_full_picture(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.nef") as file:
        maker = [(271, "s", 0, "Nikon"), (272, "s", 0, "Nikon COOLSCAN IV ED")]
        file.write(noise((12, 16, 3)), subfiletype=1, subifds=1, metadata=None, extratags=maker)
        file.write(scan := noise((60, 80, 3)), metadata=None)
    assert np.array_equal(pixels(tmp_path / "a.nef"), planes(scan))


def test_the_colours_of_a_known_camera_follow_from_its_matrix_to_xyz():
    of_xyz = NEUTRAL[:, None] * np.linalg.inv(SRGB_OF_CAMERA) @ SRGB_OF_XYZ
    raw = SimpleNamespace(num_colors=3, color_matrix=np.zeros((3, 4)), rgb_xyz_matrix=np.vstack([of_xyz, np.zeros(3)]))
    assert calibration._colours(raw)[0] == pytest.approx(SRGB_OF_CAMERA, abs=1e-3)


def test_a_sensor_of_another_layout_is_developed_by_libraw(tmp_path, monkeypatch):
    monkeypatch.setattr("restorecli.images.codecs.camera_raw.read.has_plain_layout", lambda raw: False)
    with open_picture(Camera().shoot(light_of(ramps()), tmp_path / "a.dng")) as picture:
        assert (
            "developed first" in picture.warnings[0] and np.abs(picture.read() / 65535 - planes(ramps())).mean() < 0.02
        )


def test_a_truncated_file_is_refused(tmp_path):
    path = Camera().shoot(light_of(ramps()), tmp_path / "a.dng")
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(PictureError, match="truncated"):
        header(path)
