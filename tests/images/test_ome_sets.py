"""OME-TIFF in several files, and as Micro-Manager writes it."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from restorecli.errors import PictureError
from restorecli.images import open_picture, write_picture
from tests.images import ome_sets
from tests.images.helpers import copied, doubled, header, rewritten
from tests.images.ome_sets import COMPANION, MOVIE, NAMES, document, image, planes_in, write_pages, write_set


def frames(path):
    with open_picture(path) as picture:
        return np.array([picture.read(frame) for frame in range(len(picture.frames))])


@pytest.mark.parametrize(
    ("form", "name"),
    [
        *((form, name) for form in ("embedded", "master", "companion") for name in NAMES),
        *((form, COMPANION) for form in ("companion", "bare")),
    ],
)
def test_any_file_opens_the_whole_set(tmp_path, form, name):
    path = write_set(tmp_path, form) / name
    assert_array_equal(frames(path), MOVIE)
    assert (header(path).spacing, header(path).optics[1].na) == ((0.1, 0.1), 1.4)
    with tifffile.TiffFile(copied(path)) as tiff:
        assert tiff.series[0].axes == "TCYX"
        assert_array_equal(tiff.asarray(), MOVIE)
        assert "LensNA" in tiff.ome_metadata and "FileName" not in tiff.ome_metadata


@pytest.mark.parametrize("form", ["embedded", "master", "companion"])
def test_a_set_is_written_as_one_that_tifffile_assembles(tmp_path, form):
    with open_picture(write_set(tmp_path / "in", form) / NAMES[1]) as like:
        written = write_picture(tmp_path / "out" / NAMES[1], list(doubled(MOVIE.astype(float))), like, as_set=True)
    assert sorted([NAMES[1], *written.beside]) == sorted(path.name for path in (tmp_path / "in").iterdir())
    xml = (tmp_path / "out" / COMPANION).read_text() if form == "companion" else None
    with tifffile.TiffFile(tmp_path / "out" / NAMES[0], omexml=xml) as tiff:
        assert len(tiff.pages) == 3
        assert_array_equal(tiff.asarray(), doubled(MOVIE))
        assert ome_sets.uuid(0) not in tiff.ome_metadata
    assert header(tmp_path / "out" / NAMES[1]).spacing == (0.05, 0.05)


def test_a_result_with_other_planes_is_one_file(tmp_path):
    with open_picture(write_set(tmp_path / "in") / NAMES[0]) as like:
        assert not write_picture(tmp_path / NAMES[0], list(MOVIE[:, :1].astype(float)), like, as_set=True).beside
    assert_array_equal(tifffile.imread(tmp_path / NAMES[0]), MOVIE[:, 0])


@pytest.mark.parametrize(
    "listed", [("old0.tif", "old1.tif"), ("", ""), NAMES[::-1], ("D:\\a\\c0.ome.tif", "c1.ome.tif")]
)
def test_members_are_known_by_their_uuids(tmp_path, listed):
    assert_array_equal(frames(write_set(tmp_path, listed=listed) / NAMES[1]), MOVIE)


@pytest.mark.parametrize("prefix", ["../", "{}/"])
def test_a_name_in_the_xml_is_only_looked_for_beside_the_file(tmp_path, prefix):
    folder = write_set(tmp_path / "in", listed=(NAMES[0], prefix.format(tmp_path) + NAMES[1]))
    (folder / NAMES[1]).rename(tmp_path / NAMES[1])
    with open_picture(folder / NAMES[0]) as picture:
        assert "set lacks c1.ome.tif" in picture.warnings[0]


@pytest.mark.parametrize(("form", "lost"), [("embedded", NAMES[0]), ("master", NAMES[0]), ("companion", COMPANION)])
def test_a_member_of_a_broken_set_is_read_alone(tmp_path, form, lost):
    (write_set(tmp_path, form) / lost).unlink()
    with open_picture(tmp_path / NAMES[1]) as picture:
        assert f"lacks {lost}, so it was read alone" in picture.warnings[0]
    assert_array_equal(frames(tmp_path / NAMES[1]).squeeze(), MOVIE[:, 1])


def test_the_companion_of_a_broken_set_names_what_is_missing(tmp_path):
    (write_set(tmp_path, "companion") / NAMES[0]).unlink()
    with pytest.raises(PictureError, match=f"lacks {NAMES[0]}; put all its files in one folder"):
        open_picture(tmp_path / COMPANION)


@pytest.mark.parametrize(
    ("pages", "own", "message"),
    [(MOVIE[:2, 1], 1, "it has 2 pages"), (MOVIE[:, 1, :4], 1, "another size")],
)
def test_a_member_that_does_not_fit_is_named(tmp_path, pages, own, message):
    write_pages(write_set(tmp_path) / NAMES[1], pages, document("", own))
    with pytest.raises(PictureError, match=message):
        frames(tmp_path / NAMES[0])


def test_a_member_of_another_set_is_not_taken_in(tmp_path):
    write_pages(write_set(tmp_path) / NAMES[1], MOVIE[:, 1], document("", 77))
    assert_array_equal(frames(tmp_path / NAMES[0]).squeeze(), MOVIE[:, 0])


def test_more_members_than_stay_open_and_an_axis_folded_into_time(tmp_path, monkeypatch):
    monkeypatch.setattr("restorecli.images.codecs.tiff.ome_planes._OPEN_AT_ONCE", 2)
    places = "".join(planes_in(f"{t}.tif", t, FirstT=t) for t in range(3))
    modulo = '<Value><Modulo><ModuloAlongT Type="phase" Start="0" End="2"/></Modulo></Value>'
    body = image(places, after='<AnnotationRef ID="Annotation:0"/>')
    body += f'<StructuredAnnotations><XMLAnnotation ID="Annotation:0">{modulo}</XMLAnnotation></StructuredAnnotations>'
    for t in range(3):
        write_pages(tmp_path / f"{t}.tif", MOVIE[t], document(body, t))
    assert_array_equal(frames(tmp_path / "2.tif"), MOVIE)
    assert header(tmp_path / "2.tif").label == "p=0"


def test_positions_that_are_wholly_absent_cost_only_a_warning(tmp_path):
    body = "".join(image(planes_in(f"Pos{n}.ome.tif", n, PlaneCount=6), n) for n in range(2))
    ome_sets.write_micromanager(tmp_path / "Pos1.ome.tif", MOVIE, document(body))
    with open_picture(tmp_path / "Pos1.ome.tif") as picture:
        assert "lacks Pos0.ome.tif" in picture.warnings[0]
    assert_array_equal(tifffile.imread(copied(tmp_path / "Pos1.ome.tif")), MOVIE)
    ome_sets.write_micromanager(tmp_path / "Pos0.ome.tif", MOVIE // 2, document(body))
    assert_array_equal(frames(tmp_path / "Pos1.ome.tif"), [*MOVIE // 2, *MOVIE])


@pytest.mark.parametrize("sizes", ['PhysicalSizeX="0.325" PhysicalSizeY="0.325"', ""])
def test_micromanager_keeps_its_xml_and_pixel_size_under_a_new_name(tmp_path, sizes):
    xml = document(image(planes_in("a_MMStack_Pos0.ome.tif", 0, PlaneCount=6), sizes=sizes))
    ome_sets.write_micromanager(path := tmp_path / "renamed.ome.tif", MOVIE, xml)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].kind == "mmstack"
    assert header(path).spacing == (0.325, 0.325)
    with tifffile.TiffFile(copied(path)) as tiff:
        assert_array_equal(tiff.asarray(), MOVIE)
        described = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
    assert (described["Name"], described["Pixels"]["PhysicalSizeX"]) == ("cells", 0.325)


@pytest.mark.parametrize("xml", ["", document(image(planes_in("a.ome.tif", 0, PlaneCount=6), sizes=""))])
def test_micromanager_cut_short_is_read_by_its_index(tmp_path, xml):
    ome_sets.write_micromanager(tmp_path / "a.ome.tif", MOVIE[:2], xml, frames=3)
    target, written = rewritten(tmp_path / "a.ome.tif")
    with tifffile.TiffFile(target) as tiff:
        assert_array_equal(tiff.asarray(), MOVIE[:2])
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[key] for key in ("PhysicalSizeX", "TimeIncrement", "TimeIncrementUnit")] == [0.325, 250, "ms"]
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "GFP"]
    assert not written.warnings
