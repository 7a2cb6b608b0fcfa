"""What a table of numbers is: a signal, a signal beside its times, or a 2-D array."""

import re
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from restorecli.images.codecs.text.table import Table, parse_table
from restorecli.images.faults import FormatError
from restorecli.images.metadata import Metadata
from restorecli.images.series import Series
from restorecli.parameters import Array

MAX_TEXT_BYTES = 256 << 20
_ABSCISSA = re.compile(
    r"(t|x|n|i|time|zeit|temps|index|sample|position|distance|wave\w*|freq\w*|energy)(?![a-z0-9])", re.I
)
_DATES = re.compile(r"date|datum|time|zeit|temps", re.I)
_FEWEST_SIGNAL_ROWS = 8


@dataclass(frozen=True)
class Abscissa:
    """A column that says where the samples lie. It is copied, not restored."""

    name: str
    values: Array


def _series(values: Array, axes: str, metadata: Metadata, doubt: str = "") -> list[Series]:
    return [
        Series(
            values.shape,
            values.dtype,
            axes,
            values.__getitem__,
            metadata,
            streams=False,
            held_bytes=values.nbytes,
            doubt=doubt,
        )
    ]


def read(file: BinaryIO) -> list[Series]:
    if file.seek(0, 2) > MAX_TEXT_BYTES:
        raise FormatError(f"it is above the limit of {MAX_TEXT_BYTES >> 20} MB for text; save it as NPY")
    file.seek(0)
    table = parse_table(file.read())
    notes = tuple(f"the column {name[:40]!r} holds text, and was left out" for name in table.skipped)
    return [replace(series, notes=notes) for series in _interpreted(table)]


def _interpreted(table: Table) -> list[Series]:
    values = table.values
    rows, columns = values.shape
    if columns == 1 or rows == 1:
        names = table.headers[-1] if columns == 1 and table.headers else ()
        return _series(values.ravel(), "?", Metadata(channel_names=names))
    doubt = ""
    for names in reversed(table.headers):
        for column, name in enumerate(names):
            if _ABSCISSA.match(name) and _is_ordered(values[:, column]):
                metadata = Metadata(
                    channel_names=names[:column] + names[column + 1 :],
                    native=Abscissa(name, values[:, column]),
                    native_name=f"{name!r} column",
                )
                return _series(np.delete(values, column, axis=1), "XC", metadata)
            if _ABSCISSA.match(name) and columns == 2:
                doubt = f"its {name!r} column has a gap or is out of order; correct or remove it, or set `axes`"
    if not doubt and table.headers and any(map(_DATES.match, table.skipped)):
        return _series(values, "XC", Metadata(channel_names=table.headers[0]))
    if not doubt and columns == 2 and rows >= _FEWEST_SIGNAL_ROWS and _is_ordered(values[:, 0]):
        doubt = (
            "it is ambiguous: the first of its two columns is in order, as if it gave times; "
            "add a header such as 'time,value', or remove that column, or set `axes`"
        )
    return _series(values, "??", Metadata(), doubt)


def _is_ordered(column: Array) -> bool:
    steps = np.diff(column)
    return bool((steps > 0).all() or (steps < 0).all()) and len(column) > 2
