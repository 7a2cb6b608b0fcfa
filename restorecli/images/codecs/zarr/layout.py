"""Where the images of an NGFF plate, well or bioformats2raw store lie, and the same layout for an output."""

import shutil
from collections.abc import Collection, Iterator, Sequence
from itertools import count, takewhile
from pathlib import Path, PurePosixPath
from typing import Any

import zarr

from restorecli.images.faults import FormatError, reading
from restorecli.images.stores import NODE_FILES, attributes, is_array, is_store, ngff, zarr_version

COLLECTION = "bioformats2raw.layout"
XML_FILE = "OME/METADATA.ome.xml"
# A group's own metadata is written afresh. The consolidated kind would describe the source's arrays.
_GROUP_FILES = (*NODE_FILES, ".zattrs", ".zmetadata")


def inside(group: Path, listed: Any) -> Path:
    """A path from a store's metadata is data, and may not lead out of its group."""
    parts = PurePosixPath(str(listed).replace("\\", "/")).parts
    if not parts or parts[0] == "/" or any(part == ".." or part.endswith(":") for part in parts):
        raise FormatError(f"its metadata lists {str(listed)[:60]!r}, which is no path inside it; correct that")
    if not is_store(path := group.joinpath(*parts)):
        raise FormatError(f"its metadata lists {path}, which is missing; copy or export it again")
    return path


def _is_image(path: Path) -> bool:
    return "multiscales" in ngff(attributes(path))


def _members(group: Path) -> list[Path]:
    members = (path for path in group.iterdir() if path.name != "OME" and is_store(path))
    return sorted(members, key=lambda path: (len(path.name), path.name))


def _fields(well: Path) -> list[Path]:
    return [inside(well, image["path"]) for image in ngff(attributes(well))["well"]["images"]]


def _stated_series(root: Path) -> list[Path]:
    return [inside(root, path) for path in ngff(attributes(root / "OME")).get("series", ())]


def find_images(root: Path) -> tuple[Path, list[Path]]:
    """The group that an output stands for, and its images in order, or its one array."""
    described = ngff(attributes(root))
    if is_array(root) or "multiscales" in described:
        return root, [root]
    if "plate" in described:
        images = [field for well in described["plate"]["wells"] for field in _fields(inside(root, well["path"]))]
        images = stated if set(stated := _stated_series(root)) == set(images) else images  # in the order of the XML
    elif "well" in described:
        images = _fields(root)
    elif COLLECTION in described:
        images = _stated_series(root) or list(takewhile(is_store, (root / str(number) for number in count())))
    elif len(images := _members(root)) == 1:
        return find_images(images[0])
    elif not images or not all(map(_is_image, images)):
        raise FormatError(f"it holds {len(images)} arrays or groups; give the path of one of them")
    if not images:
        raise FormatError("it lists no image")
    if other := next((image for image in images if not _is_image(image)), None):
        raise FormatError(f"{other} is listed as an image, but has no `multiscales`; export it again")
    return root, list(dict.fromkeys(images))


def follows_xml(root: Path) -> bool:
    """Whether the store has OME-XML, whose images are known to be in the order of `find_images`."""
    return (root / XML_FILE).is_file() and ("plate" not in ngff(attributes(root)) or bool(_stated_series(root)))


def copy_containers(root: Path, images: Sequence[Path], target: Path) -> None:
    """Everything above and beside the images: the plate, its rows and wells, the OME group, tables."""
    containers = {root / parent for image in images for parent in image.relative_to(root).parents}
    taken = containers | set(images)
    for group in sorted(containers):
        place = target / group.relative_to(root)
        version: Any = zarr_version(root)
        zarr.create_group(zarr.storage.LocalStore(place), zarr_format=version, attributes=attributes(group))
        copy_rest(group, place, taken)


def copy_rest(group: Path, target: Path, taken: Collection[Path]) -> None:
    """All that the group holds but for `taken`, without the source's permissions, which may forbid writing."""
    for entry in group.iterdir():
        if entry.name not in _GROUP_FILES and entry not in taken and not (target / entry.name).exists():
            for file in _files(entry, ()):
                (copy := target / file.relative_to(group)).parent.mkdir(parents=True, exist_ok=True)
                with reading(file):
                    source = file.open("rb")
                with source, copy.open("wb") as destination:
                    shutil.copyfileobj(source, destination)


def _files(path: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and (real := path.resolve()) not in above:
        for entry in list(path.iterdir()):
            yield from _files(entry, (*above, real))
