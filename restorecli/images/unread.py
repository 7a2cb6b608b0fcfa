"""Pictures in formats that are not read, and how to convert each."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Unread:
    name: str
    cure: str
    signature: bytes = b""  # where other files have its suffix too


_MAGICK = "convert to TIFF or PNG, as with `magick IN OUT.tif`"
_BIO_FORMATS = "convert to OME-TIFF, as with Bio-Formats' `bfconvert IN OUT.ome.tif`"
_ITK = "convert to NIfTI, as with 3D Slicer"
_FILM = "save the frames, as with `ffmpeg -i IN frames/%05d.png`"
_TABLE = {
    ".gif": Unread("GIF", _MAGICK),
    ".psd .psb": Unread("Photoshop", _MAGICK),
    ".xcf": Unread("GIMP", _MAGICK),
    ".tga": Unread("Targa", _MAGICK),
    ".pcx": Unread("PCX", _MAGICK),
    ".dds": Unread("DDS", _MAGICK),
    ".qoi": Unread("QOI", _MAGICK),
    ".ico": Unread("ICO", _MAGICK),
    ".sgi .rgb": Unread("SGI", _MAGICK, rb"\x01\xda"),
    ".dpx .cin": Unread("DPX or Cineon", _MAGICK),
    ".pam .pfm": Unread("PAM or PFM", _MAGICK, rb"P[7Ff]\s"),
    ".exr": Unread("OpenEXR", "convert to TIFF, as with `oiiotool IN -o OUT.tif`"),
    ".hdr .pic": Unread("Radiance HDR", "convert to TIFF, as with `oiiotool IN -o OUT.tif`", rb"#\?R"),
    ".jxr .wdp": Unread("JPEG XR", "convert to TIFF, as with `JxrDecApp -i IN -o OUT.tif`"),
    ".x3f": Unread("Sigma X3F", "export a TIFF or a DNG from Sigma Photo Pro"),
    ".oib .oif .oir .vsi": Unread("Olympus", _BIO_FORMATS),
    ".lof .xlif .xlef .lei": Unread("Leica project", "save the project as LIF in LAS X"),
    ".zvi": Unread("Zeiss ZVI", _BIO_FORMATS),
    ".ims": Unread("Imaris", _BIO_FORMATS),
    ".dv .r3d": Unread("DeltaVision", _BIO_FORMATS, rb".{96}(\xa0\xc0|\xc0\xa0)"),
    ".ics": Unread("ICS", _BIO_FORMATS, rb".{1,3}ics_version"),
    ".dm3 .dm4": Unread("Gatan", _BIO_FORMATS),
    ".mrxs": Unread("MIRAX", "convert to TIFF, as with `vips copy IN OUT.tif[tile,bigtiff]`"),
    ".sif": Unread("Andor SIF", _BIO_FORMATS, rb"Andor"),
    ".spe": Unread("Princeton SPE", _BIO_FORMATS),
    ".h5 .hdf5 .emd": Unread("HDF5", "save the array as NPY or Zarr, as with h5py"),
    ".nrrd .nhdr": Unread("NRRD", _ITK),
    ".mha .mhd": Unread("MetaImage", _ITK),
    ".mgh .mgz .mnc": Unread("MGH or MINC", "convert to NIfTI, as with nibabel's `nib-convert IN OUT.nii`"),
    ".hdr": Unread(
        "Analyze", "convert to NIfTI, as with nibabel's `nib-convert IN OUT.nii`", rb"\x5c\x01\0\0|\0\0\x01\x5c"
    ),
    ".xisf": Unread("XISF", "save as FITS in PixInsight or Siril"),
    ".ser": Unread("SER", "export the frames as FITS in Siril", rb"LUCAM-RECORDER"),
    ".avi .mp4 .mov .mkv .webm": Unread("video", _FILM),
}


def unread_format(path: Path) -> Unread | None:
    for entry in (entry for suffixes, entry in _TABLE.items() if path.suffix.lower() in suffixes.split()):
        with suppress(OSError), path.open("rb") as file:
            if re.match(entry.signature, file.read(128), re.DOTALL):
                return entry
    return None
