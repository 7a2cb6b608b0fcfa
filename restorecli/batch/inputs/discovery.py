"""Find the pictures that files, folders and globs stand for."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path

from restorecli.batch.inputs.file_sets import one_of_each_set
from restorecli.batch.inputs.passed_over import PassedOver
from restorecli.batch.inputs.selection import selected
from restorecli.errors import RecipeError
from restorecli.images import is_picture, picture_stem
from restorecli.report import REPORT_FILES

STATE_FOLDER = ".restore"  # in every output folder
ONLY_OUTPUTS = "only-outputs"  # in that, if the folder held nothing else

WILDCARD = re.compile(r"[*?[]")

Found = tuple[str, Path]  # relative stem, file
Trail = tuple[str, ...]  # the real paths of the folders that a search has passed through, down to where it is


def find_pictures(
    sources: Sequence[str], *, without: Collection[Path] = (), text: bool = False, passed: PassedOver | None = None
) -> list[Found]:
    """Each picture once, in a fixed order.

    Searches pass over the files and folders in `without`, and over the output folders of earlier runs. They take
    text files if `text` is set or there is nothing else. `passed` hears of the pictures that they cannot take.
    """
    left_out = {os.path.realpath(path) for path in without}
    found: dict[Path, str] = {}
    for source in sources:
        own = PassedOver()
        for stem, path in _expand(source, left_out, text, own):
            found.setdefault(path, stem)
        if passed:
            passed.reasons |= own.reasons
            passed.optional |= own.optional
    if passed:  # a file that is named is no longer only found
        passed.reasons = {path: reason for path, reason in passed.reasons.items() if path not in found}
        passed.optional -= {Path(source).absolute() for source in sources}
    return one_of_each_set([(stem, path) for path, stem in found.items()])


def is_single(path: Path) -> bool:
    """Whether the path is one picture. A Zarr store is one, although it is a folder."""
    return path.exists() and (not path.is_dir() or is_picture(path))


def claim_output_folder(folder: Path) -> None:
    """Make the folder. Later searches pass it over, unless it already held files of the user's."""
    is_new = not folder.is_dir() or not any(folder.iterdir())
    (folder / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    if is_new:
        (folder / STATE_FOLDER / ONLY_OUTPUTS).touch()


def _expand(source: str, left_out: set[str], text: bool, passed: PassedOver) -> list[Found]:
    path = Path(source).absolute()
    if path.is_fifo():
        raise RecipeError(f"{source} is a pipe, which can be read only once; give `-` and send it to standard input")
    if _is_special(path):
        raise RecipeError(f"{source} is a device or a socket; name a file, or give `-` for standard input")
    if is_single(path):
        return [(picture_stem(path), path)]
    if path.is_dir():
        root, files = path, list(_walk(path, left_out, (os.path.realpath(path),)))
    elif WILDCARD.search(source):
        root = next(parent for parent in path.parents if parent.is_dir())
        files = _matches(root, path.relative_to(root).parts, left_out)
    else:
        raise RecipeError(f"{source}: no such file or folder")
    if not (pictures := selected([file for file in files if not _is_report(file)], text, passed)):
        raise RecipeError("; ".join([f"{source}: no pictures found there", *passed.messages()]))
    start = len(root.parts)
    return [("/".join((*file.parts[start:-1], picture_stem(file))), file) for file in pictures]


def _is_report(file: Path) -> bool:
    return file.name in REPORT_FILES and (file.parent / STATE_FOLDER).is_dir()


def is_output(folder: Path) -> bool:
    return os.path.lexists(folder / STATE_FOLDER / ONLY_OUTPUTS)


def _is_special(path: Path) -> bool:
    """A pipe, a device or a socket, or a link to one. Reading it might never end."""
    return os.path.exists(path) and not (path.is_file() or path.is_dir())  # noqa: PTH110


def _listed(folder: Path, left_out: set[str], trail: Trail, hidden: bool = False) -> Iterator[tuple[Path, Trail]]:
    """The entries that a search may take or enter, each with the trail that then leads to it."""
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        if folder.name == "lost+found":
            return
        raise RecipeError(f"{folder}: cannot list the folder ({error.strerror})") from None
    for entry in entries:
        path, is_link = folder / entry.name, entry.is_symlink()
        target = os.path.realpath(path) if is_link else str(Path(trail[-1], entry.name))
        is_special = _is_special(path) if is_link else not (entry.is_file() or entry.is_dir())
        leads_back_up = target in trail
        if (hidden or not entry.name.startswith(".")) and not (target in left_out or is_special or leads_back_up):
            yield path, (*trail, target)


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_picture(path)  # noqa: PTH112


def _walk(folder: Path, left_out: set[str], trail: Trail) -> Iterator[Path]:
    for path, onward in _listed(folder, left_out, trail):
        if not _is_folder(path):
            yield path
        elif not is_output(path):
            yield from _walk(path, left_out, onward)


def _matches(root: Path, pattern: Sequence[str], left_out: set[str]) -> list[Path]:
    """A pattern with `**` already descends; any other stands for the whole of each folder that it matches."""
    descends = "**" in pattern
    reached: dict[Path, Trail] = {root: (os.path.realpath(root),)}
    for part in pattern:
        folders = {path: trail for path, trail in reached.items() if os.path.isdir(path)}  # noqa: PTH112
        if descends:
            folders = {path: trail for path, trail in folders.items() if path == root or _is_searched(path)}
        reached = dict(step for folder, trail in folders.items() for step in _steps(folder, part, left_out, trail))
    found = []
    for path in sorted(reached, key=str):
        if not _is_folder(path):
            found.append(path)
        elif not descends:
            found += _walk(path, left_out, reached[path])
    return found


def _is_searched(path: Path) -> bool:
    return _is_folder(path) and not is_output(path)


def _steps(folder: Path, part: str, left_out: set[str], trail: Trail) -> Iterator[tuple[Path, Trail]]:
    """What one part of a pattern matches in a folder."""
    if not WILDCARD.search(part):
        path = folder / part
        if os.path.lexists(path) and not _is_special(path) and (target := os.path.realpath(path)) not in left_out:
            yield path, (*trail, target)
        return
    if part == "**":
        yield folder, trail
    if not os.access(folder, os.R_OK):  # as in a shell, a pattern matches nothing where it may not look
        return
    for path, onward in _listed(folder, left_out, trail, hidden=part.startswith(".")):
        if part == "**" and _is_searched(path):
            yield from _steps(path, part, left_out, onward)
        elif fnmatch(path.name, part):
            yield path, onward
