"""Writes that appear whole or not at all, and the removal of what a killed process left half-written."""

import os
import platform
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from restorecli.images.faults import writing

_HOST = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
_ABANDONED_AFTER_SECONDS = 24 * 3600  # on another machine, where the process cannot be asked
_LEFTOVER = ".restore-*-*-*.part"

# Called with the finished hidden file and the path that it is about to take. It may raise to prevent that.
BeforeRename = Callable[[Path, Path], None]

_in_use: set[str] = set()


@contextmanager
def temporary_path(folder: Path) -> Iterator[Path]:
    """A free hidden name that tells which process uses it. Whatever has that name afterwards is removed."""
    path = folder / f".restore-{_HOST}-{os.getpid()}-{os.urandom(4).hex()}.part"
    _in_use.add(path.name)
    try:
        yield path
    finally:
        _remove(path)
        _in_use.discard(path.name)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder in the system's temporary one, which `remove_leftovers` knows if this process is killed."""
    with temporary_path(Path(tempfile.gettempdir())) as folder:
        folder.mkdir(mode=0o700)
        yield folder


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


@contextmanager
def atomic_path(path: Path, before_rename: BeforeRename | None = None) -> Iterator[Path]:
    """A hidden path to make a file or folder at, which then takes the place of `path`."""
    with writing(path), temporary_path(path.parent) as temporary:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if before_rename:
            before_rename(temporary, path)
        if temporary.is_dir() and path.is_dir():  # a rename cannot replace a folder
            with temporary_path(path.parent) as old:
                path.rename(old)
                temporary.rename(path)
        else:
            temporary.replace(path)


@contextmanager
def atomic_write(path: Path, before_rename: BeforeRename | None = None) -> Iterator[BinaryIO]:
    with atomic_path(path, before_rename) as temporary, temporary.open("w+b") as file:
        yield file


def remove_leftovers(folder: Path | None = None, *, recursive: bool = True) -> None:
    """Delete what killed processes left under a folder, or else in the temporary one. Running ones are left alone."""
    with suppress(OSError):
        place = folder or Path(tempfile.gettempdir())
        for path in list(place.rglob(_LEFTOVER) if folder and recursive else place.glob(_LEFTOVER)):
            with suppress(OSError, ValueError, OverflowError):
                if _is_abandoned(path):
                    _remove(path)


def _is_abandoned(path: Path) -> bool:
    _, host, process, *_ = path.name.split("-")
    if host == _HOST and int(process) == os.getpid():  # in a container, every run may have the same number
        return path.name not in _in_use
    if host == _HOST and not is_running(int(process)):
        return True
    written = max(part.lstat().st_mtime for part in (path, *path.rglob("*")))
    return time.time() - written > _ABANDONED_AFTER_SECONDS


def is_running(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)
