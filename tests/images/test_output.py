"""Names, rounding, pipes, atomic writes and outputs made in pieces."""

import errno
import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from restorecli.errors import PictureError
from restorecli.images import (
    PartialOutput,
    as_written,
    atomic_write,
    encode_picture,
    is_picture,
    open_picture,
    output_suffix,
    picture_stem,
    remove_leftovers,
    write_picture,
)
from tests.images.helpers import noise, pixels, rewritten


@pytest.mark.parametrize(
    ("name", "format", "dtype", "expected"),
    [
        ("a.b.PNG", None, None, "a.b.png"),
        ("a.jpg", None, None, "a.png"),
        ("a.png", None, "float32", "a.tif"),
        ("a.tiff", "tiff", None, "a.tiff"),
        ("a.png", "jpeg", None, "a.jpg"),
        ("a.ome.tif", None, None, "a.ome.tif"),
        ("a.png", "ome.zarr", None, "a.ome.zarr"),
        ("a.fits.gz", None, None, "a.fits"),
    ],
)
def test_output_names(name, format, dtype, expected):
    assert picture_stem(Path(name)) + output_suffix(Path(name), format, dtype) == expected


def test_a_scan_takes_only_pictures(tmp_path):
    for name in ("é.JPG", "._a.png", "notes.txt", "Thumbs.db"):
        (tmp_path / name).touch()
    for name in ("b.zarr", "folder.png"):
        (tmp_path / name).mkdir()
    assert sorted(path.name for path in tmp_path.iterdir() if is_picture(path)) == ["b.zarr", "é.JPG"]


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "int64", "uint64"])
def test_integers_are_rounded_and_clipped_not_wrapped(tmp_path, dtype):
    frame, limits = np.array([[-1e30, -0.4, 1.6, 1e30]], np.float32), np.iinfo(dtype)
    assert write_picture(tmp_path / "a.npy", [frame], dtype=dtype).clipped == 2
    assert np.load(tmp_path / "a.npy").tolist() == [limits.min, 0, 2, limits.max]
    assert_array_equal(as_written(frame, "npy", dtype=dtype), pixels(tmp_path / "a.npy"))


@pytest.mark.parametrize(("peak", "dtype"), [(260, "uint8"), (4000, "uint16")])
def test_floats_go_to_png_unscaled(tmp_path, peak, dtype):
    np.save(tmp_path / "a.npy", np.array([[7.2, peak]]))
    target, written = rewritten(tmp_path / "a.npy", "png")
    assert pixels(target).tolist() == [[[7, min(peak, np.iinfo(dtype).max)]]]
    assert f"rounded to {dtype}" in written.warnings[0]


@pytest.mark.parametrize(
    ("shape", "dtype", "message"),
    [((1, 4, 4), "int16", "not int16"), ((2, 4, 4), None, "2 channels"), ((1, 2, 4, 4), None, "along Z")],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, shape, dtype, message):
    with pytest.raises(PictureError, match=f"a.png.*{message}.*tiff"):
        write_picture(tmp_path / "a.png", [np.zeros(shape)], dtype=dtype)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("format", ["png", "tiff", "bmp", "pnm", "npy", "fits", "csv", "txt"])
def test_bytes_are_recognised_by_content(format):
    data, _ = encode_picture(format, [noise((1, 5, 6))])
    with open_picture(data) as picture:
        assert picture.format == format
        assert_array_equal(picture.read(), noise((1, 5, 6)))


def test_a_full_disk_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.png"
    path.write_bytes(b"old")
    with pytest.raises(PictureError, match=r"a\.png: No space"), atomic_write(path) as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"old"]


def test_only_leftovers_of_dead_processes_are_removed(tmp_path):
    with atomic_write(tmp_path / "deep/a"):
        (live,) = (tmp_path / "deep").iterdir()
        dead = live.with_name(live.name.replace(f"-{os.getpid()}-", "-99999999-"))
        dead.touch()
        remove_leftovers(tmp_path)
        assert (live.exists(), dead.exists()) == (True, False)


def test_pieces_make_the_same_file_as_the_whole(tmp_path):
    Image.fromarray(noise((9, 11, 4))).save(tmp_path / "a.png")
    frame, target = noise((3, 9, 11), "float32"), tmp_path / "pieces.png"
    first, *others = np.s_[0:4, 0:11], np.s_[4:9, 0:5], np.s_[4:9, 5:11]
    partial = PartialOutput(tmp_path / ".pieces", (frame.shape,))
    with open_picture(tmp_path / "a.png") as like:
        for region in others:
            pickle.loads(pickle.dumps(partial)).write(0, region, frame[:, *region])
        assert (partial.has(0, first), partial.has(0, others[0])) == (False, True)
        with pytest.raises(PictureError, match="not finished"):
            partial.finish(target, like)
        assert not target.exists()
        partial.write(0, first, frame[:, *first])
        assert_array_equal(partial.read(0, np.s_[2:7, 3:8]), frame[:, 2:7, 3:8])
        assert partial.finish(target, like) == write_picture(tmp_path / "whole.png", [frame], like)
    assert target.read_bytes() == (tmp_path / "whole.png").read_bytes()


def test_a_short_piece_is_not_finished(tmp_path):
    partial = PartialOutput(tmp_path, ((1, 4, 4),))
    partial.write(0, None, np.ones((1, 4, 4)))
    (piece,) = tmp_path.rglob("*.piece")
    piece.write_bytes(piece.read_bytes()[:-1])
    assert not partial.has(0, None)


@pytest.mark.parametrize(("compression", "suffix"), [(None, ".tif"), ("zlib", ".tif"), (None, ".npy"), (None, ".zarr")])
def test_a_large_picture_is_never_held_whole(tmp_path, monkeypatch, compression, suffix):
    for module in ("series", "codecs.tiff.write"):
        monkeypatch.setattr(f"restorecli.images.{module}.BLOCK_SAMPLES", 1 << 15)
    stored = np.add.outer(np.arange(4096.0), np.arange(2048.0))
    tifffile.imwrite(tmp_path / "a.tif", stored, compression=compression, compressionargs=compression and {"level": 1})
    write_picture(tmp_path / f"import{suffix}", [stored[None, :2, :2]])
    tracemalloc.start()
    with open_picture(tmp_path / "a.tif") as like:
        partial = PartialOutput(tmp_path / ".pieces", (like.frames[0].shape,))
        for row, column in np.ndindex(4, 2):
            region = np.s_[row * 1024 : (row + 1) * 1024, column * 1024 : (column + 1) * 1024]
            partial.write(0, region, like.read(0, region))
        partial.finish(tmp_path / f"b{suffix}", like)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stored.nbytes / 2
    assert_array_equal(pixels(tmp_path / f"b{suffix}")[0], stored)
