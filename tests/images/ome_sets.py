"""OME-TIFF sets and Micro-Manager stacks, written from their specifications."""

import json
import struct

import tifffile

from tests.images.helpers import noise

MOVIE = noise((3, 2, 8, 9), "uint16")  # TCYX, with a file for each channel
NAMES = ("c0.ome.tif", "c1.ome.tif")
COMPANION = "all.companion.ome"


def uuid(number):
    return f"urn:uuid:00000000-0000-4000-8000-{number:012}"


def document(body, own=None):
    identity = "" if own is None else f' UUID="{uuid(own)}"'
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0" encoding="UTF-8"?><OME xmlns="{schema}"{identity}>{body}</OME>'


def planes_in(name, number, **attributes):
    stated = "".join(f' {key}="{value}"' for key, value in attributes.items())
    named = f' FileName="{name}"' if name else ""
    return f"<TiffData{stated}><UUID{named}>\n {uuid(number)}\n</UUID></TiffData>"


def image(places, number=0, sizes='PhysicalSizeX="0.1" PhysicalSizeY="0.1" TimeIncrement="2"', after=""):
    channels = "".join(f'<Channel ID="Channel:{number}:{c}" Name="{name}"/>' for c, name in enumerate(("DAPI", "GFP")))
    return (
        f'<Image ID="Image:{number}" Name="cells"><Pixels ID="Pixels:{number}" DimensionOrder="XYCZT" Type="uint16" '
        f'SizeX="9" SizeY="8" SizeZ="1" SizeC="2" SizeT="3" {sizes}>{channels}{places}</Pixels>{after}</Image>'
    )


def write_pages(path, pages, xml, **options):
    tifffile.imwrite(path, pages, description=xml, metadata=None, photometric="minisblack", **options)


def write_set(folder, form="embedded", listed=NAMES):
    """`listed` are the members' names as the XML gives them. The second member is compressed."""
    folder.mkdir(parents=True, exist_ok=True)
    places = (planes_in(listed[c], c, FirstC=c, FirstT=t, IFD=t) for c in range(2) for t in range(3))
    body = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4"/></Instrument>' + image(
        "".join(places)
    )
    holder, number = (NAMES[0], 0) if form == "master" else (COMPANION, 9)
    stub = f'<BinaryOnly MetadataFile="{holder}" UUID="{uuid(number)}"/>'
    for c, name in enumerate(NAMES):
        xml = None if form == "bare" else document(body if form == "embedded" or name == holder else stub, c)
        write_pages(folder / name, MOVIE[:, c], xml, compression="zlib" if c else None)
    if form in ("companion", "bare"):
        (folder / COMPANION).write_text(document(body, 9))
    return folder


def write_micromanager(path, movie, xml, frames=None):
    """As "Micro-Manager File Formats" lays it out: 13 tags a page, then its pixels, and two descriptions."""
    summary = {"MicroManagerVersion": "2.0", "Frames": frames or len(movie), "Channels": 2, "Slices": 1, "Positions": 1}
    summary = json.dumps(summary | {"ChNames": ["DAPI", "GFP"], "Interval_ms": 250, "z-step_um": 0}).encode()
    imagej = f"ImageJ=1.51\nchannels=2\nframes={frames or len(movie)}\nhyperstack=true\nunit=um\n"
    texts = [text.encode() + bytes(8) for text in (xml, imagej, json.dumps({"PixelSizeUm": 0.325}))]
    data, places = bytearray(bytes(40) + summary), []
    for text in (*texts, struct.pack("<II", 30769, 1)):
        places.append(len(data))
        data += text + bytes((len(data) + len(text)) % 2)
    index, link = [], 4
    for t, c in ((t, c) for t in range(len(movie)) for c in range(2)):
        described = [] if index else [(270, 2, len(texts[n]), places[n]) for n in (0, 1)]
        start, plane = len(data), movie[t, c].astype("<u2")
        pixels = start + 6 + 12 * (13 + len(described))
        tags = [(256, 4, 1, 9), (257, 4, 1, 8), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1), *described]
        tags += [(273, 4, 1, pixels), (277, 3, 1, 1), (278, 3, 1, 8), (279, 4, 1, plane.nbytes)]
        tags += [(282, 5, 1, places[3]), (283, 5, 1, places[3]), (296, 3, 1, 3), (51123, 2, len(texts[2]), places[2])]
        struct.pack_into("<I", data, link, start)
        data += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
        link = len(data) - 4
        data += plane.tobytes()
        index.append(struct.pack("<5I", c, 0, t, 0, start))
    data[:4] = b"II*\0"
    struct.pack_into("<8I", data, 8, 54773648, len(data), 0, 0, 0, 0, 2355492, len(summary))
    path.write_bytes(data + struct.pack("<II", 3453623, len(index)) + b"".join(index) + bytes(64))
