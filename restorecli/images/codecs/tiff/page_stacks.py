"""Pages that are one stack although no description says so."""

import json
import math
from typing import Any

import tifffile

from restorecli.images.codecs.tiff import ome
from restorecli.images.exif import ORIENTATION


def pictures_among(tiff: tifffile.TiffFile) -> list[Any]:
    """The pages that are not thumbnails or masks."""
    every = [page.aspage() for page in tiff.pages]
    return [page for page in every if not (page.is_reduced or page.is_mask)] or every


def are_alike(pages: list[Any]) -> bool:
    """Whether there are several, of one size and kind. Their compression and strips may differ."""

    def kind(page: Any) -> tuple[Any, ...]:
        palette = b"" if page.colormap is None else page.colormap.tobytes()
        colours = (page.photometric, page.extrasamples, palette)
        return page.shaped, page.dtype, page.bitspersample, page.tags.valueof(ORIENTATION, 1), *colours

    return len(pages) > 1 and len(set(map(kind, pages))) == 1


def appended_pages(tiff: tifffile.TiffFile) -> list[Any]:
    """The stack, if pages were added one at a time, so that the first description knows only of its own page."""
    first = tiff.pages.first
    if not (first.is_shaped or tiff.is_imagej or tiff.is_ome) or not tiff.pages.is_multipage:
        return []
    if not _describes_only_itself(first):
        return []
    pages = pictures_among(tiff)
    if not are_alike(pages) or not all(map(_describes_only_itself, pages)):
        return []
    if tiff.is_ome and not all(page.description.endswith("OME>") for page in pages):
        return []  # the specification has no place for a page that the XML does not list
    names = {str(_shaped_fields(page).get("name", "")) for page in pages}
    return pages if len(names) == 1 else []


def _shaped_fields(page: Any) -> dict[str, Any]:
    """Of tifffile's own description."""
    try:
        return json.loads(page.shaped_description or "{}")
    except ValueError:
        return {"shape": ()}


def _describes_only_itself(page: Any) -> bool:
    if page.is_shaped:
        shape = _shaped_fields(page).get("shape")
        return isinstance(shape, list) and all(isinstance(n, int) for n in shape) and math.prod(shape) == page.size
    if page.description.endswith("OME>"):
        root = ome.parse(page.description)
        images = [] if root is None else root.findall("{*}Image/{*}Pixels")
        sizes = [[pixels.get(f"Size{axis}") for axis in "TZC"] for pixels in images]
        return sizes == [["1", "1", str(page.samplesperpixel)]]
    lines = (line.partition("=") for line in (page.imagej_description or "").splitlines())
    return all(value.strip() == "1" for key, _, value in lines if key in ("images", "channels", "slices", "frames"))
