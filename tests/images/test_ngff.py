"""OME-NGFF plates, wells, collections, pyramids and labels."""

import shutil
import warnings

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from skimage.measure import block_reduce

from restorecli.errors import PictureError
from restorecli.images import is_picture, open_picture
from tests.images.helpers import copied, doubled, header, pixels, rewritten
from tests.images.ngff_stores import FIELDS, PIXELS, group, write_collection, write_image, write_labels, write_plate

both_versions = pytest.mark.parametrize("version", [2, 3])


def keys(path):
    attributes = zarr.open_group(path, mode="r").attrs.asdict()
    return attributes.get("ome", attributes)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@both_versions
def test_a_plate_comes_back_as_a_plate_with_its_labels(tmp_path, version):
    plate = write_plate(tmp_path / "a.ome.zarr", version)
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(plate)
    with open_picture(plate) as picture:
        assert [(frame.label, frame.spacing) for frame in picture.frames] == [(field, (0.5, 0.5)) for field in FIELDS]
    target, written = rewritten(plate, change=lambda frame: frame // 2)
    result = zarr.open_group(target, mode="r")
    assert (result.metadata.zarr_format, written.warnings) == (version, ())
    for field, stored in zip(FIELDS, PIXELS, strict=True):
        assert_array_equal(result[field]["0"], stored // 2)
    assert all(keys(target / name) == keys(plate / name) for name in ("", "A", "A/1", "B/2"))
    assert contents(target / "A/1/0/labels") == contents(plate / "A/1/0/labels")


@both_versions
def test_a_well_or_one_field_may_be_named(tmp_path, version):
    plate = write_plate(tmp_path / "a.zarr", version)
    assert [is_picture(plate / name) for name in ("A", "A/1", "A/1/1")] == [False, True, True]
    assert_array_equal(pixels(copied(plate / "A/1/1")), PIXELS[1])
    well = copied(plate / "B/2")
    assert keys(well) == keys(plate / "B/2")
    assert_array_equal(zarr.open_array(well / "0/0", mode="r"), PIXELS[2])


@both_versions
@pytest.mark.parametrize("series", [None, ["b", "a"]])
def test_a_bioformats2raw_store_keeps_its_layout_and_its_xml(tmp_path, version, series):
    store = write_collection(tmp_path / "a.zarr", version, series)
    assert header(store).optics[0].na == 1.4
    target = copied(store, change=doubled, dtype="float32")
    assert keys(target)["bioformats2raw.layout"] == 3
    for name, stored in zip(series or "01", PIXELS, strict=False):
        assert_array_equal(zarr.open_array(target / name / "0", mode="r"), doubled(stored))
    described = tifffile.xml2dict((target / "OME/METADATA.ome.xml").read_text())["OME"]
    last = described["Image"][1]["Pixels"]
    assert [last[key] for key in ("SizeX", "PhysicalSizeX", "Type")] == [24, 0.25, "float"]
    assert "MetadataOnly" in last and "Instrument" in described


def test_a_plate_as_tiff_and_back(tmp_path):
    target, written = rewritten(write_plate(tmp_path / "a.zarr", 2), "ome.tif")
    assert all(loss in written.warnings[0] for loss in ("labels", "lower resolutions", "plate layout"))
    with tifffile.TiffFile(target) as tiff:
        assert tuple(series.name for series in tiff.series) == FIELDS
    store = copied(target, "zarr")
    assert keys(store / "OME")["series"] == ["0", "1", "2"]
    assert_array_equal(zarr.open_array(store / "2/0", mode="r"), PIXELS[2])


def test_the_pyramid_is_made_from_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("restorecli.images.codecs.zarr.pyramid._BLOCK_SAMPLES", 40)
    target = copied(write_image(tmp_path / "a.zarr", 3, unit="µm"), change=np.sqrt, dtype="float64")
    expected = block_reduce(np.sqrt(PIXELS[0], dtype=float), (1, 2, 2), np.nanmean, np.nan)
    np.testing.assert_allclose(zarr.open_array(target / "1", mode="r")[...], expected)
    (multiscale,) = keys(target)["multiscales"]
    scale, translation = multiscale["datasets"][1]["coordinateTransformations"]
    assert (scale["scale"], translation["translation"]) == ([1, 1, 1], [0, 0.25, 0.25])
    assert multiscale["axes"][1]["unit"] == "micrometer"
    assert sorted(path.name for path in target.iterdir()) == ["0", "1", "zarr.json"]


def test_labels_of_the_old_size_are_kept_with_a_warning(tmp_path):
    write_labels(image := write_image(tmp_path / "a.zarr", 2), 2)
    target, written = rewritten(image, change=doubled)
    assert "labels" in written.warnings[0]
    assert contents(target / "labels") == contents(image / "labels")


def test_axes_are_known_by_their_types(tmp_path):
    axes = [{"name": "dye", "type": "channel"}, {"name": "row", "type": "space"}, {"name": "column", "type": "space"}]
    image = group(tmp_path / "a.zarr", 2, {"multiscales": [{"axes": axes, "datasets": [{"path": "0"}]}]})
    image.create_array("0", data=PIXELS[0])
    assert header(tmp_path / "a.zarr").shape == PIXELS[0].shape


def test_a_listed_path_must_be_there_and_inside(tmp_path):
    shutil.rmtree((plate := write_plate(tmp_path / "a.zarr", 2)) / "B")
    with pytest.raises(PictureError, match=r"B.2, which is missing"):
        open_picture(plate)
    group(tmp_path / "b.zarr", 2, {"well": {"images": [{"path": "../a.zarr/A/1/0"}]}})
    with pytest.raises(PictureError, match="no path inside it"):
        open_picture(tmp_path / "b.zarr")
