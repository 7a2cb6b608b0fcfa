"""Files to arrays with axes and metadata, and back.

A file holds one or more frames, each a (channels, *spatial) array in the file's own units. Alpha, the order of the
axes and the metadata stay here: a writer takes them from the picture that it is given as `like`.
"""

from restorecli.images.atomic import (
    BeforeRename,
    atomic_path,
    atomic_write,
    is_running,
    remove_leftovers,
    scratch_folder,
    temporary_path,
)
from restorecli.images.auxiliary import open_auxiliary, read_array
from restorecli.images.codecs.tiff.ome_set import FileSet, file_set, is_companion
from restorecli.images.costs import encoding_bytes, library_bytes, opening_bytes
from restorecli.images.formats import DTYPES, FORMATS, format_named, format_of
from restorecli.images.output import Written, as_written, check_writable, encode_picture, write_picture
from restorecli.images.partial import PartialOutput
from restorecli.images.picture import Frame, Picture, open_picture
from restorecli.images.recognition import (
    format_within,
    is_addition,
    is_picture,
    output_suffix,
    picture_stem,
    searched_format,
)
from restorecli.images.series import Region
from restorecli.images.unread import unread_format

__all__ = [
    "DTYPES",
    "FORMATS",
    "BeforeRename",
    "FileSet",
    "Frame",
    "PartialOutput",
    "Picture",
    "Region",
    "Written",
    "as_written",
    "atomic_path",
    "atomic_write",
    "check_writable",
    "encode_picture",
    "encoding_bytes",
    "file_set",
    "format_named",
    "format_of",
    "format_within",
    "is_addition",
    "is_companion",
    "is_picture",
    "is_running",
    "library_bytes",
    "open_auxiliary",
    "open_picture",
    "opening_bytes",
    "output_suffix",
    "picture_stem",
    "read_array",
    "remove_leftovers",
    "scratch_folder",
    "searched_format",
    "temporary_path",
    "unread_format",
    "write_picture",
]
