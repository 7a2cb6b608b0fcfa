"""Find the pictures that files, folders and globs stand for."""

import glob
import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from restorecli.errors import RecipeError
from restorecli.images import is_picture, picture_stem
from restorecli.report import REPORT_FILES

STATE_FOLDER = ".restore"  # in every output folder
ONLY_OUTPUTS = "only-outputs"  # in that, if the folder held nothing else

Found = tuple[str, Path]  # relative stem, file


def find_pictures(sources: Sequence[str], *, without: Collection[Path] = (), text: bool = False) -> list[Found]:
    """Each picture once, in a fixed order.

    Searches pass over the files and folders in `without`, and over the output folders of earlier runs. They take
    text files if `text` is set or there is nothing else, since a README is more likely than a signal.
    """
    left_out = {os.path.realpath(path) for path in without}
    found: dict[Path, str] = {}
    for source in sources:
        for stem, path in _expand(source, left_out, text):
            found.setdefault(path, stem)
    return [(stem, path) for path, stem in found.items()]


def is_single(path: Path) -> bool:
    """Whether the path is one picture. A Zarr store is one, although it is a folder."""
    return path.exists() and (not path.is_dir() or is_picture(path))


def claim_output_folder(folder: Path) -> None:
    """Make the folder. Later searches pass it over, unless it already held files of the user's."""
    is_new = not folder.is_dir() or not any(folder.iterdir())
    (folder / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    if is_new:
        (folder / STATE_FOLDER / ONLY_OUTPUTS).touch()


def _expand(source: str, left_out: set[str], text: bool) -> list[Found]:
    path = Path(source).absolute()
    if path.is_fifo():
        raise RecipeError(f"{source} is a pipe, which can be read only once; give `-` and send it to standard input")
    if is_single(path):
        return [(picture_stem(path), path)]
    if path.is_dir():
        root, files = path, list(_walk(path, left_out, ()))
    elif re.search(r"[*?[]", source):
        root = next(parent for parent in path.parents if parent.is_dir())
        files = list(_matches(root, str(path.relative_to(root)), left_out))
    else:
        raise RecipeError(f"{source}: no such file or folder")
    pictures = [] if text else [file for file in files if is_picture(file)]
    pictures = pictures or [file for file in files if is_picture(file, text=True) and not _is_report(file)]
    if not pictures:
        raise RecipeError(f"{source}: no pictures found there")
    start = len(root.parts)
    return [("/".join((*file.parts[start:-1], picture_stem(file))), file) for file in pictures]


def _is_report(file: Path) -> bool:
    return file.name in REPORT_FILES and (file.parent / STATE_FOLDER).is_dir()


def is_output(folder: Path) -> bool:
    return os.path.lexists(folder / STATE_FOLDER / ONLY_OUTPUTS)


def _walk(folder: Path, left_out: set[str], ancestors: tuple[str, ...]) -> Iterator[Path]:
    real = Path(os.path.realpath(folder))
    if str(real) in ancestors:  # a link back up the tree
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        if folder.name == "lost+found":
            return
        raise RecipeError(f"{folder}: cannot list the folder ({error.strerror})") from None
    for entry in entries:
        path = folder / entry.name
        target = os.path.realpath(path) if entry.is_symlink() else str(real / entry.name)
        is_special = not (entry.is_symlink() or entry.is_file() or entry.is_dir())  # reading a FIFO would never end
        if entry.name.startswith(".") or target in left_out or is_special:
            continue
        if not os.path.isdir(path) or is_picture(path):  # noqa: PTH112
            yield path
        elif not is_output(path):
            yield from _walk(path, left_out, (*ancestors, str(real)))


def _matches(root: Path, pattern: str, left_out: set[str]) -> Iterator[Path]:
    """A pattern with `**` already descends; any other stands for the whole of each folder that it matches."""
    descends = "**" in pattern
    for name in sorted(glob.glob(pattern, root_dir=root, recursive=True)):  # noqa: PTH207 (Path.glob takes hidden files)
        path = root / name
        folders = [root / parent for parent in Path(name).parents[:-1]]
        if any(os.path.realpath(step) in left_out for step in (path, *folders)):
            continue
        if descends and any(is_output(folder) or is_picture(folder) for folder in folders):
            continue
        if not path.is_dir() or is_picture(path):
            yield path
        elif not descends:
            yield from _walk(path, left_out, ())
