"""ND2, CZI and LIF, and the OME-TIFF that each gives."""

import numpy as np
import pytest
import tifffile

from restorecli.errors import PictureError
from restorecli.file_facts import Optics
from restorecli.images import open_picture
from restorecli.operators.psf import Grid
from restorecli.operators.psf.microscope import microscope
from tests.cli.commands import restore
from tests.images.helpers import copied, header, noise, pixels, rewritten
from tests.images.microscope_files import pretend_nd2, write_czi, write_lif


def ome_of(path):
    """Each series, and the XML as an independent library reads it."""
    import ome_types

    with tifffile.TiffFile(path) as tiff:
        return [series.asarray() for series in tiff.series], ome_types.from_xml(tiff.ome_metadata).images


def stack_blocks(array, **place):
    return [(array[index], dict(zip("TZC", index, strict=True), **place)) for index in np.ndindex(array.shape[:3])]


@pytest.mark.parametrize("compression", [0, 4, 5, 6])
def test_czi_keeps_its_planes_and_optics(tmp_path, compression):
    array = noise((3, 4, 2, 18, 22), "uint16")
    path = write_czi(tmp_path / "a.czi", stack_blocks(array, X=-40, Y=7)[::-1], compression)
    with open_picture(path) as picture:
        part = picture.read(2, (slice(1, 3), slice(2, 9), slice(5, 20)), None)
    assert np.array_equal(part, array[2, 1:3, :, 2:9, 5:20].swapaxes(0, 1))
    output = copied(path)
    (written,), (image,) = ome_of(output)
    assert output.name == "output.ome.tif" and np.array_equal(written, array)
    assert [one.name for one in image.pixels.channels] == ["DAPI & co", "GFP"] and image.pixels.time_increment == 2.5
    for frame in map(header, (path, output)):
        assert frame.spacing == pytest.approx((0.3, 0.1, 0.1)) and frame.separate_channels
        assert frame.optics == (Optics("widefield", 1.2, 1.333, 0.465), Optics("confocal", 1.2, 1.333, 0.52, 0.488))


def test_czi_scenes_tiles_and_unlike_channels_lose_nothing(tmp_path):
    grey, colour = noise((3, 10, 12), "uint16"), noise((9, 11, 3))
    blocks = [(grey[0], {"S": 0, "M": 0}), (grey[1], {"S": 0, "M": 1, "X": 10}), (grey[2], {"S": 1, "M": 0, "Y": 500})]
    blocks += [(colour, {"S": 1, "M": 0, "C": 1}), (grey[0, :5, :6], {"S": 0, "M": 0, "shrink": 2})]
    path = write_czi(tmp_path / "a.czi", blocks)
    written, images = ome_of(copied(path))
    assert all(np.array_equal(*pair) for pair in zip(written, [*grey, colour], strict=True))
    assert [image.name for image in images[1:3]] == ["scene=0,tile=1", "scene=1,tile=0 B2"]
    assert (images[1].stage_label.x, images[2].stage_label.y) == (1, 50)


def test_czi_joins_the_parts_of_a_plane_and_tells_of_missing_ones(tmp_path):
    plane = noise((10, 12))
    blocks = [(plane[:4], {"Z": 0, "T": 0}), (plane[4:], {"Y": 4, "Z": 0, "T": 0}), (plane, {"Z": 1, "T": 1})]
    with open_picture(write_czi(tmp_path / "a.czi", blocks)) as picture:
        assert np.array_equal(picture.read(0)[0], [plane, 0 * plane]) and "2 of its planes" in picture.warnings[0]


