import gzip
import io

import mrcfile
import numpy as np
import pytest
import tifffile

from restorecli.errors import PictureError
from restorecli.images import open_picture, write_picture
from tests.images.helpers import copied, header, noise, pixels


def saved(path, array, stack=False, **fields):
    with mrcfile.new(path, array) as file:
        if stack:
            file.set_image_stack()
        file.voxel_size = (2, 3, 4)
        file.set_extended_header(np.frombuffer(b"tilt angles.", "V12"))
        file.header.exttyp = b"SERI"
        for name, value in fields.items():
            file.header[name] = value
    return path


@pytest.mark.parametrize("dtype", ["int8", "int16", "uint16", "float16", "float32", ">f4"])
def test_a_map_keeps_its_samples_and_its_header(tmp_path, dtype):
    array = noise((4, 5, 6), np.dtype(dtype).name).astype(dtype)
    path = saved(tmp_path / "a.map", array, origin=(1, 2, 3), nxstart=-3, mapc=3, mapr=1, maps=2, cellb=(90, 100, 90))
    assert header(path).spacing == pytest.approx((3e-4, 2e-4, 4e-4))
    with mrcfile.open(path) as old, mrcfile.open(copied(path)) as new:
        assert np.array_equal(new.data, array) and new.extended_header.tobytes() == b"tilt angles."
        assert all(np.all(new.header[n] == old.header[n]) for n in set(old.header.dtype.names) - {"dmean", "rms"})
        assert new.header.rms == pytest.approx(array.std(dtype=float), rel=1e-5)


@pytest.mark.parametrize(
    ("shape", "stack", "frames"), [((3, 5, 6), True, 3), ((2, 3, 5, 6), False, 2), ((5, 6), False, 1)]
)
def test_stacks_are_restored_one_by_one(tmp_path, shape, stack, frames):
    path = saved(tmp_path / "a.mrc", array := noise(shape, "int16"), stack)
    with open_picture(path) as picture:
        assert len(picture.frames) == frames
    assert np.array_equal(mrcfile.read(output := copied(path)), array) and mrcfile.validate(output, io.StringIO())


@pytest.mark.parametrize("origin", [(0, 0, 0), (10, 20, 30)])
def test_an_enlarged_map_keeps_its_place(tmp_path, origin):
    with open_picture(saved(tmp_path / "a.mrc", noise((4, 5, 6), "float32"), origin=origin, nxstart=-3)) as picture:
        write_picture(tmp_path / "b.mrc", [picture.read().repeat(3, -1)], picture.centred())
    with mrcfile.open(tmp_path / "b.mrc") as new:
        step = float(new.voxel_size.x)
        first = new.header.origin.x if any(origin) else new.header.nxstart * step
        assert step == pytest.approx(2 / 3) and first + step == pytest.approx(origin[0] or -6)


def test_other_formats_come_in_and_go_out(tmp_path):
    array = noise((4, 5, 6))
    steps = {"axes": "ZYX", "PhysicalSizeX": 0.001, "PhysicalSizeY": 0.001, "PhysicalSizeZ": 0.002}
    tifffile.imwrite(tmp_path / "a.ome.tif", array, metadata=steps)
    output = copied(tmp_path / "a.ome.tif", "mrc")
    with mrcfile.open(output) as new:
        assert new.voxel_size.item() == (10, 10, 20)
    (tmp_path / "b.map.gz").write_bytes(gzip.compress(output.read_bytes()))
    assert np.array_equal(pixels(copied(tmp_path / "b.map.gz"))[0], array)  # bytes stay unsigned


def test_a_truncated_map_is_refused(tmp_path):
    path = saved(tmp_path / "a.mrc", noise((4, 5, 6), "int16"))
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(PictureError, match="truncated"):
        header(path)
