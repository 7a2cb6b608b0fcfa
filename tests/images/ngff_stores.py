"""OME-NGFF stores, written from the specification. Zarr 2 holds version 0.4, and Zarr 3 version 0.5."""

import zarr

from tests.images.helpers import noise
from tests.images.ome_sets import document

FIELDS = ("A/1/0", "A/1/1", "B/2/0")
PIXELS = noise((3, 2, 9, 12), "uint16")  # for each field, CYX


def group(path, version, keys=None):
    stated = keys and (keys if version == 2 else {"ome": {"version": "0.5", **keys}})
    return zarr.create_group(path, zarr_format=version, attributes=stated)


def write_image(path, version, pixels=PIXELS[0], unit="micrometer", **keys):
    """It has two levels."""
    axes = [{"name": "c", "type": "channel"}, *({"name": a, "type": "space", "unit": unit} for a in "yx")]
    datasets = [
        {"path": f"s{n}", "coordinateTransformations": [{"type": "scale", "scale": [1, size, size]}]}
        for n, size in enumerate((0.5, 1))
    ]
    multiscale = {"axes": axes, "datasets": datasets} | ({"version": "0.4"} if version == 2 else {})
    image = group(path, version, {"multiscales": [multiscale], **keys})
    names = {"dimension_names": tuple("cyx")} if version == 3 else {}
    for name, level in (("s0", pixels), ("s1", pixels[:, ::2, ::2])):
        image.create_array(name, data=level, **names)
    return path


def write_labels(image, version):
    group(image / "labels", version, {"labels": ["cells"]})
    write_image(image / "labels/cells", version, PIXELS[0, :1] % 3, **{"image-label": {"source": {"image": "../../"}}})


def write_plate(path, version):
    wells = [{"path": "A/1", "rowIndex": 0, "columnIndex": 0}, {"path": "B/2", "rowIndex": 1, "columnIndex": 1}]
    names = {"rows": [{"name": "A"}, {"name": "B"}], "columns": [{"name": "1"}, {"name": "2"}]}
    group(path, version, {"plate": {"version": "0.4" if version == 2 else "0.5", "wells": wells, **names}})
    for well, count in (("A/1", 2), ("B/2", 1)):
        group(path / well[0], version)
        group(path / well, version, {"well": {"images": [{"path": str(n)} for n in range(count)]}})
    for field, pixels in zip(FIELDS, PIXELS, strict=True):
        write_image(path / field, version, pixels)
    write_labels(path / FIELDS[0], version)
    return path


def write_collection(path, version, series=None):
    """As bioformats2raw does, with two images."""
    group(path, version, {"bioformats2raw.layout": 3})
    group(path / "OME", version, series and {"series": series})
    body = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4"/></Instrument>'
    for n, name in enumerate(series or "01"):
        write_image(path / name, version, PIXELS[n])
        channels = "".join(f'<Channel ID="Channel:{n}:{c}" Name="dye {c}"/>' for c in range(2))
        body += (
            f'<Image ID="Image:{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYZCT" Type="uint16" SizeX="12" SizeY="9" '
            f'SizeZ="1" SizeC="2" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="0.5">'
            f"{channels}<MetadataOnly/></Pixels></Image>"
        )
    (path / "OME/METADATA.ome.xml").write_text(document(body))
    return path
