"""Tell whether a file has changed, without reading it if it has not been touched."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

from restorecli.batch.context import digest
from restorecli.errors import PictureError

Stamp = dict[str, str]  # "status" digests sizes and times; "sha256" the content


def stamp(path: Path) -> Stamp:
    """For a file, or a folder such as a Zarr store or a training set."""
    try:
        status = _status(path)
        return {"status": status, "sha256": _content(path, status)}
    except OSError as error:
        raise PictureError(f"{path}: cannot be read ({error.strerror})") from None


def is_unchanged(path: Path, known: Stamp) -> bool:
    try:
        status = _status(path)
        return status == known["status"] or _content(path, status) == known["sha256"]
    except OSError:
        return False


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(Path(folder, name) for folder, _, names in os.walk(path) for name in names)


def _status(path: Path) -> str:
    # The change time gives away a file that was replaced by one of the same size and date.
    marks = [(str(file), (s := file.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for file in _files(path)]
    return digest(marks)[:32]


@lru_cache(maxsize=64)
def _content(path: Path, status: str) -> str:
    """Cached by status, so that a PSF shared by the whole batch is read once."""
    if path.is_dir():
        return digest([(file.relative_to(path).as_posix(), _sha256(file)) for file in _files(path)])
    return _sha256(path)


def _sha256(path: Path) -> str:
    if not path.is_file():
        raise OSError(0, "it is not an ordinary file")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
