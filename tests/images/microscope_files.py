"""Small CZI and LIF files, built from the layouts of their formats, and a stand-in for the ND2 library's file."""

import struct
from types import SimpleNamespace as Facts

import imagecodecs
import numpy as np

CZI_XML = """<ImageDocument><Metadata><Information>
<Image><Dimensions><Channels>
<Channel Name="DAPI &amp; co"><EmissionWavelength>465</EmissionWavelength>
<AcquisitionMode>WideField</AcquisitionMode></Channel>
<Channel Name="GFP"><DetectionWavelength><Ranges>500-540</Ranges></DetectionWavelength>
<ExcitationWavelength>488</ExcitationWavelength>
<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode></Channel>
</Channels><T><Positions><List><Offsets>0 2.5 5</Offsets></List></Positions></T>
<S><Scenes><Scene Index="1" Name="B2"/></Scenes></S></Dimensions>
<ObjectiveSettings><ObjectiveRef Id="b"/></ObjectiveSettings></Image>
<Instrument><Objectives><Objective Id="a"><LensNA>0.3</LensNA></Objective>
<Objective Id="b"><LensNA>1.2</LensNA><Immersion>Water</Immersion></Objective></Objectives></Instrument>
</Information><Scaling><Items><Distance Id="X"><Value>1E-07</Value></Distance>
<Distance Id="Y"><Value>1E-07</Value></Distance>
<Distance Id="Z"><Value>3E-07</Value></Distance></Items></Scaling></Metadata></ImageDocument>"""


def _segment(name, body):
    return struct.pack("<16sqq", name, len(body), len(body)) + body


def _packed(plane, compression):
    stored = np.ascontiguousarray(plane[..., ::-1] if plane.ndim == 3 else plane)
    if compression == 4:
        return bytes(imagecodecs.jpegxr_encode(plane, level=1.0))
    if compression == 6:
        return b"\x03\x01\x01" + imagecodecs.zstd_encode(stored.view(np.uint8).reshape(-1, 2).T.tobytes())
    return imagecodecs.zstd_encode(stored.tobytes()) if compression == 5 else stored.tobytes()


def write_czi(path, blocks, compression=0):
    """Each block is a plane, and where it starts by CZI's letters. With `shrink`, it is a level of a pyramid."""
    body, entries, first = b"", b"", 32 + 512
    for plane, start in blocks:
        start = {"X": 0, "Y": 0, "C": 0, **start}
        shrink, sizes = start.pop("shrink", 1), dict(zip("YX", plane.shape, strict=False))
        kind = 3 if plane.ndim == 3 else plane.dtype.itemsize - 1
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, first + len(body), 0, compression, shrink > 1, len(start))
        for axis, at in start.items():
            entry += struct.pack(
                "<4siifi", axis.encode(), at, sizes[axis] * shrink if axis in sizes else 1, 0, sizes.get(axis, 1)
            )
        data = _packed(plane, compression)
        body += _segment(b"ZISRAWSUBBLOCK", (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0") + data)
        entries += entry
    xml = _segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(CZI_XML)) + CZI_XML.encode())
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, first + len(body) + len(xml), first + len(body), 0, 0)
    directory = _segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(blocks)) + entries)
    path.write_bytes(_segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + body + xml + directory)
    return path


LIF_SETTINGS = """<Attachment Name="HardwareSetting">
<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46">
<MultiBand Channel="1" LeftWorld="500" RightWorld="540" DyeName="Leica/FITC"/>
<MultiBand Channel="2" LeftWorld="550" RightWorld="560"/><MultiBand Channel="3" LeftWorld="600" RightWorld="700"/>
<LaserLineSetting LaserLine="488" IntensityDev="2"/><LaserLineSetting LaserLine="552" IntensityDev="9"/>
<LaserLineSetting LaserLine="638" IntensityDev="0"/>
<Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/><Detector Channel="3" IsActive="1"/>
</ATLConfocalSettingDefinition></Attachment>
<Attachment Name="TileScanInfo"><Tile PosX="0.001" PosY="0.002"/><Tile PosX="0.003" PosY="0.002"/></Attachment>"""
_LIF_AXES = {"X": (1, 2e-7, "m"), "Y": (2, 2e-7, "m"), "Z": (3, -5e-7, "m"), "T": (4, 1.5, "s"), "M": (10, 1, "")}


def write_lif(path, images):
    """Each image is a name, an array and its axes. S holds blue, green and red."""
    elements, blocks = "", b""
    for number, (name, array, axes) in enumerate(images):
        channels, dimensions = [(0, 0)], ""
        for axis, size, stride in zip(axes, array.shape, np.ascontiguousarray(array).strides, strict=True):
            if axis in "CS":
                channels = [(index * stride, 3 - index if axis == "S" else 0) for index in range(size)]
            else:
                kind, step, unit = _LIF_AXES[axis]
                dimensions += f'<DimensionDescription DimID="{kind}" NumberOfElements="{size}" BytesInc="{stride}" '
                dimensions += f'Length="{step * (size - 1)}" Unit="{unit}"/>'
        listed = "".join(
            f'<ChannelDescription BytesInc="{at}" ChannelTag="{tag}" Resolution="{8 * array.itemsize}" LUTName="Red"/>'
            for at, tag in channels
        )
        description = (
            f"<ImageDescription><Channels>{listed}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
        )
        elements += f'<Element Name="{name}"><Data><Image>{description}{LIF_SETTINGS}</Image></Data>'
        elements += f'<Memory Size="{array.nbytes}" MemoryBlockID="B{number}"/></Element>'
        head = struct.pack("<IIBQBI", 0x70, 18, 0x2A, array.nbytes, 0x2A, 2)
        blocks += head + f"B{number}".encode("utf-16-le") + array.tobytes()
    project = f'<Element Name="project"><Children>{elements}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>'
    path.write_bytes(struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le") + blocks)
    return path


def pretend_nd2(monkeypatch, path, array, axes, recorded=None):
    """No library writes ND2, and its layout is not published. Returns the list of the frames that are read."""
    import nd2
    from nd2 import structures

    sizes, asked = dict(zip(axes, array.shape, strict=True)), []
    frames = array.reshape(-1, *(size for axis, size in sizes.items() if axis in "CYXS"))
    microscope = structures.Microscope(60, "Plan Apo", 1.4, 1, 1.515, 1, None, ["fluorescence", "spinningDiskConfocal"])
    volume = Facts(axesCalibration=(0.11, 0.11, 0.3), axesCalibrated=(True, True, True))
    channels = [
        Facts(
            channel=structures.ChannelMeta(f"dye {n}", n, None, 520 + 80 * n, 488), microscope=microscope, volume=volume
        )
        for n in range(sizes.get("C", 1))
    ]
    points = [structures.Position((10.0 * n, 5.0, 0.0), name=f"well {n}") for n in range(sizes.get("P", 0))]
    period = Facts(periodMs=2000, periodDiff=structures.PeriodDiff(2010))
    file = Facts(
        sizes=sizes,
        dtype=array.dtype,
        is_legacy=False,
        attributes=Facts(sequenceCount=recorded or len(frames)),
        metadata=Facts(channels=channels),
        experiment=[
            Facts(type="TimeLoop", parameters=period),
            Facts(type="XYPosLoop", parameters=Facts(points=points)),
        ],
        read_frame=lambda index: asked.append(index) or frames[index],
    )
    monkeypatch.setattr(nd2, "ND2File", lambda _: file)
    path.write_bytes(bytes.fromhex("dacebe0a") + bytes(100))
    return asked