def test_lif_keeps_every_image_in_any_layout(tmp_path):
    stack, sideways, tiles = noise((2, 2, 3, 6, 7), "uint16"), noise((5, 2, 4, 7)), noise((2, 6, 7, 3))
    images = [("same", stack, "TCZYX"), ("same", sideways, "YCZX"), ("scan", tiles, "MYXS"), ("xz", sideways[0], "CZX")]
    path = write_lif(tmp_path / "a.lif", images)
    with open_picture(path) as picture:
        assert np.array_equal(picture.read(1, (slice(1, 3), slice(2, 5), slice(1, 4))), stack[1, :, 1:3, 2:5, 1:4])
    written, described = ome_of(output := copied(path))
    expected = [stack.swapaxes(1, 2), sideways.transpose(2, 1, 0, 3), *tiles[..., ::-1], sideways[0].swapaxes(0, 1)]
    assert all(np.array_equal(np.squeeze(a), b) for a, b in zip(written, expected, strict=True))
    assert [one.name for one in described[0].pixels.channels] == ["FITC", "Red"]
    assert described[0].pixels.time_increment == 1.5 and described[3].stage_label.x == 3000
    assert header(output).spacing == pytest.approx((0.5, 0.2, 0.2))
    assert header(output).optics == tuple(Optics("confocal", 1.3, 1.46, *nm) for nm in ((0.52, 0.488), (0.65, 0.552)))


def test_nd2_positions_are_series_and_are_read_by_the_plane(tmp_path, monkeypatch):
    array, path = noise((2, 3, 4, 2, 6, 7), "uint16"), tmp_path / "a.nd2"
    asked = pretend_nd2(monkeypatch, path, array, "TPZCYX")
    with open_picture(path) as picture:
        assert np.array_equal(picture.read(3, (slice(2, 3), slice(None), slice(None)))[:, 0], array[1, 1, 2])
    assert asked == [18]
    written, images = ome_of(output := copied(path))
    assert np.array_equal(written, array.swapaxes(0, 1))
    assert (images[2].name, images[2].stage_label.x, images[2].pixels.time_increment) == ("position=2 well 2", 20, 2.01)
    assert header(output).optics[1] == Optics("confocal", 1.4, 1.515, 0.6, 0.488)


def test_nd2_colour_is_stored_blue_first_and_a_short_recording_is_told(tmp_path, monkeypatch):
    array, path = noise((3, 6, 7, 3)), tmp_path / "a.nd2"
    pretend_nd2(monkeypatch, path, array, "TYXS", recorded=2)
    with open_picture(path) as picture:
        assert np.array_equal(picture.read(0)[0], array[0, ..., 2]) and "ended early" in picture.warnings[0]


@pytest.mark.parametrize("kind", ["czi", "lif", "nd2"])
def test_a_truncated_file_gets_one_message(tmp_path, kind):
    path, array = tmp_path / f"a.{kind}", noise((1, 4, 1, 30, 30))
    write_czi(path, stack_blocks(array)) if kind == "czi" else write_lif(path, [("a", array, "TZCYX")])
    path.write_bytes(bytes.fromhex("dacebe0a") + bytes(200) if kind == "nd2" else path.read_bytes()[:-2500])
    with pytest.raises(PictureError, match="truncated"):
        pixels(path)


def test_a_change_of_size_corrects_the_voxels(tmp_path):
    path = write_lif(tmp_path / "a.lif", [("a", noise((2, 3, 6, 7)), "CZYX")])
    output, _ = rewritten(path, change=lambda frame: frame.repeat(2, -1))
    assert header(output).spacing == pytest.approx((0.5, 0.2, 0.1))


def test_a_sideways_scan_gets_a_flat_psf():
    optics = (Optics("widefield", 1.2, 1.33, 0.5),)
    solid, flat = (microscope(Grid(3, (0.3, 0.1, 0.1), (16, rows, 16), optics)) for rows in (16, 1))
    assert flat.shape[1] == 1 < solid.shape[1] and flat.sum() == pytest.approx(solid.sum())


def test_a_stack_is_deconvolved_with_the_optics_that_it_states(tmp_path):
    from scipy.ndimage import gaussian_filter

    bead = np.zeros((1, 9, 2, 24, 24))
    bead[0, 4, :, 12, 12] = 1e5
    seen = np.random.default_rng(0).poisson(20 + gaussian_filter(bead, (0, 1.2, 0, 1.1, 1.1))).astype(np.uint16)
    restore(
        "run", "microscopy-stack", write_czi(tmp_path / "a.czi", stack_blocks(seen)), "-o", tmp_path / "out", "-j", 1
    )
    assert (tifffile.imread(tmp_path / "out/a.ome.tif")[4, :, 12, 12] > 1.5 * seen[0, 4, :, 12, 12]).all()
