"""The folders of a Zarr store, and which of them hold pictures. Searches ask, so this does without the library."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

NODE_FILES = ("zarr.json", ".zarray", ".zgroup")
_PICTURE_KEYS = {"multiscales", "plate", "well", "bioformats2raw.layout"}


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in NODE_FILES)


def zarr_version(path: Path) -> int:
    return 3 if (path / "zarr.json").is_file() else 2


def is_array(path: Path) -> bool:
    return (path / ".zarray").is_file() or _json(path / "zarr.json").get("node_type") == "array"


def attributes(path: Path) -> dict[str, Any]:
    return _json(path / "zarr.json").get("attributes", {}) if zarr_version(path) == 3 else _json(path / ".zattrs")


def ngff(attributes: Mapping[str, Any]) -> Mapping[str, Any]:
    """Version 0.5 has its keys under `ome`."""
    return attributes.get("ome", attributes)


def is_picture_node(path: Path) -> bool:
    """Whether a folder is an array, or an NGFF image, well, plate or collection, whatever it is called."""
    with suppress(OSError, ValueError, AttributeError, TypeError):
        return is_store(path) and (is_array(path) or not _PICTURE_KEYS.isdisjoint(ngff(attributes(path))))
    return False


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.is_file() else {}
