"""Columns of notes, names or dates beside a table's numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile

from restorecli.images.codecs.text.cells import ABSENT, CELL, Line, Row, split

_SEPARATORS = (";", "\t", "|", ",", None)
_LINES_SAMPLED = 200
# Such as "1.5 V" or "<0.1": a column of these is faulty data, and must be reported as that.
_QUANTITY = re.compile(r"[<>~$€£]?[-+]?\d+(?:[.,]\d+)? ?[a-zµ%°]{0,3}", re.IGNORECASE)
_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d){1,2}")


@dataclass(frozen=True)
class Numbers:
    """A table less its text columns."""

    separator: str | None
    headers: list[Row]
    rows: list[Row]
    skipped: tuple[str, ...]  # each column's name, or else its number


def without_text_columns(lines: Sequence[Line]) -> Numbers | None:
    """None if no column is text."""
    separator = max(_SEPARATORS, key=lambda one: len(_columns_of_numbers(_split(lines[-_LINES_SAMPLED:], one), one)))
    every = _split(lines, separator)
    if not (kept := _columns_of_numbers(every, separator)):
        return None
    rows = list(dropwhile(lambda row: not _is_row(row[1], kept), every))
    headers = every[: len(every) - len(rows)][-2:]
    text = sorted({n for _, cells in rows for n, cell in enumerate(cells) if n not in kept and cell})
    widths = {len(cells) for _, cells in rows}
    is_headed = bool(headers) and len(headers[-1][1]) > len(kept)
    # Otherwise the words are only those of a title.
    if not text or len(rows) < 2 or not (is_headed or min(widths) > len(kept)):
        return None
    if text[0] == 0 and len(widths) == 1:  # R writes no name above its row names
        headers = [(number, [""] * (len(cells) + 1 in widths) + cells) for number, cells in headers]
    names = next((cells for _, cells in headers if len(cells) > text[0] and len(cells) > kept[-1]), [])
    text = [n for n in text if separator or n < len(names) or n - 1 not in text]  # the words of one note

    def only_kept(found: list[Row]) -> list[Row]:
        return [(number, [cells[n] for n in kept if n < len(cells)]) for number, cells in found]

    skipped = tuple(names[n] if n < len(names) and names[n] else str(n + 1) for n in text)
    return Numbers(separator, only_kept([row for row in headers if len(row[1]) > text[0]]), only_kept(rows), skipped)


def _split(lines: Sequence[Line], separator: str | None) -> list[Row]:
    return [(line.number, split(line.text, separator)) for line in lines]


def _is_row(cells: list[str], kept: list[int]) -> bool:
    own = [cells[n] for n in kept if n < len(cells)]
    return len(own) == len(kept) and any(own) and all(CELL.fullmatch(cell) or not cell for cell in own)


def _columns_of_numbers(rows: list[Row], separator: str | None) -> list[int]:
    """A stray number does not make a column of notes data, nor a slip a column of numbers text."""
    numbers: dict[int, int] = {}
    words: dict[int, int] = {}
    for _, cells in dropwhile(lambda row: not any(map(CELL.fullmatch, row[1])), rows):
        if separator is None and cells[0].endswith(",") and CELL.fullmatch(cells[0]):
            return []  # commas separate them
        for column, cell in enumerate(cells):
            if not ABSENT.fullmatch(cell):
                is_number = (CELL.fullmatch(cell) or _QUANTITY.fullmatch(cell)) and not _DATE.fullmatch(cell)
                may_be_decimals = separator == "," and re.match(r"\d+\s", cell)  # as in "0,5 checked"
                counts = numbers if is_number or may_be_decimals else words
                counts[column] = counts.get(column, 0) + 1
    return sorted(column for column, count in numbers.items() if 2 * count >= words.get(column, 0))
