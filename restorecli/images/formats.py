"""The formats: their names, suffixes and signatures, and what each can hold."""

import importlib
import importlib.util
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType

from restorecli.errors import ParameterError, PictureError
from restorecli.images.faults import FormatError

DTYPES = (
    *("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64"),
    *("float16", "float32", "float64"),
)


@dataclass(frozen=True)
class Format:
    """Its codec has `read(file) -> list[Series]` and `write(file, series)`, which may return warnings.

    It has `opening_bytes(file)` if reading the header takes memory too. The codec of a format that is a folder
    takes a path. "{}" in `codec` stands for "read" or "write".
    """

    name: str
    codec: str
    suffixes: tuple[str, ...]  # outputs take the first, unless their source has another
    signature: bytes | None
    dtypes: tuple[str, ...] = DTYPES
    holds: tuple[str, ...] = ()  # of the features that `output.py` warns about
    flat: bool = False  # one grey or RGB plane
    extra: str = ""  # the package extra that it needs
    library: str = ""  # the module that the extra brings
    written_as: str = ""  # the suffix of its outputs, where that is another format's
    is_written: bool = True
    is_addition: bool = False  # release 1.0.0 did not read it

    @property
    def is_installed(self) -> bool:
        return not self.library or importlib.util.find_spec(self.library) is not None

    @property
    def installation(self) -> str:
        return f"needs {self.library}: pip install 'restorecli[{self.extra}]'"

    @property
    def top_down(self) -> bool:
        """Whether its first row is the top one. A bare array has no top."""
        return self.flat or self.name in ("tiff", "zarr", "nd2", "czi", "lif", "dicom")

    def load(self, side: str) -> ModuleType:
        try:
            return importlib.import_module(f"restorecli.images.codecs.{self.codec.format(side)}")
        except ModuleNotFoundError as error:
            if not self.extra or str(error.name).startswith("restorecli"):
                raise
            raise FormatError(f"this format needs {error.name}: pip install 'restorecli[{self.extra}]'") from None


