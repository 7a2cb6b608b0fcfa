"""The lines of a table, and what counts as a number in one of their cells."""

import csv
import re
from dataclasses import dataclass

_NUMBER = r"[-+]?(?:(?:\d[\d.,]*+|[.,]\d++)(?:[ed][-+]?\d++)?|nan|inf(?:inity)?)"
_MISSING = r"na|n/a|#n/a|null"
CELL = re.compile(f"{_NUMBER}|{_MISSING}|#[A-Z/0]+[!?]", re.IGNORECASE)
ABSENT = re.compile(f"{_MISSING}|", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Line:
    number: int
    text: str


def split(text: str, separator: str | None) -> list[str]:
    """None stands for white space."""
    if separator is None:
        return [cell.strip("\"'") for cell in re.findall(r'"[^"]*"|\S+', text)]
    return [cell.strip().strip("'") for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
