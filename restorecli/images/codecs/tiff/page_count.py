"""Hold a TIFF's description to the pages that the file has. tifffile goes by the description, and drops the rest."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import tifffile

from restorecli.images.faults import FormatError

_DESCRIPTIONS = {"imagej": "ImageJ description", "ome": "OME-XML", "shaped": "description"}
_IMAGEJ_COUNTS = ("channels", "slices", "frames")


def _mismatch(kind: str, described: int, found: int) -> FormatError:
    cure = "correct or remove the description" if found > described else "if some are missing, copy or export it again"
    return FormatError(f"it has {found} pages, but its {_DESCRIPTIONS[kind]} says {described}; {cure}")


def check_imagej_counts(tiff: tifffile.TiffFile) -> None:
    """Before tifffile trusts them."""
    fields = tiff.imagej_metadata or {}
    for key in ("images", *_IMAGEJ_COUNTS):
        if type(value := fields.get(key, 1)) is not int or value < 1:
            raise FormatError(f"its ImageJ description has {key}={str(value)[:30]}, which is not a count; correct it")
    planes = math.prod(fields.get(key, 1) for key in _IMAGEJ_COUNTS)
    described = max(fields.get("images", 1), planes // tiff.pages.first.samplesperpixel)
    # A large stack has one directory for all its planes. Some writers count each colour of a page as an image.
    if 1 < (found := len(tiff.pages)) < described != found * tiff.pages.first.samplesperpixel:
        raise _mismatch("imagej", described, found)


def check_pages(tiff: tifffile.TiffFile) -> Iterator[str]:
    """Raise if the series leave out pages or claim more than there are. Yields a note if thumbnails are left out."""
    kind = tiff.series[0].kind
    if kind not in _DESCRIPTIONS:
        return
    described, found = sum(map(_page_count, tiff.series)), len(tiff.pages)
    if found < described and all(page is not None for series in tiff.series for page in series):
        raise _mismatch(kind, described, found)
    if found <= described:
        return
    levels = [level for series in tiff.series for level in series.levels]
    used = {page.offset for level in levels for page in islice(level, _page_count(level)) if page is not None}
    pages = (tiff.pages[index].aspage() for index in range(found))
    left = [page for page in pages if page.offset not in used and not (page.is_reduced or page.is_mask)]
    smallest = min(series.keyframe.imagewidth * series.keyframe.imagelength for series in tiff.series)
    if any(4 * page.imagewidth * page.imagelength > smallest for page in left):
        raise _mismatch(kind, sum(map(_plane_count, tiff.series)), found)
    if left:
        yield f"small pages that the input's {_DESCRIPTIONS[kind]} does not list were left out as thumbnails"


def _page_count(series: Any) -> int:
    return 1 if series.is_truncated else _plane_count(series)


def _plane_count(series: Any) -> int:
    return max(1, series.size // series.keyframe.size)
