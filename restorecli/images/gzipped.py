"""Files inside a gzip archive, in which reading cannot jump."""

import gzip
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from restorecli.images.faults import MAX_DECODED_SAMPLES, FormatError

GZIP_SIGNATURE = b"\x1f\x8b"
_MAX_UNPACKED_BYTES = 8 * MAX_DECODED_SAMPLES


def unpacked(file: BinaryIO) -> BinaryIO:
    """The file at its start; or, if it is packed, a temporary copy of its content that lasts as long."""
    file.seek(0)
    is_packed = file.read(2) == GZIP_SIGNATURE
    file.seek(0)
    if not is_packed:
        return file
    copy: Any = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(file, copy.close)
    with gzip.GzipFile(fileobj=file, mode="rb") as source:
        while block := source.read(1 << 20):
            if copy.write(block) and copy.tell() > _MAX_UNPACKED_BYTES:
                raise FormatError(
                    f"it unpacks to more than the limit of {_MAX_UNPACKED_BYTES:,} bytes; unpack it first"
                )
    copy.flush()
    copy.seek(0)
    return open(copy.fileno(), "rb", closefd=False)


@contextmanager
def packing(file: BinaryIO, packed: bool) -> Iterator[Any]:
    """With no name and no date, so that a repeat of the run gives the same file."""
    if packed:
        with gzip.GzipFile("", "wb", 1, file, mtime=0) as archive:
            yield archive
    else:
        yield file
