"""The time step, units and optics, on their way from one format to another."""

import numpy as np
import pytest
import tifffile
import zarr

from restorecli.file_facts import Optics
from restorecli.images import Picture, open_picture, write_picture
from restorecli.images.metadata import Length, Metadata
from restorecli.images.series import Series
from tests.images.helpers import copied, noise, rewritten

MOVIE = noise((3, 6, 7), "uint16")
SECONDS = {"s": 1, "second": 1, "ms": 1e-3, "millisecond": 1e-3, "min": 60, "minute": 60, "sec": 1}


def imagej_movie(folder, calibrated):
    fields = {"axes": "TYX", "finterval": 1.5, "tunit": "min"} | ({"unit": "um"} if calibrated else {})
    tifffile.imwrite(folder / "a.tif", MOVIE, imagej=True, metadata=fields)
    return folder / "a.tif"


def ome_movie(folder, calibrated, **times):
    fields = times or {"TimeIncrement": 90_000, "TimeIncrementUnit": "ms"}
    fields |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5} if calibrated else {}
    tifffile.imwrite(folder / "a.ome.tif", MOVIE, photometric="minisblack", metadata={"axes": "TYX"} | fields)
    return folder / "a.ome.tif"


def timed_planes(folder, calibrated):
    return ome_movie(folder, calibrated, Plane={"DeltaT": [3, 93, 183]})


def ngff_movie(folder, calibrated):
    space = {"unit": "micrometer"} if calibrated else {}
    axes = [{"name": "t", "type": "time", "unit": "minute"}, *({"name": a, "type": "space"} | space for a in "yx")]
    datasets = [{"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1.5, 1, 1]}]}]
    attributes = {"multiscales": [{"version": "0.4", "axes": axes, "datasets": datasets}]}
    zarr.create_group(folder / "a.zarr", zarr_format=2, attributes=attributes).create_array("0", data=MOVIE)
    return folder / "a.zarr"


def multiscale(path):
    attributes = zarr.open_group(path, mode="r").attrs
    return attributes.get("ome", attributes)["multiscales"][0]


def stated_seconds(path):
    if path.is_dir():
        image = multiscale(path)
        assert image["axes"][0]["unit"] in ("second", "millisecond", "minute")
        return image["datasets"][0]["coordinateTransformations"][0]["scale"][0] * SECONDS[image["axes"][0]["unit"]]
    with tifffile.TiffFile(path) as tiff:
        if tiff.is_imagej:
            return tiff.imagej_metadata["finterval"] * SECONDS[tiff.imagej_metadata.get("tunit", "s")]
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    if "TimeIncrement" not in pixels:
        return pixels["Plane"][1]["DeltaT"] - pixels["Plane"][0]["DeltaT"]
    return pixels["TimeIncrement"] * SECONDS[pixels["TimeIncrementUnit"]]


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("format", ["tiff", "ome.tif", "zarr"])
@pytest.mark.parametrize("source", [imagej_movie, ome_movie, timed_planes, ngff_movie])
def test_the_time_step_survives_a_change_of_format(tmp_path, source, format, calibrated):
    target = copied(source(tmp_path, calibrated), format)
    assert stated_seconds(target) == pytest.approx(90)
    with open_picture(target) as picture:
        assert (picture.frames[0].spacing is not None) == calibrated


def test_a_lost_time_step_is_reported(tmp_path):
    assert "time step" in rewritten(imagej_movie(tmp_path, False), "npy")[1].warnings[0]


@pytest.mark.parametrize(
    ("space", "time", "names"),
    [
        ("microns", "hr", ["hour", "micrometer"]),
        ("\\u00B5m", "\\u00B5s", ["microsecond", "micrometer"]),
        ("km", "msec", ["millisecond", "kilometer"]),
        ("pixel", "frame", [None, None]),
    ],
)
def test_units_get_their_ngff_names(tmp_path, space, time, names):
    fields = {"axes": "TYX", "finterval": 2, "tunit": time, "unit": space}
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, imagej=True, metadata=fields)
    assert [axis.get("unit") for axis in multiscale(copied(tmp_path / "a.tif", "zarr"))["axes"][:2]] == names


def test_new_ome_xml_has_all_that_another_format_gave(tmp_path):
    stored = noise((2, 2, 3, 4, 5), "uint16")
    optics = (Optics("confocal", 1.4, 1.515, 0.46, 0.405), Optics("widefield", 1.4, 1.515, 0.52))
    steps = {"X": Length(100, "nm"), "Y": Length(100, "nm"), "Z": Length(0.3, "um"), "T": Length(2, "sec")}
    metadata = Metadata(steps, True, ("<β>\x01", "GFP"), optics)
    like = Picture("a", "npy", [Series(stored.shape, stored.dtype, "TCZYX", stored.__getitem__, metadata)])
    write_picture(tmp_path / "a.tif", list(stored.astype(float)), like)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.series[0].axes == "TCZYX"
        np.testing.assert_array_equal(tiff.asarray(), stored)
        described = tifffile.xml2dict(tiff.ome_metadata)["OME"]
    pixels = described["Image"]["Pixels"]
    assert described["Instrument"]["Objective"]["LensNA"] == 1.4
    assert [(c["Name"], c["EmissionWavelength"]) for c in pixels["Channel"]] == [("<β>", 460), ("GFP", 520)]
    assert [pixels[key] for key in ("PhysicalSizeZ", "PhysicalSizeZUnit", "TimeIncrement")] == [0.3, "µm", 2]
    with open_picture(tmp_path / "a.tif") as picture:
        for read, given in zip(picture.frames[0].optics, optics, strict=True):
            assert vars(read) == pytest.approx(vars(given))