ALPHA, SPACING, NAMES, ICC, EXIF, CMYK = "alpha", "pixel size", "channel names", "ICC profile", "EXIF data", "CMYK"
IPTC = "IPTC caption and keywords"
COMPANION_SUFFIX = ".companion.ome"  # the XML of an OME-TIFF set
LATER_TIFF_SUFFIXES = (".lsm", ".stk")  # which the searches of 1.0.0 passed over
_BYTE, _WORD = ("uint8",), ("uint8", "uint16")
_RAW_SUFFIXES = (
    *(".dng", ".nef", ".nrw", ".cr2", ".cr3", ".crw", ".arw", ".srf", ".sr2", ".raf", ".orf", ".rw2", ".rwl", ".raw"),
    *(".pef", ".srw", ".3fr", ".fff", ".iiq", ".mef", ".mos", ".mrw", ".erf", ".kdc", ".dcr"),
)
_added = partial(Format, is_addition=True)
_coded = partial(_added, holds=(ALPHA, ICC, EXIF), flat=True)
_only_read = partial(_added, is_written=False)
_microscope = partial(_only_read, extra="microscopy", written_as=".ome.tif")
TABLE: tuple[Format, ...] = (
    Format("png", "png", (".png",), rb"\x89PNG", _WORD, (ALPHA, SPACING, ICC, EXIF, IPTC), flat=True),
    Format(
        "tiff",
        "tiff.{}",
        (".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf", ".tf8", ".ome.btf", COMPANION_SUFFIX, *LATER_TIFF_SUFFIXES),
        rb"II[*+]\x00|MM\x00[*+]",
        holds=(ALPHA, SPACING, NAMES, ICC, EXIF, IPTC, CMYK),
    ),
    Format(
        "jpeg",
        "jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        _BYTE,
        (ICC, EXIF, IPTC),
        flat=True,
        written_as=".png",
    ),
    Format("bmp", "bmp", (".bmp",), rb"BM.{12}[\x0c-\x7c]\x00\x00\x00", _BYTE, (ALPHA, SPACING), flat=True),
    Format("webp", "webp", (".webp",), rb"RIFF....WEBP", _BYTE, (ALPHA, ICC, EXIF), flat=True),
    Format("pnm", "pnm", (".pnm", ".pgm", ".ppm", ".pbm"), rb"P[1-6][\s#]", _WORD, flat=True),
    Format(
        "fits",
        "fits.{}",
        (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.fz", ".fz"),
        rb"SIMPLE  =",
        tuple(name for name in DTYPES if name != "float16"),
        extra="fits",
    ),
    Format("npy", "npy", (".npy",), rb"\x93NUMPY", holds=(ALPHA,)),
    Format("zarr", "zarr.{}", (".zarr", ".ome.zarr"), None, holds=(ALPHA, SPACING, NAMES), extra="cluster"),
    Format("csv", "text.{}", (".csv",), None, holds=(NAMES,)),
    Format("txt", "text.{}", (".txt", ".tsv", ".dat"), None, holds=(NAMES,)),
    _coded("avif", "avif", (".avif",), rb"\0\0..ftyp(?:....){0,8}?avi[fs]", _WORD),
    _coded("jxl", "jxl.{}", (".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL ", (*_WORD, "float16", "float32")),
    _coded(
        "jp2",
        "jpeg2000",
        (".jp2", ".jpf", ".jpx", ".j2k", ".j2c", ".jpc"),
        rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
        ("int8", "int16", *_WORD),
        holds=(ALPHA, SPACING, ICC, EXIF),
    ),
    _only_read(
        "heic",
        "heic",
        (".heic", ".heif", ".hif"),
        rb"\0\0..ftyp(?:....){0,8}?he[iv][cxms]",
        flat=True,
        extra="heic",
        library="pi_heif",
        written_as=".png",
    ),
    _only_read(
        "raw",
        "camera_raw.{}",
        _RAW_SUFFIXES,
        rb"II\*\0....CR\x02|IIR[OS]\x08|MMOR\0|IIU\0|FUJIFILM|\0\0..ftypcrx |II....HEAPCCDR|\0MRM",
        flat=True,
        extra="raw",
        library="rawpy",
        written_as=".tif",
    ),
    _microscope("nd2", "microscopy.nikon", (".nd2",), rb"\xda\xce\xbe\x0a", library="nd2"),
    _microscope("czi", "microscopy.zeiss", (".czi",), rb"ZISRAWFILE", library="czifile"),
    _microscope("lif", "microscopy.leica", (".lif",), rb"\x70\0\0\0....\x2a....<\0", library="liffile"),
    _added(
        "mrc",
        "mrc",
        (".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
        rb".{12}(?:[\x00-\x65]\0\0\0|\0\0\0[\x00-\x65]).{192}MAP[ \0]",
        ("int8", "uint8", "int16", "uint16", "float16", "float32"),
        (SPACING,),
        extra="microscopy",
        library="mrcfile",
    ),
    _added(
        "nifti",
        "nifti",
        (".nii", ".nii.gz"),
        rb"(?:\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0|....n\+2\0",
        tuple(name for name in DTYPES if name != "float16"),
        (ALPHA, SPACING),
        extra="medical",
        library="nibabel",
    ),
    _added(
        "dicom",
        "dicom.{}",
        (".dcm", ".dicom", ".ima"),
        rb".{128}DICM\x02\0",
        ("int8", "uint8", "int16", "uint32", "int32", "uint16"),
        (SPACING, ICC),
        extra="medical",
        library="pydicom",
    ),
)
FORMATS = tuple(entry.name for entry in TABLE if entry.is_written)
_BY_SUFFIX = {suffix: entry for entry in TABLE for suffix in entry.suffixes}
_BY_NAME = {suffix[1:]: entry for suffix, entry in _BY_SUFFIX.items()} | {entry.name: entry for entry in TABLE}
# Encodings that are read but not written.
_WRITTEN_AS = {".pbm": ".pgm", ".fits.gz": ".fits", ".fit.gz": ".fit", ".fits.fz": ".fits", ".fz": ".fits"}
_WRITTEN_AS |= {COMPANION_SUFFIX: ".ome.tif", ".mrc.gz": ".mrc", ".map.gz": ".map", ".jpf": ".jp2", ".jpx": ".jp2"}
_WRITTEN_AS |= dict.fromkeys(LATER_TIFF_SUFFIXES, ".tif")
TEXT_FORMATS = ("csv", "txt")


def format_named(name: str) -> Format:
    try:
        return _BY_NAME[name.lower().lstrip(".")]
    except KeyError:
        raise ParameterError(f"unknown format {name!r}; use one of {', '.join(FORMATS)}") from None


def known_suffix(path: Path) -> str:
    """The longest known suffix, in lower case, or ""."""
    parts = path.name.lower().split(".")[1:]
    return next((end for end in ("." + ".".join(parts[-2:]), "." + ".".join(parts[-1:])) if end in _BY_SUFFIX), "")


def format_of(path: Path) -> str:
    if not (suffix := known_suffix(path)):
        raise PictureError(f"{path}: the suffix names no known format; use one of {', '.join(FORMATS)}")
    return _BY_SUFFIX[suffix].name


def choose_format(source: str | None, wanted: str | None, dtype: str | None) -> Format:
    entry = format_named(wanted or source or "npy")
    if wanted and entry.name not in FORMATS:
        raise ParameterError(f"{entry.name.upper()} is only read; use one of {', '.join(FORMATS)}")
    return entry if wanted or dtype is None or dtype in entry.dtypes else _BY_NAME["tiff"]


def written_suffix(suffix: str) -> str:
    return _WRITTEN_AS.get(suffix, suffix)
