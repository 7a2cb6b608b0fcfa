"""An OME-TIFF set is one picture, in several files."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from restorecli.images import FileSet, file_set, is_companion, picture_stem


def one_of_each_set(found: Sequence[tuple[str, Path]]) -> list[tuple[str, Path]]:
    """The relative stems and files, with a set under the stem of the first of its members that was found."""
    sets: dict[Path, tuple[Path, FileSet]] = {}  # by each file: the one that opens its set, and that set
    # Companions go first, since a member need not say that it has one.
    for _, path in sorted(found, key=lambda entry: not is_companion(entry[1])):
        if path not in sets and (files := file_set(path)):
            sets |= {file: (path, files) for file in files.files if file not in sets}
    stems: dict[Path, str] = {}
    paths = {path for _, path in found}
    for stem, path in found:
        opener, files = sets.get(path, (path, None))
        if not files and is_companion(path) and not all(map(is_companion, paths)):
            continue  # it has no whole set, and is no picture by itself
        if files and files.members and path not in files.members:
            if not paths.isdisjoint(files.members):
                continue
            stem = str(PurePosixPath(stem).with_name(picture_stem(files.members[0])))
        stems.setdefault(opener, stem)
    return [(stem, path) for path, stem in stems.items()]


def set_outputs(files: FileSet, output: str) -> tuple[str, list[str]]:
    """For an output that stays a set: its own relative name, and the names of the files beside it."""
    place, names = PurePosixPath(output), files.output_names()
    stem = picture_stem(Path(place.name))
    own = next((names[member] for member in files.members if picture_stem(member) == stem), None)
    if own is None:
        return output, []
    return str(place.with_name(own)), [name for name in names.values() if name != own]
