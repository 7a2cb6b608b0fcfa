"""The EXIF facts and the colour profile of a developed picture."""

import re
from functools import cache
from typing import Any, BinaryIO

from PIL import Image, ImageCms
from PIL.TiffImagePlugin import IFDRational

from restorecli.images import exif
from restorecli.images.exif import EXIF_DIRECTORY, GPS_DIRECTORY

MAKE, MODEL, DATE, ARTIST, COPYRIGHT = 271, 272, 306, 315, 33432
EXPOSURE, APERTURE, ISO, TAKEN, FOCAL_LENGTH, LENS, COLOUR_SPACE = 33434, 33437, 34855, 36867, 37386, 42036, 40961
# Also the program, version, time zones, bias, metering, flash, fractions of a second, 35 mm focal length and lens.
_OF_THE_SHOT = (
    *(EXPOSURE, APERTURE, ISO, TAKEN, FOCAL_LENGTH, LENS),
    *(34850, 36864, 36868, 36880, 36881, 37380, 37383, 37385, 37521, 41989, 42034, 42035),
)
_SEARCHED_BYTES = 1 << 20
_BLOCK_STARTS = re.compile(rb"(?:Exif\0\0|CMT1)(?=II\*\0|MM\0\*)")  # of an embedded JPEG, and of CR3


@cache
def srgb_profile() -> bytes:
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # Its header has the present time, with which a repeat of a run would give another file.
    return profile[:24] + b"\x07\xd0\0\1\0\1" + bytes(6) + profile[36:]


def _stated(file: BinaryIO) -> Any:
    """The file's own directories. Olympus and Panasonic change only the number in a TIFF header."""
    file.seek(0)
    head = file.read(_SEARCHED_BYTES)
    if head[:4] in (b"II*\0", b"MM\0*"):
        stated = Image.Exif()
        file.seek(0)
        stated.load_from_fp(file)
        return stated
    if block := _BLOCK_STARTS.search(head):
        return exif.parse(head[block.end() :])
    return exif.parse({b"II": b"II*\0", b"MM": b"MM\0*"}[head[:2]] + head[4:])


def shot_facts(file: BinaryIO, raw: Any) -> bytes:
    """Those that still hold after developing. LibRaw fills in where the file's directories cannot be read."""
    main: dict[int, Any] = {}
    shot: dict[int, Any] = {COLOUR_SPACE: 1}
    with exif.leniently():
        other = raw.other
        numbers = {EXPOSURE: other.shutter_speed, APERTURE: other.aperture, FOCAL_LENGTH: other.focal_length}
        shot |= {tag: IFDRational(float(f"{value:.6g}")) for tag, value in numbers.items() if value > 0}
        taken = other.timestamp.year > 1970 and f"{other.timestamp:%Y:%m:%d %H:%M:%S}"
        rest = {ISO: min(round(other.iso_speed), 65535), TAKEN: taken, LENS: raw.lens.model}
        shot |= {tag: value for tag, value in rest.items() if value}
    with exif.leniently():
        stated = _stated(file)
        main |= {tag: stated[tag] for tag in (MAKE, MODEL, DATE, ARTIST, COPYRIGHT) if stated.get(tag)}
        for directory in (stated, stated.get_ifd(EXIF_DIRECTORY)):  # TIFF/EP allows them in the first
            shot |= {tag: directory[tag] for tag in _OF_THE_SHOT if tag in directory}
        main |= {GPS_DIRECTORY: place} if (place := dict(stated.get_ifd(GPS_DIRECTORY))) else {}
    with exif.leniently():
        return _serialised(main | {EXIF_DIRECTORY: shot})
    return _serialised({EXIF_DIRECTORY: {COLOUR_SPACE: 1}})


def _serialised(tags: dict[int, Any]) -> bytes:
    result = Image.Exif()
    result.update(tags)
    return exif.serialise(result)
