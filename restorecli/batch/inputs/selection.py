"""Which of the files that a search has reached are taken as pictures."""

from collections.abc import Sequence
from pathlib import Path

from restorecli.batch.inputs.passed_over import PassedOver
from restorecli.errors import PictureError
from restorecli.images import format_within, is_addition, is_picture, open_picture, searched_format, unread_format

LARGEST_NOTE_BYTES = 1 << 20


def selected(files: Sequence[Path], text: bool, passed: PassedOver) -> list[Path]:
    """Text files count if `text` is set or there is nothing else, since a README is more likely than a signal."""
    readable, additions = [], set()
    for file in files:
        is_taken = is_picture(file, text=True)
        if reason := (_lacking_library(file) if is_taken else _why_not_read(file)):
            passed.add(file, reason)
        elif is_taken:
            readable.append(file)
            additions |= {file} if is_addition(file) else set()
    established = [file for file in readable if file not in additions]
    if not text and (pictures := [file for file in established if is_picture(file)]):
        established = pictures
    elif not text and (additions or passed.reasons) and not any(map(_holds_numbers, established)):
        established = []  # they are notes on those pictures
    passed.optional |= additions if established else set()
    taken = additions.union(established)
    return [file for file in readable if file in taken]


def _lacking_library(file: Path) -> str | None:
    """FITS and Zarr without their extras fail, as they always have."""
    entry = searched_format(file)
    return (
        f"{entry.name.upper()} {entry.installation}" if entry and entry.is_addition and not entry.is_installed else None
    )


def _why_not_read(file: Path) -> str | None:
    """None if it is no picture."""
    if file.name.startswith(".") or file.name.upper() == "DICOMDIR":
        return None
    if other := unread_format(file):
        return f"{other.name} is not read; {other.cure}"
    if entry := format_within(file):
        return f"{entry.name.upper()} under another suffix is not searched for; name the file itself, or rename it"
    return None


def _holds_numbers(file: Path) -> bool:
    try:
        if file.stat().st_size <= LARGEST_NOTE_BYTES:
            open_picture(file).close()
    except (PictureError, OSError):
        return False
    return True
